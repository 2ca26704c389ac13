"""A simplicial partition of all parameters, out to infinity, and the test that rules a part out."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN, TINY

# What an edge's length and the change of a cut along it count for. With these, the proofs for a PID
# on the processes of benchmarks/batch.json took the fewest regions.
_LENGTH, _CHANGE = 0.5, 0.2


@dataclass(frozen=True, eq=False)
class Partition:
    """Regions {ρ·u: low ≤ ρ ≤ high}, each with u in a simplex of directions with Σ|u| = 1.

    In homogeneous coordinates x = (1, p), a region is the set of non-negative mixtures of its
    corners, even when it reaches to infinity. No region crosses an axis.
    """

    directions: Array
    low: Array
    high: Array

    @staticmethod
    def everything(size: int) -> "Partition":
        signs = np.array(list(itertools.product([1.0, -1.0], repeat=size)))
        edges = np.array([0, 0.5, 1, 2, 4, np.inf])
        orthants = np.repeat(signs[:, None] * np.eye(size), len(edges) - 1, axis=0)
        return Partition(orthants, np.tile(edges[:-1], len(signs)), np.tile(edges[1:], len(signs)))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Array | slice) -> "Partition":
        return Partition(self.directions[index], self.low[index], self.high[index])

    def __add__(self, other: "Partition") -> "Partition":
        parts = (
            [getattr(x, name) for x in (self, other)] for name in ("directions", "low", "high")
        )
        return Partition(*map(np.concatenate, parts))

    @cached_property
    def _middle(self) -> Array:
        low, high = self.low, self.high
        return np.where(low == 0, high / 4, np.where(np.isinf(high), 4 * low, np.sqrt(low * high)))

    @property
    def centres(self) -> Array:
        """One x for each region."""
        p = self._middle[:, None] * self.directions.mean(axis=1)
        return np.column_stack([np.ones(len(self)), p])

    @cached_property
    def _edges(self) -> Array:
        differences = self.directions[:, :, None] - self.directions[:, None]
        return np.sqrt((differences**2).sum(axis=3)).reshape(len(self), differences.shape[1] ** 2)

    @property
    def widths(self) -> Array:
        return self._edges.max(axis=1, initial=0.0)

    def split(self, farthest: float, metrics: Array | None = None) -> "Partition":
        """Halve each region across its longest extent, but at no radius beyond `farthest`.

        `metrics` has a quadratic form in p for each region. An edge along which that changes fast
        counts as longer.
        """
        open_ended = (self.low == 0) | np.isinf(self.high)
        depths = np.where(
            open_ended, 3 / (1 + np.abs(np.log(self._middle))), np.log(self.high / self.low)
        )
        edges, size = self._edges, self.directions.shape[1]
        if metrics is not None:
            gram = self.directions @ metrics @ self.directions.mT
            own = np.diagonal(gram, axis1=1, axis2=2)[:, None]
            changes = np.abs(own + own.mT - 2 * gram) / (own.mean(axis=2, keepdims=True) + TINY)
            edges = _LENGTH * edges + _CHANGE * np.sqrt(changes).reshape(edges.shape)
        radial = (depths >= edges.max(axis=1)) & ~(np.isinf(self.high) & (self.low >= farthest))
        rows = np.flatnonzero(~radial)
        i, j = np.divmod(edges[rows].argmax(axis=1), size)
        first, second = self.directions.copy(), self.directions.copy()
        first[rows, i] = second[rows, j] = (first[rows, i] + first[rows, j]) / 2
        return Partition(
            np.concatenate([first, second]),
            np.concatenate([self.low, np.where(radial, self._middle, self.low)]),
            np.concatenate([np.where(radial, self._middle, self.high), self.high]),
        )

    def ruled_out(self, forms: Array, sizes: Array) -> Array:
        """Whether xᵀQx > 0 throughout each region, for one of the forms Q.

        That is so if vᵀQw > 0 for every two corners v and w. It must exceed the MARGIN's share of
        its terms, whose `sizes` are given, so that rounding proves nothing.
        """
        upper = np.triu_indices(forms.shape[1])
        table = np.vstack([forms[:, *upper].T, -MARGIN * sizes[:, *upper].T])
        step, results = max(20_000 // max(len(forms), 1), 1), [np.zeros(0, bool)]
        for start in range(0, len(self), step):
            pairs = self._pairs[:, start : start + step]
            values = np.concatenate([pairs, np.abs(pairs)], axis=2) @ table
            results.append((values.min(axis=0) > 0).any(axis=1))
        return np.concatenate(results)

    def beyond(self, form: Array) -> Array:
        """Whether xᵀQx > 0 inside each region, if not on its boundary."""
        values = self._pairs @ form[np.triu_indices(len(form))]
        return (values.min(axis=0) >= 0) & (values.max(axis=0) > 0)

    @cached_property
    def _pairs(self) -> Array:
        """(pairs of corners, regions, upper entries of Q): what each entry adds to vᵀQw."""
        count, size, _ = self.directions.shape
        corners = np.empty((2, size, count, size + 1))
        for corner, radius in zip(corners, (self.low, self.high), strict=True):
            corner[..., 0] = 1 / (1 + radius)
            corner[..., 1:] = self.directions.transpose(1, 0, 2) / (1 + 1 / radius)[:, None]
        corners = corners.reshape(2 * size, count, size + 1)
        (i, j), (row, column) = np.triu_indices(2 * size), np.triu_indices(size + 1)
        v, w = corners[i], corners[j]
        return v[..., row] * w[..., column] + (row != column) * v[..., column] * w[..., row]
