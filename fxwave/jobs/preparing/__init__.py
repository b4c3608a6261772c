"""All that precedes an inversion: the resolution, the memory, the calibration, simulated data."""
