"""What `tune` says about its result, in plain sentences."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING

from ddd._arrays import significant
from ddd.analysis.loop import Loop
from ddd.analysis.margins import step_figures
from ddd.analysis.peaks import PeakBound
from ddd.analysis.verify import MET, Verdict
from ddd.design.effort import NOISE_SHARE

# Derivative action that lowers the IAE by less than this share is not worth its noise.
_WORTHWHILE = 0.1
# A limit that is named lies this factor above what the gains need, so that asking for it succeeds.
_ROOM = 1.002
# A record is what stands in the way if its uncertainty raises a level by more than this factor.
_VAGUE = 1.05


def limitation(verdict: Verdict, by_noise: bool, fixed: bool, late: bool) -> str:
    """What limits the design, or why it is not feasible.

    `by_noise` says that the noise set the effort limit, and `fixed` that some gain was given.
    """
    name, effort = type(verdict.loops[0].controller).__name__, "noise" if by_noise else "effort"
    vague = verdict.joint_levels.max() > _VAGUE * verdict.level or verdict.level <= MET
    longer = " A longer log with larger moves may help." * bool(vague)
    longer += " Check the gains that were given." * fixed
    if late:
        return "The time limit was reached, so better gains may exist."
    if verdict.holds and verdict.binding[2:].any():
        verb = "and the peak bind" if verdict.binding[:2].any() else "binds"
        why = f" Sensor noise may move the input by {NOISE_SHARE:.0%} of its range in the log."
        return f"The {effort} limit {verb}." + why * by_noise
    if verdict.holds and verdict.binding.any():
        return "The peak binds: a higher one gives a faster and less robust loop."
    if verdict.holds and fixed:
        return "No limit binds. Leaving all gains free may give a faster loop."
    if verdict.holds and any(loop.plant.nominal.D.any() for loop in verdict.loops):
        return "No limit binds. The plant answers at once, so its gains may need an effort limit."
    if verdict.holds:
        return "No limit binds: more gain would only make the loop oscillate."
    if not verdict.stable or math.isinf(verdict.joint_levels.max()):
        sure = "stable" if verdict.exact else "surely stable"
        return f"No {name} was found that keeps the loop {sure}.{longer}"
    ends, offers = verdict.joint_levels, []
    limits = [spec.limit for spec in verdict.specs if isinstance(spec, PeakBound)]
    if max(ends[:2]) > MET:
        offers.append(f"a peak of {_rounded_up(limits[0] * max(ends[:2]))}")
    if max(ends[2:], default=0.0) > MET:
        size = _rounded_up(ends[2] * (1 if by_noise else limits[2]))
        offers.append(f"{size} times the noise limit" if by_noise else f"an effort of {size}")
    return (
        f"No {name} was found within the limits. This one comes nearest: "
        f"{' and '.join(offers)} can be had.{longer}"
    )


def remarks(verdict: Verdict, saving: float) -> Iterator[str]:
    """On derivative action, which saves this share of a PI's IAE, and on the set-point weight."""
    if saving < _WORTHWHILE:
        yield (
            f"Derivative action gains under {_WORTHWHILE:.0%}: it lowers the IAE by {saving:.1%}, "
            "so a PI will do."
        )
    controller = verdict.loops[0].controller
    if all(loop.stable for loop in verdict.loops):
        loops = [Loop(loop.plant, replace(controller, b=1.0)) for loop in verdict.loops]
        overshoot = max(step_figures(loop.between("r", "z"), loop.plant.dt)[0] for loop in loops)
        yield (
            "With b = 1, as in a controller without a set-point weight, the overshoot is "
            f"{overshoot:.1f}%."
        )


def _rounded_up(limit: float) -> str:
    return f"{significant(_ROOM * limit, 3, ROUND_CEILING):g}"
