"""The controls that say what is wanted of the loop."""

import math

import ipywidgets as widgets

from ddd.analysis.controllers import PI, PID
from ddd.analysis.specs import GainBound, mixed_sensitivity, sensitivity_weight
from ddd.deploy.forms import Form
from ddd.plant.plant import Plant
from ddd.workbench.view import field, reveal, row

_DECADES = 2


class WishForm:
    """PI or PID, and sliders whose values count as they are displayed, to three digits."""

    def __init__(self) -> None:
        self.kind = widgets.ToggleButtons(options=["PI", "PID"], style={"button_width": "70px"})
        self.reset = widgets.Button(
            description="Suggest", tooltip="Back to values that suit the data"
        )
        # A design from noisy data is too slow to follow a drag.
        common = {"continuous_update": False, "readout_format": ".3g", **field(400, 130)}
        self.bandwidth = widgets.FloatLogSlider(step=0.01, **common)
        self.peak = widgets.FloatSlider(2, min=1, max=4, step=0.05, description="Peak", **common)
        self.effort = widgets.FloatLogSlider(step=0.01, **common)
        self.tf = widgets.FloatLogSlider(step=0.01, **common)
        self.sliders = self.bandwidth, self.peak, self.effort, self.tf
        self.widget = widgets.VBox([row(self.kind, self.reset), *self.sliders])
        self._several = False
        self._offered: tuple[float, ...] | None = None

    @property
    def _values(self) -> tuple[float, ...]:
        return tuple(float(f"{slider.value:.3g}") for slider in self.sliders)

    @property
    def moved(self) -> bool:
        """Whether the user has changed what was offered."""
        return self._offered not in (None, self._values)

    def withdraw(self) -> None:
        """Treat the sliders as belonging to another plant."""
        self._offered = None

    def fit(self, plant: Plant, bandwidth: float) -> None:
        """Take the plant's units and size, and put the derivative's filter above this bandwidth."""
        self._several = plant.shape != (1, 1)
        data = plant.data[0]
        known = not self._several and data.input_units[0] and data.output_units[0]
        self.bandwidth.description = f"Bandwidth (rad/{plant.time_unit})"
        self.effort.description = f"Effort ({Form(data).units()[0]})" if known else "Effort"
        self.tf.description = f"Filter tf ({plant.time_unit})"
        _centre(self.tf, float(f"{max(plant.dt, 0.1 / bandwidth):.2g}"))

    def offer(self, bandwidth: float, peak: float, effort: float) -> None:
        _centre(self.bandwidth, bandwidth)
        _centre(self.effort, effort)
        self.peak.max = max(4, math.ceil(1.5 * peak))
        self.peak.value = peak
        self._offered = self._values

    def structure(self) -> PI | PID:
        reveal(self.tf, self.kind.value == "PID")
        if self.kind.value == "PI":
            return PI(diagonal=self._several)
        return PID(tf=self._values[3], diagonal=self._several)

    def specs(self) -> list[GainBound]:
        bandwidth, peak, effort, _ = self._values
        return mixed_sensitivity(sensitivity_weight(bandwidth, peak), 1 / effort)

    @property
    def specs_code(self) -> str:
        bandwidth, peak, effort, _ = self._values
        weight = f"ddd.sensitivity_weight({bandwidth:g}, peak={peak:g})"
        return f"ddd.mixed_sensitivity({weight}, 1 / {effort:g})"

    @property
    def structure_code(self) -> str:
        options = [f"tf={self._values[3]:g}"] * (self.kind.value == "PID")
        return f"ddd.{self.kind.value}({', '.join(options + ['diagonal=True'] * self._several)})"


def _centre(slider: widgets.FloatLogSlider, value: float) -> None:
    low, high = math.log10(value) - _DECADES, math.log10(value) + _DECADES
    # The ends must never cross, so the range widens before it narrows.
    slider.min, slider.max = min(low, slider.min), max(high, slider.max)
    slider.value = value
    slider.min, slider.max = low, high
