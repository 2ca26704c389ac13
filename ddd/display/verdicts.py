"""The figures of verdicts and designs: step responses, and magnitudes against their bounds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ddd._runtime import calculation
from ddd.analysis.loop import loop_names
from ddd.analysis.specs import Dissipative, GainBound
from ddd.analysis.verify import Verdict
from ddd.analysis.wording import band_name
from ddd.design.result import Design
from ddd.display.magnitudes import BOUND, draw_magnitudes
from ddd.display.steps import draw_steps, loop_line
from ddd.display.style import GREY, Figure, lettered, new_figure, plain, subscripted
from ddd.errors import SpecError
from ddd.plant.plant import require_same_dt

# A layout lists the rows of panels. "r z" is the signal z after a step of the set point, "d z" the
# same after a load step, and "gain e" the magnitude of the channel e.
_Layout = list[list[str]]
_KEY_COLUMNS = 4


@calculation
def verdict_figure(
    verdict: Verdict, *others: Verdict, labels: Sequence[str] | None = None
) -> Figure:
    """Draw step response and control effort, above the magnitudes and their bounds.

    `others` are drawn for comparison, against the bounds of the first verdict, and `labels` has a
    name for each verdict. With several outputs the set points step one after the other, and a
    magnitude is the largest singular value. A specification on the load adds a row for that.
    """
    verdicts = (verdict, *others)
    names = [plain(name) for name in _names(verdicts, labels)]
    return _figure(verdicts, names, _layout(verdict, load=False))


@calculation
def design_figure(design: Design) -> Figure:
    """The same for a design, with its gains and always with its load response."""
    name = subscripted(plain(design.gains)).replace("tf =", "$t_f$ =")
    # The title has room for the gains of one PID, but not for matrices or taps.
    name = (
        name
        if all(map(np.isscalar, design.parameters.values()))
        else type(design.controller).__name__
    )
    return _figure([design.verdict], [name], _layout(design.verdict, load=True))


def magnitude_figure(verdicts: Mapping[str, Verdict]) -> Figure:
    """S beside KS alone, for verdicts by their names."""
    return _figure(list(verdicts.values()), list(map(plain, verdicts)), [["gain e", "gain u"]])


def _layout(verdict: Verdict, load: bool) -> _Layout:
    channels = {getattr(spec, "channel", None) for spec in verdict.specs}
    if verdict.limits_only:
        return [["d z", "r z", "gain e"], ["d u", "r u", "gain u" if "u" in channels else "gain z"]]
    if "z" in channels:
        rows = [["r z", "r u", "r e"], ["gain z", "gain u", "gain e"], ["d z", "d u", "gain load"]]
    else:
        last = "gain load" if "load" in channels else "d u"
        rows = [["r z", "r u"], ["gain e", "gain u"], ["d z", last]]
    return rows if load or "load" in channels else rows[:2]


def _figure(verdicts: Sequence[Verdict], names: Sequence[str], layout: _Layout) -> Figure:
    verdict = verdicts[0]
    cases = [(loop, one.confidence) for one in verdicts for loop in one.loops]
    specs = [spec for spec in verdict.specs if isinstance(spec, GainBound | Dissipative)]
    key = _key(verdicts, names, bounded=bool(specs))
    title = _title(verdict, names[0]) if len(verdicts) == 1 else ""
    rows, columns = len(layout), len(layout[0])
    # In inches, above the panels.
    title_height = 0.3 if title else 0.05
    key_height = title_height + 0.1 + 0.21 * math.ceil(len(key) / _KEY_COLUMNS)
    size = (5.0 + 2.0 * columns, 0.2 + 2.6 * rows + key_height)
    figure, grid = new_figure(rows, columns, size=size)
    figure.subplots_adjust(top=1 - (0.34 + key_height) / size[1], hspace=0.46)
    panels: dict[str, dict[str, object]] = {}
    for (kind, name), axes in zip(
        (x.split() for row in layout for x in row), grid.flat, strict=True
    ):
        panels.setdefault(kind, {})[name] = axes
    draw_magnitudes(panels.pop("gain"), cases, specs)
    for source, group in panels.items():
        draw_steps(group, cases, source, verdict.horizon)
    lettered(grid.flat)
    figure.suptitle(title, y=1 - 0.08 / size[1], fontsize=10)
    style = {"fontsize": 9, "frameon": False, "handlelength": 3, "ncols": _KEY_COLUMNS}
    below_title = 0.5, 1 - title_height / size[1]
    figure.legend(key, key.values(), loc="upper center", bbox_to_anchor=below_title, **style)
    return figure


def _names(verdicts: Sequence[Verdict], labels: Sequence[str] | None) -> Sequence[str]:
    for one in verdicts:
        if not isinstance(one, Verdict):
            raise SpecError(
                f"a {type(one).__name__} is no verdict. Give what ddd.verify returns, or a "
                "design's `.verdict`."
            )
        require_same_dt(one.loops[0].plant, verdicts[0].loops[0].plant)
    if labels is None:
        return [f"controller {i + 1}" * (len(verdicts) > 1) for i in range(len(verdicts))]
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != len(verdicts):
        raise SpecError(
            f"there are {len(names)} labels for {len(verdicts)} verdicts. Give one for each."
        )
    return names


def _title(verdict: Verdict, name: str) -> str:
    text = f"{verdict.outcome()}, level {verdict.with_bad_end(verdict.level, verdict.interval[1])}"
    if verdict.limits_only:
        text = f"{verdict.outcome()}, {verdict.level_summary()}"
    if not verdict.stable:
        text += f", {verdict.stability_text()}"
    return f"{name}: {text}" if name else text


def _key(verdicts: Sequence[Verdict], names: Sequence[str], bounded: bool) -> dict[Artist, str]:
    """The legend. Compared verdicts share no title, so one that fails is marked here."""
    key: dict[Artist, str] = {}
    compared = len(verdicts) > 1
    for verdict, name in zip(verdicts, names, strict=True):
        for where, loop in zip(loop_names(verdict.loops), verdict.loops, strict=True):
            label = ", ".join(filter(None, [name if compared else "", plain(where)])) or "loop"
            if not loop.stable:
                label += " (UNSTABLE)"
            elif compared and not verdict.holds:
                label += " (not verified)"
            key[Line2D([], [], **loop_line(len(key), loop))] = label
    if bounded:
        key[Line2D([], [], **BOUND)] = "bound"
    for confidence in sorted({one.confidence for one in verdicts if not one.exact}):
        key[Patch(color=GREY, alpha=0.3, linewidth=0)] = band_name(confidence)
    return key
