"""The plants that a noisy record leaves plausible, as a fixed set of draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, from_polynomials, stacked
from ddd.plant.likelihood import Fit

# What a parameter costs a structure's weight. The selection charges log(N), which is right for
# picking one; at that price the richer rivals that a record cannot rule out would go unheard.
_PRICE = 4.0
_WIDEN = 1.0


@dataclass(frozen=True, eq=False)
class Ensemble:
    """For each output, num (draws, inputs, length) and den (draws, length) in powers of z⁻¹."""

    rows: list[tuple[Array, Array]]

    def __len__(self) -> int:
        return len(self.rows[0][1])

    @cached_property
    def systems(self) -> StateSpace:
        return stacked([from_polynomials(num, den) for num, den in self.rows])

    def response(self, z: Array) -> Array:
        """(draws, points, outputs, inputs), at points shared by all draws or given for each."""
        rows = []
        for num, den in self.rows:
            powers = (1 / z)[..., None] ** np.arange(den.shape[-1])
            rows.append((powers @ num.mT) / (powers @ den[..., None]))
        return np.stack(rows, axis=-2)


def draw_count(confidence: float) -> int:
    """Enough draws that six or more lie beyond each end of an interval."""
    return max(256, 2 ** math.ceil(math.log2(12 / (1 - confidence))))


def draw(outputs: Sequence[Sequence[Fit]], count: int, scales: Array) -> Ensemble:
    """Draw from each output's fits, the best first. `scales` (outputs, inputs) restores units."""
    rows = []
    for i, fits in enumerate(outputs):
        rng = np.random.default_rng(i)
        length = 1
        parts = []
        for found, share in zip(fits, _shares(fits, count), strict=True):
            if share:
                parts.append(_around(found, fits[0], share, rng))
                length = max(length, found.structure.lag + 1)
        num, den = (
            np.concatenate(
                [np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, length - x.shape[-1])]) for x in column]
            )
            for column in zip(*parts, strict=True)
        )
        order = rng.permutation(count)
        rows.append((num[order] * scales[i, :, None], den[order]))
    return Ensemble(rows)


def _shares(fits: Sequence[Fit], count: int) -> Array:
    cost = np.array(
        [f.misfit + _PRICE * (f.structure.plant_size + sum(f.structure.noise)) for f in fits]
    )
    weights = np.exp((cost.min() - cost) / 2)
    return np.diff(np.round(np.cumsum(weights) / weights.sum() * count), prepend=0).astype(int)


def _around(found: Fit, best: Fit, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Evenly spread draws from the Gaussian that approximates the likelihood."""
    spread, samples = found.spread(), sum(map(len, found.residuals))
    uniform = stats.qmc.Sobol(len(spread), seed=rng).random_base2(math.ceil(math.log2(count)))
    steps = _WIDEN * special.ndtri(np.clip(uniform[:count], 1e-9, 1 - 1e-9)) @ spread.T
    # The Gaussian lets a pole that a zero nearly cancels wander out of the unit circle, although
    # its growth would have shown in the record. Such draws are pulled back.
    edge = 10 / samples
    allowed = (np.abs(np.roots(best.shape.F)) > 1 - edge).sum()
    for _ in range(10):
        den = found.polynomials(found.parameters + steps)[1][:, : found.structure.order + 1]
        poles = from_polynomials(den[:, None], den).poles
        wild = (np.abs(poles) > 1 + edge).sum(axis=1) > allowed
        if not wild.any():
            break
        steps[wild] *= 0.6
    return found.polynomials(found.parameters + steps)
