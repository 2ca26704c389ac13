"""The responses of loops to a step of the set point or of the load."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.analysis.responses import LONGEST_RESPONSE, settling_samples
from ddd.display.curves import line, name_signals, shade
from ddd.display.style import GUIDE, INK, heading, labelled
from ddd.lti import feedback
from ddd.lti.statespace import StateSpace
from ddd.plant.confidence import band

# A loop, and the confidence of its band.
Case = tuple[Loop, float]

# The size of the error, per unit of set point, up to which an unstable loop is kept in the picture.
_FAR = 3.0
_BAND_POINTS = 300
# A response counts as over once it stays within this share of its largest error.
_BAND = 0.025
_SIGNALS = {"z": "output", "u": "control effort", "e": "error"}


def draw_steps(panels: dict[str, Any], cases: Sequence[Case], source: str, horizon: float) -> None:
    """Draw each signal in its axes. Several set points or loads step one after the other."""
    plant = cases[0][0].plant
    record, rows = plant.data[0], feedback.rows(plant.shape)
    count = plant.shape[source == "d"]
    stride, points = _duration([loop for loop, _ in cases], source, horizon)
    each = stride * points
    time = np.arange(count * each) * plant.dt
    nominal = [_staircase(loop.driven(source), each, 1) for loop, _ in cases]
    sampled = [
        _staircase(loop.driven(source, confidence), points, stride)
        if loop.stable and not loop.plant.exact
        else None
        for loop, confidence in cases
    ]
    # A divergence may leave the picture, but must not flatten what else is in it.
    steady = [x for x, (loop, _) in zip(nominal, cases, strict=True) if loop.stable]
    usual = max((np.abs(x[:, rows["z"]]).max() for x in steady), default=1.0)
    far = _FAR * (1.0 if source == "r" else usual)
    edges = [
        edge
        for x, (_, sure) in zip(sampled, cases, strict=True)
        if x is not None
        for edge in band(x, sure)
    ]
    # A band may widen the view, up to the same distance.
    in_view = np.vstack(
        steady + [x[np.abs(x[:, rows["z"]]).max(axis=1) < far] for x in nominal + edges]
    )
    for name, axes in panels.items():
        values = np.append(in_view[:, rows[name]], [0.0, (source, name) == ("r", "z")])
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.08 * ((high - low) or 1.0)
        for k, (signals, others) in enumerate(zip(nominal, sampled, strict=True)):
            for i, row in enumerate(range(rows[name].start, rows[name].stop)):
                style = line(k if len(cases) > 1 else i)
                if plant.shape != (1, 1):
                    style = style | {"linestyle": line(i)["linestyle"]}
                # Once it has left the picture, a growing oscillation would cover it with stripes.
                inside = (low - margin <= signals[:, row]) & (signals[:, row] <= high + margin)
                end = len(time) if inside.all() else inside.argmin() + 1
                steps = "steps-post" if name == "u" and each < 80 else "default"
                axes.plot(time[:end], signals[:end, row], **style, drawstyle=steps)
                if others is not None:
                    shade(axes, time[::stride], others[..., row], cases[k][1], style)
        if (source, name) == ("r", "z"):
            for j in range(count):
                axes.plot(np.array([j, j, count]) * each * plant.dt, [0, 1, 1], **GUIDE, zorder=1.5)
        axes.set_xlim(0, count * each * plant.dt)
        axes.set_ylim(low - margin, high + margin)
        axes.set_xlabel(labelled("time", plant.time_unit))
        axes.locator_params(nbins=5)
        if horizon < each:
            axes.axvline(horizon * plant.dt, color=INK, linestyle="-", linewidth=0.8)
            at = {"xycoords": axes.get_xaxis_transform(), "fontsize": 8}
            axes.annotate(" horizon", (horizon * plant.dt, 0.03), **at)
        if name == "u":
            labels = record.inputs, record.input_units, "inputs"
        else:
            errors = [f"error in {output}" for output in record.outputs]
            labels = record.outputs if name == "z" else errors, record.output_units, "outputs"
        name_signals(axes, *labels, coloured=len(cases) == 1)
        step = ("Set-point" if source == "r" else "Load") + (" step" if count == 1 else " steps")
        heading(axes, f"{step}: {_SIGNALS[name]}")


def loop_line(index: int, loop: Loop) -> dict[str, Any]:
    # With several signals the dashes tell those apart, which leaves the colour for the loop.
    return line(index) | ({} if loop.plant.shape == (1, 1) else {"linestyle": "-"})


def _duration(loops: Sequence[Loop], source: str, horizon: float) -> tuple[int, int]:
    """How many samples to show after each step, as a band's stride and its number of points."""
    shown = [loop for loop in loops if loop.stable] or loops
    settled = max(settling_samples(loop.between(source, "z"), _BAND) for loop in shown)
    length = max(1.5 * settled if shown[0].stable else settled, 2 * loops[0].nominal.order, 20)
    if horizon < 5 * length:
        length = max(length, 1.5 * horizon)
    length = min(length, LONGEST_RESPONSE // max(loops[0].plant.shape) ** 3)
    stride = math.ceil(length / _BAND_POINTS)
    return stride, math.ceil(length / stride)


def _staircase(system: StateSpace, points: int, stride: int) -> Array:
    """Every stride-th sample of a system's outputs, as each input in turn steps and stays."""
    inputs = system.shape[1]
    steps = system.held(stride).markov(inputs * points).cumsum(axis=-3)
    total = steps[..., 0].copy()
    for j in range(1, inputs):
        total[..., j * points :, :] += steps[..., : -j * points, :, j]
    return total
