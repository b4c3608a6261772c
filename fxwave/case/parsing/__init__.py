"""From the text of a case, and the command line, to the types of the schema."""
