"""The controls that say what is wanted of the loop: one form for each tab."""

import math
from typing import Any

import ipywidgets as widgets
import numpy as np

from ddd._arrays import significant
from ddd.analysis.controllers import PI, PID
from ddd.analysis.specs import mixed_sensitivity, sensitivity_weight
from ddd.deploy.forms import Form
from ddd.design.effort import NOISE_SHARE, noise_efforts
from ddd.design.result import Design
from ddd.design.suggest import first_guess, suggest
from ddd.design.synthesize import synthesize
from ddd.design.tune import tune
from ddd.display.style import ORANGE
from ddd.errors import DataError
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls, call, choice, field, tick
from ddd.workbench.messages import worded
from ddd.workbench.view import hint, note, reveal

_STRUCTURES: dict[str, type[PI] | type[PID]] = {"PI": PI, "PID": PID}
_NOISE_SHARES = (0.005, 0.01, NOISE_SHARE, 0.05, 0.1)
_DECADES = 2
# A design from noisy data is too slow to follow a drag.
_ON_RELEASE = {"continuous_update": False}
_EXPLAINED = (
    "Bandwidth: how fast errors are removed. Peak: how much the loop may amplify a disturbance. "
    "Effort: the largest swing of OP per unit of SP. A level of 1 or less meets a target."
)


class TuneForm(Controls):
    """One slider from robust to fast, which is the peak of `tune`, and the noise limit."""

    def __init__(self) -> None:
        tip = "The limit on Ms and Mt, the peaks of the sensitivity and of its complement"
        options = {"tooltip": tip, "style": {"description_width": "50px"}, **_ON_RELEASE}
        self.peak = widgets.FloatSlider(
            1.6, min=1.2, max=2.2, step=0.05, description="Robust", **options
        )
        fast = widgets.HTML("Fast &emsp; peak").add_class("ddd-label")
        slider = widgets.HBox([self.peak, fast], layout={"width": "420px", "margin": "0 8px"})
        shares = {f"{100 * x:g}% of OP": x for x in _NOISE_SHARES} | {"off": math.inf}
        tip = "How far sensor noise may move OP, as a share of its span"
        self.noise = choice("Noise limit", shares, 180, 70, value=NOISE_SHARE, tooltip=tip)
        tip = "Untick it if your controller has no weight on the set point in its P term"
        self.weighted = tick("Set-point weight b", tip)
        self.places = {"tune": [slider.add_class("ddd-peak"), self.noise, self.weighted]}
        self.reruns = {"design": [self.peak, self.noise, self.weighted]}

    def design(self, plant: Plant, kind: str) -> tuple[Design, str]:
        """The design for these controls, and the Python that gives it."""
        peak, effort = round(self.peak.value, 2), None
        if self.noise.value != NOISE_SHARE:
            effort = significant(noise_efforts([plant], self.noise.value).min(), 3)
        weight: dict[str, Any] = {} if self.weighted.value else {"b": 1}
        code = call("ddd.tune", "plant", call(f"ddd.{kind}", **weight), peak=peak, effort=effort)
        return tune(plant, _STRUCTURES[kind](**weight), peak, effort), f"design = {code}"


class SensitivityForm(Controls):
    """The sliders of mixed sensitivity, whose values count as they are displayed."""

    def __init__(self) -> None:
        common = {"readout_format": ".3g", **_ON_RELEASE, **field(400, 130)}
        self.bandwidth = widgets.FloatLogSlider(step=0.01, **common)
        self.peak = widgets.FloatSlider(2, min=1, max=4, step=0.05, description="Peak", **common)
        self.effort = widgets.FloatLogSlider(step=0.01, **common)
        self.tf = widgets.FloatLogSlider(step=0.01, **common)
        self._sliders = [self.bandwidth, self.peak, self.effort, self.tf]
        reset = widgets.Button(description="Suggest", tooltip="Back to values that suit the data")
        reset.on_click(lambda _: self._forget())
        self.places = {"sensitivity": [*self._sliders, reset, widgets.HTML(hint(_EXPLAINED))]}
        self.reruns = {"suggest": [reset], "design": self._sliders}
        self._remark = ""
        self._forget()

    def _forget(self) -> None:
        # The plant of the last suggestion, and the values that it gave the sliders.
        self._plant: Plant | None = None
        self._suggested = self._values

    @property
    def _values(self) -> tuple[float, ...]:
        return tuple(significant(slider.value, 3) for slider in self._sliders)

    def suggest(self, plant: Plant, kind: str) -> str:
        """Suit the sliders to a new plant, unless the user has moved one. Return any remark."""
        if plant is not self._plant:
            self._plant, self._remark = plant, ""
            if self._values == self._suggested:
                self._suit(plant, kind)
        return self._remark

    def _suit(self, plant: Plant, kind: str) -> None:
        data, (bandwidth, effort), peak = plant.data[0], first_guess([plant]), 2.0
        known = plant.shape == (1, 1) and data.input_units[0] and data.output_units[0]
        self.bandwidth.description = f"Bandwidth (rad/{plant.time_unit})"
        self.effort.description = f"Effort ({Form(data).units()[0]})" if known else "Effort"
        self.tf.description = f"Filter tf ({plant.time_unit})"
        _centre(self.tf, significant(max(plant.dt, 0.1 / bandwidth), 2))
        try:
            found = suggest(plant, _STRUCTURES[kind](**self._options(plant, kind)))
            bandwidth, peak, effort = found.bandwidth, found.peak, found.effort
        except DataError as error:
            self._remark = note("No suggestion", worded(error), ORANGE)
        _centre(self.bandwidth, bandwidth)
        _centre(self.effort, effort)
        self.peak.max = max(4, math.ceil(1.5 * peak))
        self.peak.value = peak
        self._suggested = self._values

    def design(self, plant: Plant, kind: str) -> tuple[Design, str]:
        """The design for these controls, and the Python that gives it."""
        reveal(self.tf, kind == "PID")
        (bandwidth, peak, effort, _), options = self._values, self._options(plant, kind)
        specs = mixed_sensitivity(sensitivity_weight(bandwidth, peak), 1 / effort)
        weight = call("ddd.sensitivity_weight", f"{bandwidth:g}", peak=peak)
        code = (
            f"specs = ddd.mixed_sensitivity({weight}, 1 / {effort:g})\n"
            f"design = ddd.synthesize(plant, {call(f'ddd.{kind}', **options)}, specs)"
        )
        return synthesize(plant, _STRUCTURES[kind](**options), specs), code

    def _options(self, plant: Plant, kind: str) -> dict[str, Any]:
        several = {"diagonal": True} if plant.shape != (1, 1) else {}
        return ({"tf": self._values[3]} if kind == "PID" else {}) | several


def _centre(slider: widgets.FloatLogSlider, value: float) -> None:
    low, high = np.log10(value) - _DECADES, np.log10(value) + _DECADES
    # The ends must never cross, so the range widens before it narrows.
    slider.min, slider.max = min(low, slider.min), max(high, slider.max)
    slider.value = value
    slider.min, slider.max = low, high
