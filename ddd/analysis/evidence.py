"""The one rule that grants "Verified"."""

import math
from enum import Enum, auto
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddd.analysis.verify import Verdict


class Standing(Enum):
    """How far a controller may be trusted on the rig."""

    VERIFIED = auto()
    # The specifications hold, but only over a horizon, or on a record that is in doubt.
    FINITE_HORIZON = auto()
    IN_DOUBT = auto()
    NOT_MET = auto()
    UNSTABLE = auto()


def standing(verdict: "Verdict") -> Standing:
    if not verdict.stable:
        return Standing.UNSTABLE
    if not verdict.holds:
        return Standing.NOT_MET
    if math.isfinite(verdict.horizon):
        return Standing.FINITE_HORIZON
    return Standing.IN_DOUBT if verdict.doubts else Standing.VERIFIED
