"""The parts of the schema, and how keys are named in messages."""
