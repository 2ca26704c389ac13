"""The process model's transfer function, and its exact sampling behind a zero-order hold.

    G(s) = (b₀ + b₁·s) · e^(−L·s) / (a₀ + s + a₂·s² + ρ·a₂²·s³)

1/a₀ is the sum of the time constants, and a₀ = 0 is an integrator. Beside a much slower lag, a₂ is
the sum of the others. Unlike time constants, these coefficients stay well defined where two lags
become equal or turn into an oscillation.
"""

from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN, TINY
from ddd.plant.polynomials import from_roots, product, roots

# The columns of a stack of parameters: a₀, a₂, ρ and L.
RATE, SECOND, THIRD, DELAY = range(4)
# The root of the precision, which balances the error of parting two poles against rounding.
_PARTED = 1e-8


class Form(NamedTuple):
    """Which terms a model has."""

    poles: int
    zero: bool = False

    @property
    def parameters(self) -> list[int]:
        return [*range(self.poles), DELAY]

    @property
    def size(self) -> int:
        """The number of parameters, the gains included."""
        return self.poles + 2 + self.zero


def sampled(form: Form, theta: Array, step: float = 1.0) -> tuple[Array, Array, Array]:
    """For each row of theta: whole samples of dead time, numerators and a denominator in z⁻¹.

    The numerators (rows, 1 or 2, poles + 2) are those of b₀ = 1 and of b₁ = 1.
    """
    a0, a2, rho, delay = theta.T
    den = np.array([rho * a2**2, a2, np.ones(len(theta)), a0])[3 - form.poles :].T
    poles = roots(den / den[:, :1])
    # Equal poles have no residues, so they are parted. That changes the response as little.
    gaps = poles[:, :, None] - poles[:, None, :] + np.eye(form.poles)
    if not gaps.all():
        poles[~gaps.all(axis=(1, 2))] *= 1 + _PARTED * np.arange(form.poles)
        gaps = poles[:, :, None] - poles[:, None, :] + np.eye(form.poles)
    residues = 1 / (den[:, :1] * gaps.prod(axis=2))

    whole = np.floor(delay / step + MARGIN)
    part = np.maximum(delay / step - whole, 0.0)
    times = step * np.maximum(np.arange(form.poles + 2) - part[:, None], 0.0)
    nonzero = np.where(poles == 0, TINY, poles)[:, None, :]
    rises = np.expm1(nonzero * times[:, :, None]) * residues[:, None, :]
    steps = np.array([rises / nonzero, rises][: 1 + form.zero]).sum(axis=-1).real.swapaxes(0, 1)
    # Their differences are the impulse responses.
    steps[..., 1:] -= steps[..., :-1]

    discrete = from_roots(np.exp(poles * step))
    num = product(steps, discrete[:, None, :])[..., : form.poles + 2]
    num[part < MARGIN, :, -1] = 0.0
    return whole.astype(int), num, discrete
