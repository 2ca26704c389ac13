"""The four small numbers by which the numerical code tells a value from rounding."""

# A few hundred operations at a precision of 2e-16 leave an error of this share of their terms.
ROUNDING = 1e-13
# Exact data determine a model to about this share of its size. A smaller part counts as absent.
NEGLIGIBLE = 1e-11
# A verdict or a proof treats two values within this share as equal. It is a hundred times the
# error of a model, and far below anything that matters on a rig.
MARGIN = 1e-9
# Stands in for zero in a divisor. Its square and the square of its inverse are still numbers.
TINY = 1e-150
