"""Step 1: a record as linear equations in the plant's coefficients, and their filter.

The plant is A(q)·(y − v) = B(q)·u + c, with the noise v and θ = (1, a₁ … a_ν, b₀ … b_ν). The
difference Δ = 1 − q⁻¹ removes the offset c, and leaves S·θ = ΔA·v, where S holds the data alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, sparse

from ddd._arrays import Array

# A mode that grows by more than this factor within a piece is filtered backwards in time.
_GROWTH = 10.0


@dataclass(frozen=True, eq=False)
class Equations:
    """S·θ = ΔA·v for pieces of a record, each with an initial state and an offset of its own.

    `u` and `y` hold the pieces end to end, and `starts` the first sample of each but the first.
    There is a row for each sample. The first ν + 1 rows of a piece lack their past, and are zero.
    """

    u: Array
    y: Array
    nu: int
    starts: Array

    @cached_property
    def complete(self) -> Array:
        """Which rows are equations."""
        return np.concatenate([np.arange(len(x)) > self.nu for x in np.split(self.y, self.starts)])

    @cached_property
    def signals(self) -> Array:
        """S, whose row t is (Δy(t) … Δy(t − ν), −Δu(t) … −Δu(t − ν))."""
        moves = (np.pad(np.diff(x), (self.nu + 1, 0)) for x in (self.y, -self.u))
        past = np.hstack([sliding_window_view(x, self.nu + 1)[:, ::-1] for x in moves])
        return past * self.complete[:, None]

    def filtered(self, theta: Array, columns: Array) -> tuple[Array, sparse.sparray]:
        """The least v with ΔA·v = each column, and a basis of what the initial values can add."""
        parts, bases = [], []
        for piece in np.split(columns, self.starts):
            with_starts = np.hstack([np.eye(len(piece), self.nu + 1), piece])
            free, forced = np.hsplit(self._solved(theta, with_starts), [self.nu + 1])
            bases.append(basis := np.linalg.qr(free).Q)
            # For a slow plant the first projection cancels most digits, and a second repairs that.
            for _ in range(2):
                forced = forced - basis @ (basis.T @ forced)
            parts.append(forced)
        return np.vstack(parts), sparse.block_diag(bases, format="csr")

    def multipliers(self, theta: Array, weights: Array) -> Array:
        """The transposed filter: for each column μ, the λ on the equations with λᵀ·ΔA·v ≈ μᵀv."""
        parts = [self._solved(theta, x, transposed=True) for x in np.split(weights, self.starts)]
        return np.vstack(parts)

    def _solved(self, theta: Array, columns: Array, transposed: bool = False) -> Array:
        """The filter 1/ΔA, which runs forwards for stable modes and backwards for unstable ones.

        Both are one banded Toeplitz system, with a diagonal above the main one per unstable root.
        """
        a, samples = theta[: self.nu + 1], len(columns)
        above = int(np.sum(np.abs(np.roots(a)) > _GROWTH ** (1 / samples)))
        bands = np.outer(np.convolve(a, [1, -1]), np.ones(samples))
        shape = self.nu + 1 - above, above
        if transposed:
            return np.roll(linalg.solve_banded(shape, bands, columns[::-1])[::-1], above, axis=0)
        return linalg.solve_banded(shape, bands, np.roll(columns, -above, axis=0))
