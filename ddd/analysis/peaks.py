"""Gain bounds that are stated as engineers know them: Ms, Mt and the peak of KS."""

from dataclasses import dataclass

from ddd.analysis.specs import GainBound
from ddd.lti.statespace import StateSpace

_NAMES = {"e": "Ms", "z": "Mt", "u": "KS"}


@dataclass(frozen=True, eq=False)
class PeakBound(GainBound):
    """The channel's magnitude is at most `limit`. Summaries show the magnitude, not the level.

    If the bound is not `flat`, it varies with the frequency or the signal, and `limit` is its top.
    """

    limit: float
    flat: bool = True

    @staticmethod
    def of(channel: str, limit: float) -> "PeakBound":
        return PeakBound(channel, 1 / limit, limit)

    @property
    def name(self) -> str:
        return _NAMES[self.channel] + ("" if self.flat else " over its bound")

    def filter(self, dt: float, shape: tuple[int, int]) -> StateSpace:
        """The weight as a system, for a plant of this shape."""
        return self._weight(dt, shape)

    @property
    def scale(self) -> float:
        """What a summary shows for a level of 1."""
        return self.limit if self.flat else 1.0
