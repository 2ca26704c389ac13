"""What a plant and a channel of a loop have in common."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ddd._arrays import Array, is_number
from ddd._runtime import calculation
from ddd.bounded.plants import PlantSet
from ddd.errors import SpecError
from ddd.limits import MAX_HORIZON
from ddd.lti.convert import numbers
from ddd.lti.statespace import StateSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class System:
    """A linear system known from data: a nominal model, and sampled ones if the data are noisy."""

    dt: float
    exact: bool
    time_unit: str
    nominal: StateSpace
    # With a noise bound, the set of plants for which claims are proved.
    consistent: PlantSet | None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.nominal.shape

    @property
    def outside_a_loop(self) -> "System":
        """The system without any doubt about when a controller would act on it."""
        return self

    def sampled_systems(self, confidence: float) -> StateSpace:
        """A stack of the systems that a noisy record leaves plausible, the same on every call."""
        raise NotImplementedError

    def sampled_responses(self, z: Array, confidence: float) -> Array:
        """Their transfer matrices (models, points, outputs, inputs), at z shared or per model."""
        raise NotImplementedError

    def sampled_poles(self, confidence: float) -> Array:
        return self.sampled_systems(confidence).poles

    @calculation
    def impulse_response(self, n: int) -> Array:
        """The first n samples: (n,) for one input and one output, else (n, outputs, inputs)."""
        return squeezed(self.nominal.markov(sample_count(n, "n")))

    @calculation
    def frequency_response(self, omega: ArrayLike) -> Array:
        """The complex response at each omega, in radians per time unit.

        It has the shape of omega for one input and one output, else (outputs, inputs) more.
        """
        frequencies = numbers(omega, "frequency omega")
        response = self.nominal.response(np.exp(1j * self.dt * frequencies.ravel()))
        return squeezed(response.reshape(*frequencies.shape, *self.shape))

    def bode(self, confidence: float = 0.95) -> "Figure":
        """Draw magnitude and phase, with their bands if the data are noisy."""
        from ddd.display.responses import bode

        return bode(self, confidence)


def squeezed(matrices: Array) -> Array:
    return matrices[..., 0, 0] if matrices.shape[-2:] == (1, 1) else matrices


def sample_count(value: Any, name: str) -> int:
    """Return a whole, positive number of samples, or say why `value` is none."""
    if is_number(value) and value > MAX_HORIZON:
        raise SpecError(
            f"{name} = {value:,} is past the limit of {MAX_HORIZON:,} samples. Give a smaller one."
        )
    if not is_number(value) or not value >= 1 or value != int(value):
        raise SpecError(f"{name} = {value!r} is not a number of samples. Give 1, 2, 3, ...")
    return int(value)


def checked_horizon(horizon: Any) -> float:
    """A whole number of samples, or infinity."""
    if isinstance(horizon, float | np.floating) and horizon == math.inf:
        return math.inf
    return sample_count(horizon, "horizon")
