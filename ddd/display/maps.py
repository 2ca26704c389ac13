"""Contour plots of the gain map, and the trade-off curve of bandwidth against effort."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ddd._arrays import Array, significant
from ddd.analysis.verify import MET
from ddd.analysis.wording import level_text, span
from ddd.design.gain_map import GainMap, pi_or_pid
from ddd.design.result import Design
from ddd.design.trade_off import TradeOff
from ddd.display.fonts import add_fonts
from ddd.display.iterates import LABEL_ROOM, draw_iterates
from ddd.display.style import (
    GREEN,
    GREY,
    INK,
    LINES,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    common,
    heading,
    labelled,
    logarithmic,
    new_figure,
    per,
    plain,
    subscripted,
)
from ddd.errors import SpecError

_FEASIBLE, _UNSTABLE = "#b5e0cf", (0.75, 0.22, 0.17, 0.16)
_MARKS = (("o", INK), ("s", PURPLE), ("^", SKY), ("D", RED), ("v", GREY))
_ROUND_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.2, 1.5, 2, 3, 5, 10])
# The branch and bound stops at a gap of 1%, so a level within this factor of its bound is optimal.
_PROVED = 1.011

_Key = dict[Any, str]


def map_figure(
    gains: GainMap,
    design: Any,
    marks: Mapping[str, Any],
    iterates: Any,
    overlay: GainMap | None,
    axes: Axes | None,
) -> Any:
    """The figure of `GainMap.plot`."""
    _require_drawable(marks, iterates, overlay)
    _require_axes(axes)
    where: dict[str, Any] = {"loc": "upper right", "fontsize": 8, "framealpha": 0.9}
    if axes is None:
        figure, axes = new_figure(size=(8.0, 4.2))
        figure.subplots_adjust(left=0.12, right=0.68)
        where = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "fontsize": 9, "frameon": False}
    _frame(axes, gains)
    key = _regions(axes, gains)
    if overlay is not None:
        outline: dict[str, Any] = {"color": ORANGE, "linestyle": "--", "linewidth": 1.8}
        if overlay.met.any():
            _boundary(axes, overlay, overlay.largest_level, MET, outline)
        key[Line2D([], [], **outline)] = _region_text(overlay)
    if iterates is not None:
        path = [
            [np.asarray(step.parameters[x]).item() for x in ("kp", "ki")]
            for step in iterates.history
        ]
        key[draw_iterates(axes, path)[0]] = "iterates (0 is the start)"
    star: dict[str, Any] = {"marker": "*", "color": ORANGE, "markersize": 15}
    if design is not None:
        key |= _mark(axes, gains, design, _design_text(design), star)
    elif best := gains.best():
        key[_point(axes, *best[:2], star)] = f"best on the map, level {level_text(best[2])}"
    for i, (label, controller) in enumerate(marks.items()):
        marker, colour = _MARKS[i % len(_MARKS)]
        key |= _mark(axes, gains, controller, str(label), {"marker": marker, "color": colour})
    key |= _contours(axes, gains)
    axes.legend(list(key), [plain(text) for text in key.values()], **where)
    add_fonts(axes.figure)  # The axes may be the user's own.
    return axes.figure


def trade_off_figure(curves: Sequence[TradeOff], axes: Axes | None) -> Any:
    """The figure of `TradeOff.plot`."""
    _require_axes(axes)
    for curve in curves:
        if not isinstance(curve, TradeOff):
            raise SpecError(f"a {type(curve).__name__} is no curve. Give one from ddd.trade_off.")
    axes = new_figure(size=(7.0, 4.0))[1] if axes is None else axes
    efforts = np.concatenate([curve.efforts for curve in curves])
    for i, curve in enumerate(curves):
        style = LINES[i % len(LINES)]
        axes.plot(curve.efforts, curve.bandwidths, **style, marker="o", label=curve.title)
        axes.fill_between(curve.efforts, 0, curve.bandwidths, color=style["color"], alpha=0.08)
        if len(missing := curve.efforts[np.isnan(curve.bandwidths)]):
            cross: dict[str, Any] = {
                "color": style["color"],
                "clip_on": False,
                "label": "none found",
            }
            axes.plot(missing, 0 * missing, "x", **cross)
    axes.set_xlim(efforts.min() / 1.2, efforts.max() * 1.2)
    axes.set_ylim(bottom=0)
    logarithmic(axes, "x")
    _tick_each(axes, np.unique(efforts))
    record = curves[0].plant.data[0]
    unit = per(common(record.input_units), common(record.output_units))
    axes.set_xlabel(labelled("control effort: bound on the gain from r to u", unit))
    axes.set_ylabel(labelled("largest verified bandwidth", f"rad/{record.time_unit}"))
    axes.legend(loc="lower right", fontsize=9)
    add_fonts(axes.figure)
    return axes.figure


def _tick_each(axes: Axes, efforts: Array) -> None:
    """Put a tick under each point, with a number wherever there is room for one."""
    low, high = axes.get_xlim()
    numbered = [efforts[0]]
    for effort in efforts[1:]:
        if effort / numbered[-1] > (high / low) ** (1.4 * LABEL_ROOM):
            numbered.append(effort)
    axes.set_xticks(numbered, [f"{significant(effort, 3):g}" for effort in numbered])
    axes.set_xticks(efforts, [""] * len(efforts), minor=True)


def _require_drawable(marks: Any, iterates: Any, overlay: Any) -> None:
    if not isinstance(marks, Mapping):
        raise SpecError('marks has no labels. Give a dict such as {"now": ddd.PI(0.2, 0.01)}.')
    if iterates is not None:
        if not isinstance(iterates, Design):
            raise SpecError('iterates has no history. Give a design made with method="dc".')
        pi_or_pid(iterates, "iterates")
    if not isinstance(overlay, GainMap | None):
        raise SpecError(f"overlay is a {type(overlay).__name__}. Give a map from ddd.gain_map.")


def _require_axes(axes: Any) -> None:
    if not isinstance(axes, Axes | None):
        raise SpecError(f"axes is a {type(axes).__name__}. Give one matplotlib Axes, or none.")


def _regions(axes: Axes, gains: GainMap) -> _Key:
    grid, key = (gains.kp, gains.ki), dict[Any, str]()
    if gains.met.any():
        axes.contourf(*grid, _finite(gains.largest_level), [-1, MET], colors=[_FEASIBLE])
        _boundary(axes, gains, gains.largest_level, MET, {"color": GREEN, "linewidth": 1.5})
    key[Patch(facecolor=_FEASIBLE, edgecolor=GREEN)] = _region_text(gains)
    if not gains.stable.all():
        axes.contourf(*grid, _finite(gains.radius), [1, math.inf], colors=[_UNSTABLE])
        _boundary(axes, gains, gains.radius, 1.0, {"color": RED, "linewidth": 1.5})
        key[Patch(facecolor=_UNSTABLE, edgecolor=RED)] = "unstable loop"
    return key


def _contours(axes: Axes, gains: GainMap) -> _Key:
    """Draw level contours, each labelled far from the frame and from all else drawn."""
    finite = gains.level[np.isfinite(gains.level)]
    if not len(finite) or np.ptp(finite) == 0:
        return {}
    grid = gains.kp, gains.ki, np.ma.masked_invalid(gains.level)
    drawn = [line.get_xydata() for line in axes.lines]
    drawn += [path.vertices for region in axes.collections for path in region.get_paths()]
    to_shares, labels = axes.transLimits.transform, list[Array]()
    taken = [place for points in drawn for place in to_shares(points)]
    lines = axes.contour(*grid, _contour_levels(finite), colors=GREY, linewidths=0.7)
    for piece in (piece for pieces in lines.allsegs for piece in pieces):
        places = to_shares(piece)
        apart = [np.linalg.norm(places - other, axis=1) for other in taken + labels]
        room = np.min([*places.T, *(1 - places.T), *apart], axis=0)
        if room.max(initial=0.0) > LABEL_ROOM:
            labels.append(places[room.argmax()])
    if labels:
        at = axes.transLimits.inverted().transform(labels)
        axes.clabel(lines, fmt="%g", fontsize=8, colors=INK, manual=at)
    return {Line2D([], [], color=GREY, linewidth=0.7): f"level {span(gains.horizon)}"}


def _finite(values: Array) -> Array:
    # So large that a boundary next to an infinite value hugs the last point that passes.
    return np.minimum(values, 1e6)


def _boundary(axes: Axes, gains: GainMap, values: Array, at: float, style: dict[str, Any]) -> None:
    if values.min() < at < values.max():
        plural: dict[str, Any] = {f"{name}s": value for name, value in style.items()}
        axes.contour(gains.kp, gains.ki, _finite(values), [at], **plural)


def _contour_levels(levels: Array) -> Array:
    least = levels.min()
    if not 0.08 < least < 2.5:
        base = 10.0 ** math.floor(math.log10(least or 1e-3))
        rounded = base * np.outer([1, 10, 100], [1, 2, 3, 5]).ravel()
        return rounded[rounded > least][:6]
    above = _ROUND_LEVELS[1.05 * least < _ROUND_LEVELS]
    below_one = above[above < 1]
    return np.append(below_one[:: math.ceil(len(below_one) / 3) or 1], above[above > 1][:5])


def _region_text(gains: GainMap) -> str:
    text = f"{'feasible' if gains.exact else 'met'} {span(gains.horizon)}"
    text += "" if gains.met.any() else ": nowhere"
    return (
        text
        if gains.exact
        else f"{text}\non the nominal (best-fit) model;\nverify may reject a part"
    )


def _design_text(design: Any) -> str:
    if not isinstance(design, Design):
        return "design"
    bound = design.lower_bound
    proved = bound is not None and design.verdict.exact and design.level <= _PROVED * bound
    return f"{'optimum' if proved else 'design'}, level {level_text(design.level)}"


def _mark(axes: Axes, gains: GainMap, given: Any, label: str, style: dict[str, Any]) -> _Key:
    controller = pi_or_pid(given, repr(label))
    kp, ki = controller.kp, controller.ki
    if kp is None or ki is None:
        raise SpecError(f"{label!r} has a free gain, and so no place on the map. Give kp and ki.")
    if not (gains.kp[0] <= kp <= gains.kp[-1] and gains.ki[0] <= ki <= gains.ki[-1]):
        label += "\n(off the map)"
    elif getattr(controller, "kd", 0.0) != getattr(gains.structure, "kd", 0.0):
        label += "\n(its kd is not the map's)"
    return {_point(axes, kp, ki, style): label}


def _point(axes: Axes, kp: float, ki: float, style: dict[str, Any]) -> Line2D:
    edged: dict[str, Any] = {"markersize": 7, "markeredgecolor": INK, "markeredgewidth": 0.6}
    return axes.plot(kp, ki, linestyle="none", zorder=4, **(edged | style))[0]


def _frame(axes: Axes, gains: GainMap) -> None:
    record = gains.plant.data[0]
    (top,), (bottom,), time = record.input_units, record.output_units, record.time_unit
    unit = per(top, bottom)
    axes.set_xlim(gains.kp[0], gains.kp[-1])
    axes.set_ylim(gains.ki[0], gains.ki[-1])
    axes.set_xlabel(subscripted(labelled("kp", unit)))
    axes.set_ylabel(subscripted(labelled("ki", f"{unit} per {time}" if unit else f"1/{time}")))
    axes.locator_params(nbins=6)
    axes.grid(False)
    if kd := getattr(gains.structure, "kd", 0.0):
        heading(axes, f"PID with kd = {kd:.3g}")
