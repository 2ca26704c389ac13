"""What a design's `reason` and `notes` can say."""

from enum import auto

from ddd.errors import Kind


class Note(Kind):
    # What holds a feasible design back. The effort limit may be the one that the noise sets.
    PEAK_BINDS = auto()
    EFFORT_BINDS = auto()
    NOTHING_BINDS = auto()
    # Why a design is not feasible.
    NOT_STABLE = auto()
    OUT_OF_REACH = auto()
    TOO_UNCERTAIN = auto()
    # How the search ended.
    TIME_LIMIT = auto()
    SEARCH_ENDED = auto()
    # Further remarks of `tune`.
    COST_OF_EFFORT = auto()
    SPAN_GUESSED = auto()
    LITTLE_DERIVATIVE = auto()
    UNWEIGHTED_OVERSHOOT = auto()
