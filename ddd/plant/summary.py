"""A plant in words."""

from typing import TYPE_CHECKING

import numpy as np

from ddd.bounded.level import worst_gain
from ddd.lti.tolerances import MARGIN
from ddd.plant.diagnostics.residuals import Residuals
from ddd.plant.identification import Identified
from ddd.plant.records import measured_stretches, same_dt

if TYPE_CHECKING:
    from ddd.plant.plant import Plant

# A figure is worth a mention if it varies by this share between the operating points.
_VARIES = 0.15


def summary(plant: "Plant", found: Identified, residuals: Residuals | None) -> str:
    first, (low, high), unit = plant.data[0], plant.excited_band, plant.time_unit
    count = len(found.records.u) - len(found.records.loads)
    kind = "records" if count == len(plant.data) else "pieces"
    samples = sum(x.stop - x.start for one in plant.data for x in measured_stretches(one))
    lines = [
        f"Plant: {', '.join(first.inputs)} -> {', '.join(first.outputs)}, from {samples:,} "
        f"{'exact' if plant.exact else 'noisy'} samples{f' in {count} {kind}' * (count > 1)}, "
        f"dt = {plant.dt:g} {unit}",
        *([repr(plant.process)] if plant.shape == (1, 1) else []),
        f"{'' if plant.exact else found.model.method + ' of '}order "
        f"{plant.order} with a delay of {plant.dead_time} "
        f"sample{'s' * (plant.dead_time != 1)}, {_stability(plant)}",
    ]
    if plant.shape == (1, 1) and plant.order > 1:
        lines += ["margins follow from this model, which is richer than the figures above"]
    if plant.region:
        lines += [f"this is the operating point at {plant.region}"]
    if plant.operating_points:
        lines += [f"{len(plant.operating_points)} operating points: {variation(plant)}"]
    if found.timing.longest > found.timing.tolerated:
        lines += [found.timing.summary(first.dt, unit)]
    if (
        plant.shape == (1, 1)
        and not plant.exact
        and 0 <= plant.process.time_constant < first.dt / 2
    ):
        lines += [f"the lag is over within a row: to see it, log every {first.dt / 10:g} {unit}"]
    if not same_dt(plant.dt, first.dt):
        lines += [f"the log has dt = {first.dt:g} {unit}; controllers are for {plant.dt:g} {unit}"]
    if loads := ", ".join(f"{k * first.dt:.4g}" for k in sorted(found.records.loads)):
        lines += [f"fitted in parts, since the load may have changed at about {loads} {unit}"]
    if plant.consistent is not None:
        lines += [f"gains and levels are guaranteed if {plant.consistent.assumptions}"]
    elif residuals is not None:
        noise = ", ".join(f"{100 * level:.2g}%" for level in np.minimum(plant.noise, 0.99))
        held_back = "too few to tell"
        if fit := residuals.held_back_fit:
            held_back = f"{fit[0]:.1f}%" + ", without the slow disturbance" * fit[1]
        lines += [f"noise {noise} of the output's deviation"]
        lines += [f"fit on held-back samples: {held_back}"]
    lines += [f"excited band: {low:.3g} to {high:.3g} rad/{unit}"]
    return "\n  ".join(lines + [f"caution: {doubt}" for doubt in plant.doubts])


def _stability(plant: "Plant") -> str:
    if plant.consistent is not None:
        return "stable" if worst_gain(plant.consistent)[1] < np.inf else "not proved stable"
    if abs(plant.nominal.radius - 1) < MARGIN:
        return "integrating"
    if 0.025 < plant.sampled_systems(0.95).stable.mean() < 0.975:
        return "stable or not: the record cannot tell"
    return "stable" if plant.stable else "unstable"


def variation(plant: "Plant") -> str:
    """How the plant differs between its operating points."""
    places = [point.region.place for point in plant.operating_points if point.region]
    names, phrases = ["slope"] if plant.process.integrating else ["gain", "time_constant"], []
    for name in [*names, "dead_time"]:
        values = np.array([getattr(point.process, name) for point in plant.operating_points])
        i, j = sorted([np.abs(values).argmin(), np.abs(values).argmax()])
        if np.ptp(values) > _VARIES * np.abs(values).min():
            unit = "" if name in ("gain", "slope") else f" {plant.time_unit}"
            span = f"from {values[i]:.3g}{unit} {places[i]} to {values[j]:.3g}{unit} {places[j]}"
            phrases.append(f"the {name.replace('_', ' ')} runs {span}")
    return "; ".join(phrases) or "the lags differ"
