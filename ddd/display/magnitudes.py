"""The magnitudes of a loop's channels against their bounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.analysis.specs import Dissipative, GainBound
from ddd.display.curves import frequency_axes, line, magnitude, shade
from ddd.display.steps import Case, loop_line
from ddd.display.style import RED, common, heading, labelled, per
from ddd.lti import feedback, frequency

BOUND: dict[str, Any] = {"color": RED, "linestyle": "-", "linewidth": 1.0}
_TRANSFERS = {
    "e": "sensitivity S",
    "u": "control sensitivity KS",
    "z": "tracking T",
    "load": "load sensitivity GS",
}


def draw_magnitudes(
    panels: dict[str, Any],
    cases: Sequence[Case],
    specs: Sequence[GainBound | Dissipative],
) -> None:
    """Draw each channel in its axes. Several signals show their largest singular value."""
    plant, stable = cases[0][0].plant, [loop for loop, _ in cases if loop.stable]
    shape, record = plant.shape, plant.data[0]
    # Any finite horizon will do: only the weights are wanted, stable or not.
    ratios = [spec.ratio(plant.nominal, plant.dt, 1) for spec in specs]
    poles = np.concatenate([loop.nominal.poles for loop in stable or [cases[0][0]]])
    angles = frequency.grid(poles, per_decade=40, lowest=1e-2)
    z, omega, rows = np.exp(1j * angles), angles / plant.dt, feedback.rows(shape)
    responses = {}
    for k, (loop, confidence) in enumerate(cases):
        if loop.stable:
            g = loop.plant.nominal.response(z)[None]
            if not loop.plant.exact:
                g = np.concatenate([g, loop.plant.sampled_responses(z, confidence)])
            responses[k] = g, loop.realisation.response(z)
    for name, axes in panels.items():
        source, output = feedback.CHANNELS[name]
        own = [(s, ratio) for s, ratio in zip(specs, ratios, strict=True) if s.channel == name]
        sides = [(ratio.numerator.response(z), ratio.denominator) for _, ratio in own]
        weights = [numerator[..., rows[output]] for numerator, _ in sides]
        # Only a scalar weight has an inverse that bounds the channel's own magnitude.
        scalar = all(isinstance(spec, GainBound) for spec, _ in own) and all(map(_scalar, weights))
        bounds = [1 / np.abs(w[:, 0, 0]) for w in weights] if scalar else [np.ones(len(z))]
        shown = list(bounds)
        for k, pair in responses.items():
            w = feedback.response(*pair, source)
            if scalar:
                curves = frequency.largest_gain(w[..., rows[output], :])
            else:
                curves = np.max([_steady_level(*both, w) for both in sides], axis=0)
            magnitude(axes, omega, curves[0], loop_line(k, cases[k][0]))
            if len(curves) > 1:
                shade(axes, omega, curves[1:], cases[k][1], line(k))
            shown.append(curves[0])
        for bound in bounds:
            magnitude(axes, omega, bound, BOUND)
            axes.fill_between(omega, bound, 1e100, color=RED, alpha=0.07, linewidth=0)
        frequency_axes(axes, omega, np.array(shown), decades=3, headroom=2.5)
        title = _TRANSFERS[name] if scalar else f"weighted {_TRANSFERS[name]}"
        heading(axes, title[0].upper() + title[1:])
        units = common(record.input_units), common(record.output_units)
        unit = {"u": per(*units), "load": per(*units[::-1])}.get(name, "") if scalar else ""
        axes.set_ylabel(labelled("magnitude" if shape[0] == 1 else "largest singular value", unit))
        axes.set_xlabel(labelled("frequency", f"rad/{plant.time_unit}"))
        if len(stable) < len(cases):
            at = {"xycoords": "axes fraction", "ha": "center", "fontsize": 8}
            axes.annotate("An unstable loop has no magnitude to draw.", (0.5, 0.04), **at)


def _scalar(weight: Array) -> bool:
    rows, columns = weight.shape[1:]
    return rows == columns and np.allclose(weight, weight[:, :1, :1] * np.eye(rows), atol=0)


def _steady_level(numerator: Array, denominator: Array, signals: Array) -> Array:
    above, below = (x.conj().mT @ x for x in (numerator @ signals, denominator @ signals))
    return np.sqrt(np.maximum(frequency.largest_ratio(above, below)[0], 0))
