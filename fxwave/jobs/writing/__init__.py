"""From the state of a run to its checkpoint, its summary and its result file."""
