"""The process that fxwave runs in: its libraries, ranks, caches and memory."""
