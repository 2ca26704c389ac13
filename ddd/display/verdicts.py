"""The loops behind a verdict: step responses, and magnitudes against their bounds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd.analysis.loop import Loop
from ddd.analysis.specs import Dissipative, GainBound
from ddd.analysis.verify import Verdict
from ddd.display.curves import (
    band_note,
    frequency_axes,
    line,
    magnitude,
    name_signals,
    shade,
)
from ddd.display.style import (
    GUIDE,
    INK,
    RED,
    Figure,
    common,
    heading,
    labelled,
    new_figure,
    per,
    plain,
)
from ddd.errors import SpecError
from ddd.lti import feedback, frequency
from ddd.lti.statespace import StateSpace, blocks
from ddd.plant.records import require_alike

_LONGEST_STEP = 200_000
# The output, after a unit step, up to which an unstable loop is kept in the picture.
_FAR = 3.0
_BAND_POINTS = 300
_TRANSFERS = {"e": "sensitivity S", "u": "control sensitivity KS", "z": "tracking T"}


@calculation
def verdict_figure(
    verdict: Verdict, *others: Verdict, labels: Sequence[str] | None = None
) -> Figure:
    """Draw step response and control effort, above the magnitudes and their bounds.

    `others` are drawn for comparison, against the bounds of the first verdict, and `labels` has a
    name for each verdict. With several outputs the references step one after the other, and a
    magnitude is the largest singular value.
    """
    verdicts = (verdict, *others)
    names = _names(verdicts, labels)
    cases = [(loop, one.confidence) for one in verdicts for loop in one.loops]
    specs = [spec for spec in verdict.specs if isinstance(spec, GainBound | Dissipative)]
    wide = any(spec.channel == "z" for spec in specs)
    key_height = 0.12 + 0.21 * len(cases)
    size = (11.0 if wide else 9.0, 5.4 + key_height)
    figure, (upper, lower) = new_figure(2, 2 + wide, size=size)
    figure.subplots_adjust(top=1 - (0.34 + key_height) / size[1], hspace=0.46)
    _steps(dict(zip("zue", upper, strict=False)), cases, verdict.horizon)
    _magnitudes(dict(zip("zue" if wide else "eu", lower, strict=True)), cases, specs)
    captions = [
        plain(_caption(one, i, name))
        for one, name in zip(verdicts, names, strict=True)
        for i in range(len(one.loops))
    ]
    handles = [Line2D([], [], **_loop_line(k, loop)) for k, (loop, _) in enumerate(cases)]
    figure.legend(handles, captions, loc="upper left", fontsize=9, frameon=False, handlelength=3)
    return figure


def _names(verdicts: Sequence[Verdict], labels: Sequence[str] | None) -> Sequence[str]:
    for one in verdicts:
        if not isinstance(one, Verdict):
            raise SpecError(
                f"a {type(one).__name__} is no verdict. Give what ddd.verify returns, or a "
                "design's `.verdict`."
            )
        require_alike(one.loops[0].plant.data[0], verdicts[0].loops[0].plant.data[0])
    if labels is None:
        return [f"controller {i + 1}" * (len(verdicts) > 1) for i in range(len(verdicts))]
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != len(verdicts):
        raise SpecError(
            f"there are {len(names)} labels for {len(verdicts)} verdicts. Give one for each."
        )
    return names


def _caption(verdict: Verdict, index: int, name: str) -> str:
    loop, several = verdict.loops[index], len(verdict.loops) > 1
    who = ", ".join(filter(None, [name, f"plant {index + 1}" * several]))
    if index:
        return who + ("" if loop.stable else ": UNSTABLE")
    text = f"{verdict.outcome()}, level {verdict.with_bad_end(verdict.level, verdict.interval[1])}"
    if not verdict.stable:
        text += f", {verdict.stability_text()}"
    if several:
        return f"{who} (over all {len(verdict.loops)} plants: {text})"
    return f"{who}: {text}" if who else text


def _steps(panels: dict[str, Any], cases: Sequence[tuple[Loop, float]], horizon: float) -> None:
    plant = cases[0][0].plant
    (p, _), record, rows = plant.shape, plant.data[0], feedback.rows(plant.shape)
    stride, points = _duration([loop for loop, _ in cases], horizon)
    each = stride * points
    time = np.arange(p * each) * plant.dt
    views: dict[str, list[Array]] = {name: [np.zeros(1)] for name in panels}
    for k, (loop, confidence) in enumerate(cases):
        best = _staircase(loop.nominal, p, each, 1)
        # Once it has left the picture, a growing oscillation would only cover it with stripes.
        gone = np.flatnonzero(~(np.abs(best[:, rows["z"]]).max(axis=1) < 2 * _FAR))
        best = best if loop.stable or not len(gone) else best[: gone[0] + 1]
        draws = None
        if loop.stable and not loop.plant.exact:
            draws = _staircase(loop.sampled_systems(confidence), p, points, stride)
        for name, axes in panels.items():
            for i, row in enumerate(range(rows[name].start, rows[name].stop)):
                style = line(k if len(cases) > 1 else i)
                if plant.shape != (1, 1):
                    style = style | {"linestyle": line(i)["linestyle"]}
                steps = "steps-post" if name == "u" and each < 80 else "default"
                axes.plot(time[: len(best)], best[:, row], **style, drawstyle=steps)
                if draws is not None:
                    shade(axes, time[::stride], draws[..., row], confidence, style)
            if loop.stable:
                views[name].append(best[:, rows[name]].ravel())
            else:
                # The divergence may leave the picture, but must not flatten what else is in it.
                early = np.abs(best[:, rows["z"]]).max(axis=1) < _FAR
                reach = np.abs(best[early][:, rows[name]]).max(initial=0.0)
                views[name].append(np.clip(best[:, rows[name]], -reach, reach).ravel())
    views["z"].append(np.ones(1))
    for j in range(p):
        panels["z"].plot(np.array([j, j, p]) * each * plant.dt, [0, 1, 1], **GUIDE, zorder=1.5)
    for name, axes in panels.items():
        values = np.concatenate(views[name])
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.08 * ((high - low) or 1.0)
        axes.set_xlim(0, p * each * plant.dt)
        axes.set_ylim(low - margin, high + margin)
        axes.set_xlabel(labelled("time", plant.time_unit))
        axes.locator_params(nbins=5)
        if horizon < each:
            axes.axvline(horizon * plant.dt, color=INK, linestyle="-", linewidth=0.8)
            at = {"xycoords": axes.get_xaxis_transform(), "fontsize": 8}
            axes.annotate(" horizon", (horizon * plant.dt, 0.03), **at)
        if name == "u":
            signals = record.inputs, record.input_units, "inputs"
        else:
            errors = [f"error in {output}" for output in record.outputs]
            signals = record.outputs if name == "z" else errors, record.output_units, "outputs"
        name_signals(axes, *signals, coloured=len(cases) == 1)
    step = "Unit step of the reference" if p == 1 else "Unit steps, one reference after another"
    noisy = next((case for case in cases if not case[0].plant.exact), cases[0])
    titles = {"z": step, "u": "Control effort" + band_note(noisy[0].plant, noisy[1]), "e": "Error"}
    for name, axes in panels.items():
        heading(axes, titles[name])


def _duration(loops: Sequence[Loop], horizon: float) -> tuple[int, int]:
    """How many samples to show after each step, as a band's stride and its number of points."""
    lengths = []
    for loop in loops:
        rate = abs(math.log(max(float(loop.nominal.radius), 0.1)))
        settled = loop.margins.settling_time / loop.plant.dt
        # A pole on the unit circle neither grows nor dies, and so sets no time scale.
        natural = 4 / rate if rate > 1e-8 else 200
        lengths.append(1.5 * settled if math.isfinite(settled) else natural)
    steady = [length for length, loop in zip(lengths, loops, strict=True) if loop.stable]
    length = max(*(steady or lengths), 2 * loops[0].nominal.order, 20)
    if horizon < 5 * length:
        length = max(length, 1.5 * horizon)
    length = min(length, _LONGEST_STEP // loops[0].plant.shape[0] ** 3)
    stride = math.ceil(length / _BAND_POINTS)
    return stride, math.ceil(length / stride)


def _staircase(closed: StateSpace, references: int, points: int, stride: int) -> Array:
    """Every stride-th sample of a loop's signals, as each reference in turn steps and stays."""
    system, n = closed.part(slice(None), slice(references)), closed.order
    held = blocks([[system.A, system.B], [np.zeros((references, n)), np.eye(references)]])
    leap = np.linalg.matrix_power(held, stride)
    coarse = StateSpace(leap[..., :n, :n], leap[..., :n, n:], system.C, system.D)
    steps = coarse.markov(references * points).cumsum(axis=-3)
    total = steps[..., 0].copy()
    for j in range(1, references):
        total[..., j * points :, :] += steps[..., : -j * points, :, j]
    return total


def _magnitudes(
    panels: dict[str, Any],
    cases: Sequence[tuple[Loop, float]],
    specs: Sequence[GainBound | Dissipative],
) -> None:
    plant, stable = cases[0][0].plant, [loop for loop, _ in cases if loop.stable]
    shape, record = plant.shape, plant.data[0]
    # Any finite horizon will do: only the demand's filters are wanted, stable or not.
    demands = [spec.ratio(plant.nominal, plant.dt, 1) for spec in specs]
    poles = np.concatenate([loop.nominal.poles for loop in stable or [cases[0][0]]])
    angles = frequency.grid(poles, per_decade=40, lowest=1e-2)
    z, omega, rows = np.exp(1j * angles), angles / plant.dt, feedback.rows(shape)
    signals = {}
    for k, (loop, confidence) in enumerate(cases):
        if loop.stable:
            g = loop.plant.nominal.response(z)[None]
            if not loop.plant.exact:
                g = np.concatenate([g, loop.plant.sampled_responses(z, confidence)])
            signals[k] = feedback.response(g, loop.realisation.response(z))
    for name, axes in panels.items():
        own = [(s, d) for s, d in zip(specs, demands, strict=True) if s.channel == name]
        tops = [(demand.top.response(z), demand.bottom) for _, demand in own]
        weights = [top[..., rows[name]] for top, _ in tops]
        # Only a scalar weight has an inverse that bounds the channel's own magnitude.
        scalar = all(isinstance(spec, GainBound) for spec, _ in own) and all(map(_scalar, weights))
        bounds = [1 / np.abs(w[:, 0, 0]) for w in weights] if scalar else [np.ones(len(z))]
        shown = list(bounds)
        for k, w in signals.items():
            if scalar:
                curves = frequency.largest_gain(w[..., rows[name], :])
            else:
                curves = np.max([_steady_level(top, bottom, w) for top, bottom in tops], axis=0)
            magnitude(axes, omega, curves[0], _loop_line(k, cases[k][0]))
            if len(curves) > 1:
                shade(axes, omega, curves[1:], cases[k][1], line(k))
            shown.append(curves[0])
        for bound in bounds:
            magnitude(axes, omega, bound, {"color": RED, "linestyle": "-", "linewidth": 1.0})
            axes.fill_between(omega, bound, 1e100, color=RED, alpha=0.07, linewidth=0)
        frequency_axes(axes, omega, np.array(shown), decades=3, headroom=2.5)
        title = _TRANSFERS[name] if scalar else f"weighted {_TRANSFERS[name]}"
        heading(axes, title[0].upper() + title[1:] + ", bound in red" * bool(own))
        units = common(record.input_units), common(record.output_units)
        unit = per(*units) if name == "u" and scalar else ""
        axes.set_ylabel(labelled("magnitude" if shape[0] == 1 else "largest singular value", unit))
        axes.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))
        if len(stable) < len(cases):
            at = {"xycoords": "axes fraction", "ha": "center", "fontsize": 8}
            axes.annotate("An unstable loop has no magnitude to draw.", (0.5, 0.04), **at)


def _scalar(weight: Array) -> bool:
    rows, columns = weight.shape[1:]
    return rows == columns and np.allclose(weight, weight[:, :1, :1] * np.eye(rows), atol=0)


def _steady_level(top: Array, bottom: Array, signals: Array) -> Array:
    above, below = (x.conj().mT @ x for x in (top @ signals, bottom @ signals))
    return np.sqrt(np.maximum(frequency.largest_ratio(above, below)[0], 0))


def _loop_line(index: int, loop: Loop) -> dict[str, Any]:
    # With several signals the dashes tell those apart, which leaves the colour for the loop.
    return line(index) | ({} if loop.plant.shape == (1, 1) else {"linestyle": "-"})
