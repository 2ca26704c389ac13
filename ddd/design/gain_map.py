"""The gain map: the level of every PI controller on a grid of gains."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.controllers import PI, PID
from ddd.analysis.loop import Loop
from ddd.analysis.specs import Spec, checked_specs, in_level
from ddd.analysis.verify import MET, checked_plants, operating_points
from ddd.analysis.wording import level_text, span
from ddd.design import gain_grid
from ddd.design.result import Design
from ddd.design.synthesize import synthesize
from ddd.errors import HorizonWarning, SpecError
from ddd.limits import MAX_MAP_HORIZON
from ddd.lti.statespace import STABLE_RADIUS
from ddd.plant.plant import Plant
from ddd.plant.system import checked_horizon

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The default range of a gain, in multiples of its value at the centre.
_BEHIND, _AHEAD = -0.25, 2.25


@dataclass(frozen=True, eq=False, repr=False)
class GainMap(Summarised):
    """What `gain_map` found. With several plants, each entry is the worst among them.

    For noisy data it describes the nominal model alone, and `verify` may reject gains that meet
    the specifications here.

    Attributes
    ----------
    kp, ki
        The gains along the two axes.
    level, met, stable
        For each pair of gains, (len(ki), len(kp)): its level, whether it meets every
        specification, and whether the loop is stable.
    largest_level, radius
        The largest level among all specifications, and the largest magnitude of a pole. The
        boundaries of `met` and `stable` lie where these cross 1.
    plant, structure
        The first plant, and the controller with kp and ki left free.
    """

    kp: Array
    ki: Array
    level: Array
    met: Array
    stable: Array
    horizon: float
    exact: bool
    largest_level: Array
    radius: Array
    plant: Plant
    structure: PI | PID
    _design: Design | None

    def plot(
        self,
        design: Design | None = None,
        *,
        marks: Mapping[str, Any] | None = None,
        iterates: Design | None = None,
        overlay: "GainMap | None" = None,
        axes: "Axes | None" = None,
    ) -> "Figure":
        """Draw level contours, the feasible region, the stability boundary and the optimum.

        Parameters
        ----------
        design
            The design to mark with a star. The default is the one that the map is centred on, or
            else the best point of the grid.
        marks
            Further controllers or designs to mark, by label.
        iterates
            A design whose history to draw, such as one from `method="dc"`.
        overlay
            Another map, whose feasible region is drawn as an outline.
        axes
            Where to draw. The default is a new figure.
        """
        from ddd.display.maps import map_figure

        design = self._design if design is None else design
        return map_figure(self, design, marks or {}, iterates, overlay, axes)

    def best(self) -> tuple[float, float, float] | None:
        """kp, ki and level of the best point, preferring those that meet every specification."""
        levels = np.where(self.met | ~self.met.any(), self.level, math.inf)
        row, column = np.unravel_index(levels.argmin(), levels.shape)
        best = float(self.kp[column]), float(self.ki[row]), float(levels[row, column])
        return best if math.isfinite(best[2]) else None

    def __repr__(self) -> str:
        lines = [
            f"Gain map {span(self.horizon)}" + ("" if self.exact else ", on the best-fit model"),
            f"kp from {self.kp[0]:.3g} to {self.kp[-1]:.3g}, "
            f"ki from {self.ki[0]:.3g} to {self.ki[-1]:.3g}",
            f"{self.met.sum():,} of {self.met.size:,} points meet the specifications, "
            f"{self.stable.sum():,} are stable",
        ]
        if best := self.best():
            lines += [f"best: kp = {best[0]:.3g}, ki = {best[1]:.3g}, level {level_text(best[2])}"]
        return "\n  ".join(lines)


@calculation
def gain_map(
    plant: Plant | Sequence[Plant],
    specs: Spec | Sequence[Spec],
    horizon: float = math.inf,
    *,
    around: Any = None,
    kp: tuple[float, float] | None = None,
    ki: tuple[float, float] | None = None,
) -> GainMap:
    """Evaluate the specifications on a grid in the (kp, ki) plane, for one input and one output.

    Parameters
    ----------
    around
        A design, PI or PID that the ranges are chosen around. A PID's kd stays fixed. The default
        is the best PI, which is searched for only if a range is missing.
    kp, ki
        The ranges, as (low, high).

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    >>> found = gain_map(plant, specs, kp=(0.1, 0.25), ki=(0.005, 0.011))
    >>> print(f"{found.level.min():.1f}", found.met.any(), found.stable.all())
    0.9 True True
    """
    plants = operating_points(checked_plants(plant))
    guarantee.refuse(plants, "a gain map")
    specs, horizon = checked_specs(specs), checked_horizon(horizon)
    _require_mappable(plants[0], horizon)
    given = _checked_range(kp, "kp"), _checked_range(ki, "ki")
    design = around if isinstance(around, Design) else None
    centre = PI() if around is None else pi_or_pid(around, "around")
    uncentred = None in given and (centre.kp is None or centre.ki is None)
    if uncentred or getattr(centre, "kd", 0.0) is None:
        with warnings.catch_warnings():
            # The map itself shows where a finite horizon misleads.
            warnings.simplefilter("ignore", HorizonWarning)
            design = synthesize(plants, centre, specs, horizon)
        centre = pi_or_pid(design, "around")
    side = _side(plants, horizon)
    kps, kis = (
        _axis(ends or _default_ranges(plants[0], centre)[i], side) for i, ends in enumerate(given)
    )
    points = np.stack(np.meshgrid(kps, kis), axis=-1).reshape(-1, 2)
    structure = replace(centre, kp=None, ki=None)
    family = structure.family(plants[0].dt, (1, 1))
    levels, radii, stable = [], [], np.ones(len(points), bool)
    for one in plants:
        ratios = [spec.ratio(one.nominal, one.dt, horizon) for spec in specs]
        loops = gain_grid.closed_loops(one.nominal, family, points)
        levels.append(gain_grid.levels(one.nominal, family, points, loops, ratios, horizon))
        radii.append(loops.radius)
        stable &= loops.stable
    each, exact = np.max(levels, axis=0), all(one.exact for one in plants)
    # As in `verify`, noisy data need a stable loop whatever the horizon.
    worst = np.where(stable | exact, each.max(axis=0), math.inf)
    # Stability ends at ki = 0. That loop has no integrator, so its radius would not show it.
    radius = np.maximum(np.max(radii, axis=0), (points[:, 1] == 0) * STABLE_RADIUS)
    level, worst, radius = np.reshape(
        [each[in_level(specs)].max(axis=0), worst, radius], (3, side, side)
    )
    drawing = worst, radius, plants[0], structure, design
    return GainMap(
        kps, kis, level, worst <= MET, stable.reshape(side, side), horizon, exact, *drawing
    )


def pi_or_pid(given: Any, role: str) -> PI | PID:
    """A controller with a place in the plane, or that of a design."""
    controller = getattr(given, "controller", given)
    if not isinstance(controller, PI | PID):
        raise SpecError(
            f"{role} is a {type(controller).__name__}, which has no kp and ki. Give a ddd.PI, a "
            "ddd.PID, or a design of one."
        )
    if any(np.size(gain) != 1 for gain in controller.given()):
        raise SpecError(f"{role} has several channels. Give one number for each gain.")
    gains = zip(("kp", "ki", "kd"), controller.given(), strict=False)
    return replace(controller, **{name: np.asarray(x).item() for name, x in gains})


def _require_mappable(plant: Plant, horizon: float) -> None:
    outputs, inputs = plant.shape
    if (outputs, inputs) != (1, 1):
        raise SpecError(
            f"the plant has {inputs} inputs and {outputs} outputs, so its gains do not lie in a "
            "plane. Map a plant with one of each, or use ddd.synthesize and design.plot()."
        )
    if MAX_MAP_HORIZON < horizon < math.inf:
        raise SpecError(
            f"horizon = {horizon:,} is past a map's limit of {MAX_MAP_HORIZON:,} samples. "
            "Leave out `horizon` for the map that holds for all time."
        )


def _checked_range(ends: Any, name: str) -> tuple[float, float] | None:
    if ends is None:
        return None
    try:
        low, high = map(float, () if isinstance(ends, str) else ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        raise SpecError(f"{name} = {ends!r:.60} is no range. Give (low, high), with low < high.")
    return low, high


def _default_ranges(plant: Plant, centre: PI | PID) -> list[tuple[float, float]]:
    """Ranges around the gains. A gain near zero takes its size from the other, at the crossover."""
    omega = Loop(plant, centre).margins.crossover
    omega = omega if math.isfinite(omega) else 0.05 / plant.dt
    kp, ki = centre.kp, centre.ki
    if not (kp or ki):
        kp = 1 / abs(plant.frequency_response(omega))
    sizes = max(abs(kp), 0.2 * abs(ki) / omega), max(abs(ki), 0.15 * abs(kp) * omega)
    reaches = [
        math.copysign(size, a or b) for size, a, b in zip(sizes, (kp, ki), (ki, kp), strict=True)
    ]
    return [(min(_BEHIND * x, _AHEAD * x), max(_BEHIND * x, _AHEAD * x)) for x in reaches]


def _side(plants: Sequence[Plant], horizon: float) -> int:
    """Points along each axis: fewer where a long dead time or horizon makes each one costly."""
    order = max(plant.nominal.order for plant in plants)
    work = (order + 8) * (horizon if math.isfinite(horizon) else 0)
    return 31 if order > 30 or work > 12_000 else 41 if order > 8 or work > 2000 else 61


def _axis(ends: tuple[float, float], count: int) -> Array:
    gains = np.linspace(*ends, count)
    # At ki = 0 the controller has no integrator and its level jumps, so zero is on the grid.
    if ends[0] < 0 < ends[1]:
        gains[1 + np.abs(gains[1:-1]).argmin()] = 0.0
    return gains
