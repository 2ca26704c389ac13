"""What can be wrong with a record, as the evidence for a plant."""

from enum import auto

from ddd.errors import Kind


class Flaw(Kind):
    # The record as a whole.
    TOO_FEW_SAMPLES = auto()
    TOO_MANY_GAPS = auto()
    NEVER_CHANGES = auto()
    POOR_EXCITATION = auto()
    OVERSAMPLED = auto()
    LAG_TOO_SHORT = auto()
    DT_TOO_LONG = auto()
    DT_TOO_SHORT = auto()
    DT_NO_MULTIPLE = auto()
    # Cause and effect.
    UNRELATED = auto()
    SWAPPED = auto()
    CONSTANT_SET_POINT = auto()
    SMALL_SET_POINT_MOVES = auto()
    SET_POINT_AS_INPUT = auto()
    GANGED_INPUTS = auto()
    # The fit.
    CROSSOVER_NOT_SHOWN = auto()
    POOR_FIT = auto()
    POOR_PREDICTION = auto()
    SATURATED = auto()
    OUTLIERS = auto()
    RECORDS_DISAGREE = auto()
    INTEGRATING = auto()
    # Timing.
    LOGGED_TOO_SLOWLY = auto()
    # The actuator.
    OUTSIDE_RANGE = auto()
    STICTION = auto()
    BACKLASH = auto()
    DEAD_BAND = auto()
