"""The controls that say what is wanted of the loop: one form for each tab, and what they share."""

import math

import ipywidgets as widgets
import numpy as np

from ddd.analysis.controllers import PI, PID
from ddd.analysis.specs import GainBound, mixed_sensitivity, sensitivity_weight
from ddd.deploy.forms import Form
from ddd.design.effort import NOISE_SHARE, noise_efforts
from ddd.design.result import Design
from ddd.design.suggest import first_guess, suggest
from ddd.design.synthesize import synthesize
from ddd.design.tune import tune
from ddd.display.style import ORANGE
from ddd.errors import DataError
from ddd.plant.plant import Plant
from ddd.workbench.report import call
from ddd.workbench.view import field, note, reveal, row

_STRUCTURES: dict[str, type[PI] | type[PID]] = {"PI": PI, "PID": PID}
_NOISE_SHARES = (0.02, NOISE_SHARE, 0.1, 0.2)
_DECADES = 2
# A design from noisy data is too slow to follow a drag.
_ON_RELEASE = {"continuous_update": False}


class TuneForm:
    """One slider from robust to fast, which is the peak of `tune`, and the noise limit."""

    def __init__(self) -> None:
        tip = "The limit on Ms and Mt, the peaks of the sensitivity and of its complement"
        options = {"tooltip": tip, "style": {"description_width": "50px"}, **_ON_RELEASE}
        self.peak = widgets.FloatSlider(
            1.6, min=1.2, max=2.2, step=0.05, description="Robust", **options
        )
        fast = widgets.HTML("Fast &emsp; peak").add_class("ddd-label")
        slider = widgets.HBox([self.peak, fast], layout={"width": "420px", "margin": "0 8px"})
        self.noise = widgets.Dropdown(
            options=[*((f"{x:.0%} of OP", x) for x in _NOISE_SHARES), ("off", math.inf)],
            value=NOISE_SHARE,
            description="Noise limit",
            tooltip="How far sensor noise may move OP, as a share of its range in the log",
            **field(180, 70),
        )
        self.weighted = widgets.Checkbox(
            True,
            description="Set-point weight b",
            tooltip="Untick it if your controller has no weight on the set point in its P term",
            indent=False,
            layout={"width": "150px", "margin": "2px 0 2px 16px"},
        )
        self.controls = [self.peak, self.noise, self.weighted]
        self.widget = row(slider.add_class("ddd-peak"), self.noise, self.weighted)

    def design(self, plant: Plant, kind: str) -> tuple[Design, str]:
        """The design for these controls, and the Python that gives it."""
        peak, effort = round(self.peak.value, 2), None
        if self.noise.value != NOISE_SHARE:
            effort = float(f"{noise_efforts([plant], self.noise.value).min():.3g}")
        structure = _STRUCTURES[kind]() if self.weighted.value else _STRUCTURES[kind](b=1)
        written = call(f"ddd.{kind}", b=None if self.weighted.value else 1)
        code = call("ddd.tune", "plant", written, peak=peak, effort=effort)
        return tune(plant, structure, peak, effort), f"design = {code}"


class SensitivityForm:
    """The sliders of mixed sensitivity, whose values count as they are displayed."""

    def __init__(self) -> None:
        self.reset = widgets.Button(
            description="Suggest", tooltip="Back to values that suit the data"
        )
        common = {"readout_format": ".3g", **_ON_RELEASE, **field(400, 130)}
        self.bandwidth = widgets.FloatLogSlider(step=0.01, **common)
        self.peak = widgets.FloatSlider(2, min=1, max=4, step=0.05, description="Peak", **common)
        self.effort = widgets.FloatLogSlider(step=0.01, **common)
        self.tf = widgets.FloatLogSlider(step=0.01, **common)
        self.controls = [self.bandwidth, self.peak, self.effort, self.tf]
        self.widget = widgets.VBox([*self.controls, self.reset])

    @property
    def _values(self) -> tuple[float, ...]:
        return tuple(float(f"{slider.value:.3g}") for slider in self.controls)

    def suggest(self, plant: Plant, kind: str) -> str | None:
        """Set the sliders to values that suit the plant. Return a note if there are none."""
        data, (bandwidth, effort), peak = plant.data[0], first_guess([plant]), 2.0
        known = plant.shape == (1, 1) and data.input_units[0] and data.output_units[0]
        self.bandwidth.description = f"Bandwidth (rad/{plant.time_unit})"
        self.effort.description = f"Effort ({Form(data).units()[0]})" if known else "Effort"
        self.tf.description = f"Filter tf ({plant.time_unit})"
        _centre(self.tf, float(f"{max(plant.dt, 0.1 / bandwidth):.2g}"))
        try:
            found, remark = suggest(plant, _STRUCTURES[kind](**self._options(plant, kind))), None
            bandwidth, peak, effort = found.bandwidth, found.peak, found.effort
        except DataError as error:
            remark = note("No suggestion", str(error), ORANGE)
        _centre(self.bandwidth, bandwidth)
        _centre(self.effort, effort)
        self.peak.max = max(4, math.ceil(1.5 * peak))
        self.peak.value = peak
        return remark

    def design(self, plant: Plant, kind: str) -> tuple[Design, str]:
        """The design for these controls, and the Python that gives it."""
        reveal(self.tf, kind == "PID")
        (bandwidth, peak, effort, _), options = self._values, self._options(plant, kind)
        specs: list[GainBound] = mixed_sensitivity(sensitivity_weight(bandwidth, peak), 1 / effort)
        weight = call("ddd.sensitivity_weight", f"{bandwidth:g}", peak=peak)
        code = (
            f"specs = ddd.mixed_sensitivity({weight}, 1 / {effort:g})\n"
            f"design = ddd.synthesize(plant, {call(f'ddd.{kind}', **options)}, specs)"
        )
        return synthesize(plant, _STRUCTURES[kind](**options), specs), code

    def _options(self, plant: Plant, kind: str) -> dict:
        several = {"diagonal": True} if plant.shape != (1, 1) else {}
        return ({"tf": self._values[3]} if kind == "PID" else {}) | several


def _centre(slider: widgets.FloatLogSlider, value: float) -> None:
    low, high = np.log10(value) - _DECADES, np.log10(value) + _DECADES
    # The ends must never cross, so the range widens before it narrows.
    slider.min, slider.max = min(low, slider.min), max(high, slider.max)
    slider.value = value
    slider.min, slider.max = low, high
