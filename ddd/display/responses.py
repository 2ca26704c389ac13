"""A system's frequency response, and a plant's record beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ddd._arrays import Array
from ddd._runtime import calculation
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
    new_figure,
    per,
    plain,
)
from ddd.lti import frequency
from ddd.plant.confidence import checked
from ddd.plant.plant import Plant
from ddd.plant.system import System


@calculation
def bode(system: System, confidence: float = 0.95) -> Figure:
    """Draw magnitude over phase, with a column for each input and a curve for each output."""
    (p, m), confidence = system.shape, checked(confidence)
    omega, best, draws = _spectrum(system, confidence)
    if isinstance(system, Plant):
        inputs, outputs = system.data[0].inputs, system.data[0].outputs
    else:
        inputs = [f"reference {j + 1}" if m > 1 else "the reference" for j in range(m)]
        outputs = [f"signal {i + 1}" if p > 1 else "the channel" for i in range(p)]
    size = (7.0 if m == 1 else max(9.0, 3.5 * m), 5.2)
    figure, grid = new_figure(2, m, size=size, sharex=True, squeeze=False)
    for j, (upper, lower) in enumerate(grid.T):
        for i in range(p):
            magnitude(upper, omega, np.abs(best[:, i, j]), line(i))
            if draws is not None:
                shade(upper, omega, np.abs(draws[..., i, j]), confidence, line(i))
            _phase(lower, omega, best, draws, (i, j), confidence, line(i))
        frequency_axes(upper, omega, np.abs(best[..., j]))
        target = f" to {outputs[0]}" if p == 1 else ""
        heading(upper, plain(f"From {inputs[j]}{target}") + band_note(system, confidence))
        upper.set_ylabel(labelled("magnitude", _gain_unit(system, range(p), [j])))
        lower.set_xlabel(labelled("frequency", f"rad/{system.time_unit}"))
    key(grid[0, 0], outputs, "lower left")
    return figure


@calculation
def plant_figure(plant: Plant, confidence: float = 0.95) -> Figure:
    """Draw the record with the predicted output, beside the frequency response."""
    (p, m), first = plant.shape, plant.data[0]
    figure, grid = new_figure(p + 1, 2, sharex="col")
    u, y = (np.vstack([getattr(record, name) for record in plant.data]) for name in "uy")
    predicted = np.vstack([plant.predict(record) for record in plant.data])
    omega, best, draws = _spectrum(plant, confidence)
    for i, (record, response) in enumerate(grid[:p]):
        record.plot(*thinned(y[:, i], plant.dt), color="#aaaaaa", linestyle="-", linewidth=2.2)
        record.plot(*thinned(predicted[:, i], plant.dt), **LINES[0], linewidth=1.0)
        record.set_ylabel(labelled(first.outputs[i], first.output_units[i]))
        for j in range(m):
            magnitude(response, omega, np.abs(best[:, i, j]), line(j))
            if draws is not None:
                shade(response, omega, np.abs(draws[..., i, j]), confidence, line(j))
        frequency_axes(response, omega, np.abs(best[:, i]))
        response.set_ylabel(labelled("magnitude", _gain_unit(plant, [i], range(m))))
        heading(response, plain(f"Response of {first.outputs[i]}") + band_note(plant, confidence))
        key(response, [f"from {name}" for name in first.inputs], "lower left")
    heading(grid[0, 0], "Measured (grey) and predicted from the input (blue)")

    record, phases = grid[p]
    for j in range(m):
        style = {"color": line(j)["color"], "linestyle": "-", "drawstyle": "steps-post"}
        record.plot(*thinned(u[:, j], plant.dt), **style, linewidth=0.8)
    name_signals(record, first.inputs, first.input_units, "inputs", dashed=False)
    record.set_xlabel(labelled("time", plant.time_unit))
    strongest = (np.abs(best).mean(axis=0) * u.std(axis=0)).argmax(axis=1)
    for i, j in enumerate(strongest):
        _phase(phases, omega, best, draws, (i, j), confidence, line(i))
    key(phases, [f"{first.inputs[j]} to {first.outputs[i]}" for i, j in enumerate(strongest)])
    phases.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))

    for joint in np.cumsum([len(record) for record in plant.data])[:-1]:
        for axes in grid[:, 0]:
            axes.axvline(joint * plant.dt, **GUIDE)
    if not plant.exact:
        low, high = plant.excited_band
        heading(phases, "Grey: frequencies that the record hardly covers")
        for axes in grid[:, 1]:
            for ends in ((min(omega[0], low), low), (high, max(omega[-1], high))):
                axes.axvspan(*ends, color=GREY, alpha=0.13, linewidth=0)
    return figure


def _spectrum(system: System, confidence: float) -> tuple[Array, Array, Array | None]:
    angles = frequency.grid(system.nominal.poles, per_decade=50, lowest=1e-2)
    # At the Nyquist frequency a sampled plant often has a zero, around which the phase jumps.
    angles = np.unique(np.minimum(angles, 0.97 * np.pi))
    z = np.exp(1j * angles)
    draws = None if system.exact else system.sampled_responses(z, confidence)
    return angles / system.dt, system.nominal.response(z), draws


def _phase(
    axes: Any,
    omega: Array,
    best: Array,
    draws: Array | None,
    entry: tuple[int, int],
    confidence: float,
    style: dict[str, Any],
) -> None:
    response = best[:, entry[0], entry[1]]
    degrees = np.degrees(np.unwrap(np.angle(response)))
    degrees -= 360 * (degrees[0] > 135)
    axes.plot(omega, degrees, **style)
    if draws is not None:
        turned = np.angle(draws[..., entry[0], entry[1]] * response.conj(), deg=True)
        shade(axes, omega, degrees + turned, confidence, style)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.8, 3.6, 4.5, 9, 10]))
    axes.set_ylabel("phase (degrees)")


def _gain_unit(system: System, outputs: Sequence[int], inputs: Sequence[int]) -> str:
    if not isinstance(system, Plant):
        return ""
    record = system.data[0]
    top, bottom = [record.output_units[i] for i in outputs], [record.input_units[j] for j in inputs]
    return per(common(top), common(bottom))
