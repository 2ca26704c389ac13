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
    legible,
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
        inputs, outputs = _names(system)
    else:
        inputs = [f"reference {j + 1}" if m > 1 else "the reference" for j in range(m)]
        outputs = [f"signal {i + 1}" if p > 1 else "the channel" for i in range(p)]
    size = (7.0 if m == 1 else max(9.0, 3.5 * m), 5.2)
    figure, grid = new_figure(2, m, size=size, sharex=True, squeeze=False)
    for j, (upper, lower) in enumerate(grid.T):
        for i in range(p):
            _magnitude(upper, omega, nominal, sampled, (i, j), confidence, line(i))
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
    (p, m), confidence = plant.shape, guarantee.claimed(confidence, [plant])
    figure, grid = new_figure(p + 1, 2, sharex=False if plant.operating_points else "col")
    _record(grid[:, 0], plant)
    if plant.operating_points:
        _operating_points(grid[0, 1], grid[1, 1], plant, confidence)
        lettered(figure.axes)
        return figure
    (inputs, outputs), phases = _names(plant), grid[p, 1]
    omega, nominal, sampled = _spectrum(plant, confidence)
    for i, response in enumerate(grid[:p, 1]):
        for j in range(m):
            _magnitude(response, omega, nominal, sampled, (i, j), confidence, line(j))
        frequency_axes(response, omega, np.abs(nominal[:, i]))
        response.set_ylabel(labelled("magnitude", _gain_unit(plant, [i], range(m))))
        heading(response, plain(f"Response of {outputs[i]}") + band_note(plant, confidence))
        key(response, [f"from {name}" for name in inputs], "lower left")
    moves = np.vstack([record.u for record in plant.data]).std(axis=0)
    strongest = (np.abs(nominal).mean(axis=0) * moves).argmax(axis=1)
    for i, j in enumerate(strongest):
        _phase(phases, omega, nominal, sampled, (i, j), confidence, line(i))
    key(phases, [f"{inputs[j]} to {outputs[i]}" for i, j in enumerate(strongest)])
    phases.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))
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


def _record(column: Sequence[Any], plant: Plant) -> None:
    """Each output with its prediction, which has the colour of its region, and then the inputs."""
    first, driven = plant.data[0], column[-1]
    u, y = (np.vstack([getattr(record, name) for record in plant.data]) for name in "uy")
    predicted = np.vstack([plant.predict(record) for record in plant.data])
    filled = np.concatenate([record.missing for record in plant.data])
    u, y = np.where(np.isnan(predicted[:, :1]), np.nan, u), np.where(filled[:, None], np.nan, y)
    for i, (axes, name) in enumerate(zip(column, _names(plant)[1], strict=False)):
        measured = {"color": "#aaaaaa", "linestyle": "-", "linewidth": 2.2, "label": "measured"}
        axes.plot(*thinned(y[:, i], first.dt), **measured)
        axes.plot(*thinned(predicted[:, i], first.dt), **LINES[0], linewidth=1, label="predicted")
        axes.set_ylabel(labelled(name, first.output_units[i]))
    for k, region in enumerate(x.region for x in plant.operating_points if x.region):
        own = np.where(np.concatenate(region.samples), predicted[:, 0], np.nan)
        column[0].plot(
            *thinned(own, first.dt), color=line(k)["color"], linestyle="-", linewidth=1.2
        )
        if region.by != "direction":
            axes = driven if region.by == "input" else column[0]
            axes.axhspan(*region.ends, color=line(k)["color"], alpha=0.15, linewidth=0)
    for j in range(u.shape[1]):
        style = {"color": line(j)["color"], "linestyle": "-", "drawstyle": "steps-post"}
        driven.plot(*thinned(u[:, j], first.dt), **style, linewidth=0.8)
    name_signals(driven, first.inputs, first.input_units, "inputs", dashed=False)
    driven.set_xlabel(labelled("time", plant.time_unit))
    spans = [(start, stop - start) for start, stop in true_runs(filled) * first.dt]
    for axes in column:
        for joint in np.cumsum([len(record) for record in plant.data])[:-1]:
            axes.axvline(joint * first.dt, **GUIDE)
        if spans:
            style = {"color": LINES[1]["color"], "alpha": 0.25, "label": "not logged"}
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
    column[0].legend(**_LEGEND)
    heading(column[0], "Record")
    heading(driven, "Input" if u.shape[1] == 1 else "Inputs")


def _operating_points(response: Any, gains: Any, plant: Plant, confidence: float) -> None:
    """Each region's frequency response, and its gain or slope with the 95% interval."""
    first, sizes, unit = plant.data[0], [], _gain_unit(plant, [0], [0])
    name = "slope" if plant.process.integrating else "gain"
    regions = [point.region for point in plant.operating_points if point.region]
    for k, (point, region) in enumerate(zip(plant.operating_points, regions, strict=True)):
        omega, nominal, sampled = _spectrum(point, confidence)
        _magnitude(response, omega, nominal, sampled, (0, 0), confidence, line(k))
        sizes.append(np.abs(nominal[:, 0, 0]))
        value = getattr(point.process, name)
        ends = (k - 0.4, k + 0.4) if region.by == "direction" else region.ends
        gains.plot(ends, [value, value], **line(k))
        band = point.process.intervals.get(name, (value, value))
        gains.fill_between(ends, *band, color=line(k)["color"], alpha=0.22, linewidth=0)
    frequency_axes(response, omega, np.concatenate(sizes))
    response.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))
    response.set_ylabel(labelled("magnitude", unit))
    heading(response, "Each region" + band_note(plant, confidence))
    key(response, labels := [str(region) for region in regions])
    if region.by == "direction":
        gains.set_xticks(range(len(labels)), map(plain, labels))
    else:
        side = int(region.by == "output")
        gains.set_xlabel(
            labelled(_names(plant)[side][0], (first.input_units, first.output_units)[side][0])
        )
    gains.set_ylabel(labelled(name, unit if name == "gain" else per(unit, plant.time_unit)))
    heading(gains, f"The {name} against the operating point")


def _names(plant: Plant) -> tuple[list[str], list[str]]:
    return legible(plant.data[0].inputs, "input"), legible(plant.data[0].outputs, "output")


def _magnitude(
    axes: Any,
    omega: Array,
    nominal: Array,
    sampled: Array | None,
    entry: tuple[int, int],
    confidence: float,
    style: dict[str, Any],
) -> None:
    magnitude(axes, omega, np.abs(nominal[:, *entry]), style)
    if sampled is not None:
        shade(axes, omega, np.abs(sampled[..., *entry]), confidence, style)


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
