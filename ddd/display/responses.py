"""A system's frequency response, and a plant's record beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ddd._arrays import Array, true_runs
from ddd._runtime import calculation
from ddd.analysis import guarantee
from ddd.display.curves import (
    band_note,
    frequency_axes,
    key,
    line,
    magnitude,
    name_signals,
    shade,
    thinned,
)
from ddd.display.style import (
    GREY,
    GUIDE,
    LINES,
    Figure,
    common,
    heading,
    labelled,
    lettered,
    new_figure,
    per,
    plain,
)
from ddd.lti import frequency
from ddd.plant.confidence import checked
from ddd.plant.plant import Plant
from ddd.plant.system import System

_LEGEND: dict[str, Any] = {"fontsize": 8, "framealpha": 0.85, "edgecolor": "none"}


@calculation
def bode(system: System, confidence: float = 0.95) -> Figure:
    """Draw magnitude over phase, with a column for each input and a curve for each output."""
    (p, m), confidence = system.shape, guarantee.claimed(checked(confidence), [system])
    omega, nominal, sampled = _spectrum(system, confidence)
    if isinstance(system, Plant):
        inputs, outputs = system.data[0].inputs, system.data[0].outputs
    else:
        inputs = [f"reference {j + 1}" if m > 1 else "the reference" for j in range(m)]
        outputs = [f"signal {i + 1}" if p > 1 else "the channel" for i in range(p)]
    size = (7.0 if m == 1 else max(9.0, 3.5 * m), 5.2)
    figure, grid = new_figure(2, m, size=size, sharex=True, squeeze=False)
    for j, (upper, lower) in enumerate(grid.T):
        for i in range(p):
            magnitude(upper, omega, np.abs(nominal[:, i, j]), line(i))
            if sampled is not None:
                shade(upper, omega, np.abs(sampled[..., i, j]), confidence, line(i))
            _phase(lower, omega, nominal, sampled, (i, j), confidence, line(i))
        frequency_axes(upper, omega, np.abs(nominal[..., j]))
        target = f" to {outputs[0]}" if p == 1 else ""
        heading(upper, plain(f"From {inputs[j]}{target}") + band_note(system, confidence))
        upper.set_ylabel(labelled("magnitude", _gain_unit(system, range(p), [j])))
        lower.set_xlabel(labelled("frequency", f"rad/{system.time_unit}"))
    key(grid[0, 0], outputs, "lower left")
    lettered(figure.axes)
    return figure


@calculation
def plant_figure(plant: Plant, confidence: float = 0.95) -> Figure:
    """Draw the record with the predicted output, beside the frequency response."""
    (p, m), first = plant.shape, plant.data[0]
    figure, grid = new_figure(p + 1, 2, sharex="col")
    u, y = (np.vstack([getattr(record, name) for record in plant.data]) for name in "uy")
    predicted = np.vstack([plant.predict(record) for record in plant.data])
    filled = np.concatenate([record.missing for record in plant.data])
    gaps = np.isnan(predicted[:, :1])
    u, y = np.where(gaps, np.nan, u), np.where(filled[:, None], np.nan, y)
    confidence = guarantee.claimed(confidence, [plant])
    omega, nominal, sampled = _spectrum(plant, confidence)
    for i, (record, response) in enumerate(grid[:p]):
        measured = {"color": "#aaaaaa", "linestyle": "-", "linewidth": 2.2, "label": "measured"}
        record.plot(*thinned(y[:, i], first.dt), **measured)
        record.plot(*thinned(predicted[:, i], first.dt), **LINES[0], linewidth=1, label="predicted")
        record.set_ylabel(labelled(first.outputs[i], first.output_units[i]))
        for j in range(m):
            magnitude(response, omega, np.abs(nominal[:, i, j]), line(j))
            if sampled is not None:
                shade(response, omega, np.abs(sampled[..., i, j]), confidence, line(j))
        frequency_axes(response, omega, np.abs(nominal[:, i]))
        response.set_ylabel(labelled("magnitude", _gain_unit(plant, [i], range(m))))
        heading(response, plain(f"Response of {first.outputs[i]}") + band_note(plant, confidence))
        key(response, [f"from {name}" for name in first.inputs], "lower left")
    heading(grid[0, 0], "Record")

    record, phases = grid[p]
    for j in range(m):
        style = {"color": line(j)["color"], "linestyle": "-", "drawstyle": "steps-post"}
        record.plot(*thinned(u[:, j], first.dt), **style, linewidth=0.8)
    name_signals(record, first.inputs, first.input_units, "inputs", dashed=False)
    record.set_xlabel(labelled("time", plant.time_unit))
    strongest = (np.abs(nominal).mean(axis=0) * np.nanstd(u, axis=0)).argmax(axis=1)
    for i, j in enumerate(strongest):
        _phase(phases, omega, nominal, sampled, (i, j), confidence, line(i))
    key(phases, [f"{first.inputs[j]} to {first.outputs[i]}" for i, j in enumerate(strongest)])
    phases.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))

    for joint in np.cumsum([len(record) for record in plant.data])[:-1]:
        for axes in grid[:, 0]:
            axes.axvline(joint * first.dt, **GUIDE)
    runs = true_runs(filled) * first.dt
    for axes in grid[:, 0] if len(runs) else ():
        spans = [(start, stop - start) for start, stop in runs]
        style = {"color": LINES[1]["color"], "alpha": 0.25, "label": "not logged"}
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
    grid[0, 0].legend(**_LEGEND)
    heading(record, "Input" if m == 1 else "Inputs")
    heading(phases, "Phase")
    if not plant.exact:
        low, high = plant.excited_band
        for axes in grid[:, 1]:
            for ends in ((min(omega[0], low), low), (high, max(omega[-1], high))):
                weak = axes.axvspan(*ends, color=GREY, alpha=0.13, linewidth=0)
        if keyed := phases.get_legend():
            phases.add_artist(keyed)
        phases.legend([weak], ["hardly excited"], loc="upper right", **_LEGEND)
    lettered(figure.axes)
    return figure


def _spectrum(system: System, confidence: float) -> tuple[Array, Array, Array | None]:
    angles = frequency.grid(system.nominal.poles, per_decade=50, lowest=1e-2)
    # At the Nyquist frequency a sampled plant often has a zero, around which the phase jumps.
    angles = np.unique(np.minimum(angles, 0.97 * np.pi))
    z = np.exp(1j * angles)
    sampled = None if system.exact else system.sampled_responses(z, confidence)
    return angles / system.dt, system.nominal.response(z), sampled


def _phase(
    axes: Any,
    omega: Array,
    nominal: Array,
    sampled: Array | None,
    entry: tuple[int, int],
    confidence: float,
    style: dict[str, Any],
) -> None:
    response = nominal[:, entry[0], entry[1]]
    degrees = np.degrees(np.unwrap(np.angle(response)))
    degrees -= 360 * (degrees[0] > 135)
    axes.plot(omega, degrees, **style)
    if sampled is not None:
        turned = np.angle(sampled[..., entry[0], entry[1]] * response.conj(), deg=True)
        shade(axes, omega, degrees + turned, confidence, style)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.8, 3.6, 4.5, 9, 10]))
    axes.set_ylabel("phase (degrees)")


def _gain_unit(system: System, outputs: Sequence[int], inputs: Sequence[int]) -> str:
    if not isinstance(system, Plant):
        return ""
    record = system.data[0]
    top, bottom = [record.output_units[i] for i in outputs], [record.input_units[j] for j in inputs]
    return per(common(top), common(bottom))
