"""Files of traces, from the instrument's format to the readings of a case: `read_measurement` and `describe`."""
