"""The sizes past which ddd refuses at once, before it allocates memory."""

MAX_SAMPLES = 10_000_000
MAX_CHANNELS = 16
MAX_FILE_BYTES = 200_000_000
# Of a workbook. As doubles, they take as much memory as the largest file.
MAX_CELLS = MAX_FILE_BYTES // 8
# The share of a file's rows that may be left out for a broken line or time. More than that points
# to a layout that was misunderstood, and not to a few accidents.
MAX_DAMAGED = 1 / 8
MAX_LAG = 100
MAX_HORIZON = 10_000_000
MAX_PARAMETERS = 500
# The samples of a worst-case input, times the states of its system.
MAX_WITNESS = 30_000_000
# Rows or columns of a matrix in ddd.paper, which forms and factors them in full.
MAX_DENSE = 4_000
# For method="dc": the horizon times the plant's inputs or outputs, and the parameters of a QMI
# that is not convex.
MAX_DC_ROWS = 2_000
MAX_DC_LIFTED = 40
# A gain map takes time in proportion to a finite horizon.
MAX_MAP_HORIZON = 10_000
