"""The largest feasible bandwidth for each bound on the effort, by the secant method."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ddd._arrays import Array
from ddd._runtime import Deadline, calculation, progress
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.controllers import Structure
from ddd.analysis.specs import mixed_sensitivity, sensitivity_weight
from ddd.analysis.verify import caution, checked_plants
from ddd.analysis.wording import span
from ddd.design.result import Design
from ddd.design.synthesize import synthesize
from ddd.errors import DataWarning, HorizonWarning, SpecError, warn
from ddd.lti.tolerances import TINY
from ddd.plant.plant import Plant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# x is the logarithm of a bandwidth in radians per sample. These are its range and its first value.
_SLOWEST, _FASTEST, _FIRST = math.log(1e-6), math.log(math.pi), math.log(0.03)
_TOLERANCE = math.log(1.01)


@dataclass(frozen=True, eq=False, repr=False)
class TradeOff(Summarised):
    """What `trade_off` found, in the order of rising effort.

    Attributes
    ----------
    efforts
        The bounds on the gain from the reference to the plant's input.
    bandwidths
        For each, the largest bandwidth with a verified design, or NaN if none was found.
    designs
        Those designs, or None.
    title, plant
        What the curve is about, and the first plant.
    """

    efforts: Array
    bandwidths: Array
    designs: tuple[Design | None, ...]
    horizon: float
    title: str
    plant: Plant

    def plot(self, *others: "TradeOff", axes: "Axes | None" = None) -> "Figure":
        """Draw bandwidth against effort, with further curves for comparison."""
        from ddd.display.maps import trade_off_figure

        return trade_off_figure((self, *others), axes)

    def __repr__(self) -> str:
        lines = [self.title, f"{'effort':>9}  bandwidth (rad/{self.plant.time_unit})"]
        for effort, bandwidth in zip(self.efforts, self.bandwidths, strict=True):
            lines += [f"{effort:9.3g}  " + (f"{bandwidth:.2g}" if bandwidth > 0 else "none found")]
        return "\n".join(lines)


@calculation
def trade_off(
    plant: Plant | Sequence[Plant],
    structure: Structure,
    efforts: ArrayLike,
    horizon: float = math.inf,
    *,
    peak: float = 2,
    confidence: float = 0.95,
    time_limit: float = 120.0,
) -> TradeOff:
    """For each effort, find the largest bandwidth at which `synthesize` reports "feasible".

    The specifications are `mixed_sensitivity(sensitivity_weight(bandwidth, peak), 1 / effort)`.
    Each bandwidth is within 1% of one at which the search failed.

    Parameters
    ----------
    efforts
        Bounds on the gain from the reference to the plant's input. To follow a step, a stable
        plant needs at least the inverse of its static gain.
    time_limit
        The seconds after which the curve is returned as far as it is known, with a warning.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> trade_off(plant, ddd.PI(), [0.3]).bandwidths.round(3).tolist()
    [0.038]
    """
    plants, bounds = checked_plants(plant), _checked_efforts(efforts)
    guarantee.refuse(plants, "a trade-off curve")
    dt, best = plants[0].dt, list[tuple[float, Design | None]]()
    deadline = Deadline.checked(time_limit)

    def attempt(effort: float, x: float, start: Design | None) -> Design:
        progress(f"effort {len(best) + 1} of {len(bounds)}")
        specs = mixed_sensitivity(sensitivity_weight(math.exp(x) / dt, peak), 1 / effort)
        seconds = max(deadline.left / 4, 1e-3)
        return synthesize(
            plants, structure, specs, horizon, "optimal", start, None, confidence, seconds
        )

    with warnings.catch_warnings():
        # Only the designs that are kept deserve a warning.
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", HorizonWarning)
        x, design = _FIRST, None
        for effort in bounds:
            if not (best and deadline.passed):
                x, design = _fastest(partial(attempt, effort), x, design, deadline)
            best.append((math.exp(x) / dt if design else math.nan, design))
    if deadline.passed:
        warn(
            f"the time limit of {time_limit:g} s was reached, so some bandwidths are too low or "
            "missing. Raise time_limit, or give fewer efforts.",
            UserWarning,
        )
    bandwidths, designs = zip(*best, strict=True)
    for kept in dict.fromkeys(filter(None, designs)):
        caution(kept.verdict)
    horizon = horizon if math.isinf(horizon) else int(horizon)
    title = f"{type(structure).__name__}, peak {peak:g}, {span(horizon)}"
    if not all(one.exact for one in plants):
        title += f", at {100 * confidence:g}% confidence"
    return TradeOff(bounds, np.array(bandwidths), designs, horizon, title, plants[0])


def _fastest(
    attempt: Callable[[float, Design | None], Design],
    x: float,
    known: Design | None,
    deadline: Deadline,
) -> tuple[float, Design | None]:
    """The largest feasible x, and its design. The `known` design is feasible at the given x."""
    low, high, best = x if known else -math.inf, math.inf, known
    x_next, stride, tried = x, 0.7, list[tuple[float, float]]()
    while True:
        design = attempt(x_next, best)
        if design.status == "feasible":
            low, best = x_next, design
        elif x_next > low:
            high = x_next
        if high - low <= _TOLERANCE or low >= _FASTEST or high <= _SLOWEST or deadline.passed:
            return (low, best) if best else (_FIRST, None)
        tried.append((x_next, math.log(max(design.interval[1], TINY))))
        guess = _crossing(tried)
        if math.isinf(high - low):
            # Overshooting the guess a little finds the other side.
            end, sign = (low, 1) if best else (high, -1)
            step = 1.2 * sign * (guess - end)
            step = max(step, 0.03 * stride) if 0 <= step < stride else stride
            x_next, stride = min(max(end + sign * step, _SLOWEST), _FASTEST), min(2 * stride, 2)
        elif low <= guess <= high and len(tried) < 10:
            x_next = min(max(guess, low + 0.9 * _TOLERANCE), high - 0.9 * _TOLERANCE)
        else:
            x_next = (low + high) / 2


def _crossing(tried: Sequence[tuple[float, float]]) -> float:
    """Where the line through the last two (log bandwidth, log level) reaches the level 1."""
    (x0, y0), (x1, y1) = tried[max(len(tried) - 2, 0)], tried[-1]
    # Before a slope is known: the level typically grows as the root of the bandwidth.
    slope = (y1 - y0) / (x1 - x0) if x1 != x0 else 0.5
    return x1 - y1 / slope if slope > 0 else math.nan


def _checked_efforts(efforts: ArrayLike) -> Array:
    try:
        values = np.unique(np.asarray(efforts, dtype=float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if not len(values) or not ((values > 0) & (values < math.inf)).all():
        raise SpecError(
            f"efforts = {efforts!r:.60} cannot be used. Give a list of positive numbers, such as "
            "numpy.geomspace(0.3, 3, 6)."
        )
    return values
