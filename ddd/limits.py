"""The sizes past which ddd refuses at once, before it allocates memory."""

MAX_SAMPLES = 10_000_000
MAX_CHANNELS = 16
MAX_FILE_BYTES = 200_000_000
MAX_LAG = 100
MAX_HORIZON = 10_000_000
MAX_PARAMETERS = 500
# Rows or columns of a matrix in ddd.paper, which forms and factors them in full.
MAX_DENSE = 4_000
