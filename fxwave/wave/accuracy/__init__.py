"""The choice of a resolution, and the error that it leaves."""
