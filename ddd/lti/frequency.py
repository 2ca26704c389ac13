"""Frequency grids in radians per sample, and their refinement around the peaks of curves."""

from collections.abc import Callable

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN, ROUNDING, TINY


def grid(poles: Array, per_decade: int = 20, lowest: float = 1e-3) -> Array:
    """Angles in (0, π] that resolve every pole, however slow or lightly damped."""
    poles = poles[np.isfinite(poles) & (np.abs(poles) > 0.5)]
    rates = np.abs(np.log(poles))
    # An integrator, whose rate is only the model's error, needs no points of its own.
    low = min(lowest, rates[rates > 100 * MARGIN].min(initial=1.0) / 30)
    smooth = np.geomspace(low, np.pi, int(per_decade * np.log10(np.pi / low)))
    # A dead time turns the phase at a steady rate, which a logarithmic grid would outrun.
    even = np.linspace(0, np.pi, per_decade + 3 * len(poles))[1:]
    angle, width = np.angle(poles), np.maximum(np.abs(np.log(np.abs(poles))), MARGIN)
    sharp = width < 0.25 * angle
    offsets = np.array([-8, -4, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2, 4, 8])
    near = (angle[sharp, None] + width[sharp, None] * offsets).ravel()
    return np.unique(np.concatenate([smooth, even, near[(near > low) & (near < np.pi)]]))


def local_maxima(values: Array, count: int) -> Array:
    """Where the highest local maxima lie. Either end can be one."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    at = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    return at[np.argsort(-values[at])[:count]]


def zoom(
    curve: Callable[[Array], Array], angles: Array, at: Array, passes: int = 4, points: int = 33
) -> tuple[Array, Array]:
    """Refine a grid around the angles `at` these indices, each time around the highest value.

    `curve` takes one row of angles for each index. The results are all those angles and their
    values, (passes, len(at), points). Of equal values, the first counts as the highest.
    """
    rows, steps = np.arange(len(at)), np.linspace(0, 1, points)
    fine = np.broadcast_to(angles, (len(at), len(angles)))
    tried, values = np.empty((2, passes, len(at), points))
    for i in range(passes):
        left, right = (fine[rows, np.clip(at + side, 0, fine.shape[1] - 1)] for side in (-1, 1))
        tried[i] = fine = left[:, None] + (right - left)[:, None] * steps
        values[i] = np.fmax(curve(fine), -np.inf)
        at = values[i].argmax(axis=1)
    return tried, values


def peaks(curve: Callable[[Array], Array], angles: Array, count: int = 4) -> tuple[Array, Array]:
    """The angles and heights of the highest local maxima of `curve`."""
    at = local_maxima(np.fmax(curve(angles), -np.inf), count)
    tried, values = zoom(lambda x: curve(x.ravel()).reshape(x.shape), angles, at)
    return tried[-1, np.arange(len(at)), values[-1].argmax(axis=1)], values[-1].max(axis=1)


def largest_gain(matrices: Array) -> Array:
    """The largest singular value of each matrix in a stack; infinite where it has overflowed."""
    if matrices.shape[-2:] == (1, 1):
        gain = np.abs(matrices[..., 0, 0])
    elif min(matrices.shape[-2:]) == 1:
        gain = np.linalg.norm(matrices, axis=(-2, -1))
    elif matrices.shape[-2:] == (2, 2):
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        numerator, denominator = np.abs(a) ** 2 + np.abs(b) ** 2, np.abs(c) ** 2 + np.abs(d) ** 2
        cross = np.abs(a * c.conj() + b * d.conj())
        gain = np.sqrt(
            (numerator + denominator) / 2 + np.hypot((numerator - denominator) / 2, cross)
        )
    else:
        finite = np.isfinite(matrices).all(axis=(-2, -1))
        clean = np.where(np.expand_dims(finite, (-2, -1)), matrices, 0.0)
        gain = np.where(finite, np.linalg.svd(clean, compute_uv=False)[..., 0], np.inf)
    return np.where(np.isnan(gain), np.inf, gain)


def largest_ratio(numerator: Array, denominator: Array) -> tuple[Array, Array]:
    """The largest vᴴ·numerator·v / vᴴ·denominator·v and its v, for Hermitian stacks."""
    if numerator.shape[-1] == 1:
        return numerator[..., 0, 0].real / denominator[..., 0, 0].real, np.ones(
            numerator.shape[:-1]
        )
    size, vectors = np.linalg.eigh(np.nan_to_num(denominator, posinf=0.0, neginf=0.0))
    white = vectors / np.sqrt(np.maximum(size, ROUNDING * size[..., -1:] + TINY))[..., None, :]
    values, inner = np.linalg.eigh(np.nan_to_num(white.conj().mT @ numerator @ white))
    return values[..., -1], (white @ inner[..., -1:])[..., 0]
