"""Sizes beyond which input is refused at once. All lie well above real use."""

MESH_CELLS = 2_000_000_000
TIME_STEPS = 1_000_000
SOURCES = 10_000
SENSORS = 1_000_000
READINGS = 100_000_000
CASE_BYTES = 16 * 2**20
TABLE_BYTES = 2 * 2**30
FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 100
