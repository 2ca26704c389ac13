"""Frequency grids in radians per sample, and the peaks of curves on them."""

from collections.abc import Callable

import numpy as np

from ddd._arrays import Array


def grid(poles: Array, per_decade: int = 20, lowest: float = 1e-3) -> Array:
    """Angles in (0, π] that resolve every pole, however slow or lightly damped."""
    poles = poles[np.isfinite(poles) & (np.abs(poles) > 0.5)]
    rates = np.abs(np.log(poles))
    low = min(lowest, rates[rates > 1e-7].min(initial=1.0) / 30)
    smooth = np.geomspace(low, np.pi, int(per_decade * np.log10(np.pi / low)))
    # A dead time turns the phase at a steady rate, which a logarithmic grid would outrun.
    even = np.linspace(0, np.pi, per_decade + 3 * len(poles))[1:]
    angle, width = np.angle(poles), np.maximum(np.abs(np.log(np.abs(poles))), 1e-9)
    sharp = width < 0.25 * angle
    offsets = np.array([-8, -4, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2, 4, 8])
    near = (angle[sharp, None] + width[sharp, None] * offsets).ravel()
    return np.unique(np.concatenate([smooth, even, near[(near > low) & (near < np.pi)]]))


def peaks(curve: Callable[[Array], Array], angles: Array, count: int = 4) -> tuple[Array, Array]:
    """The angles and heights of the highest local maxima of `curve`, by repeated zooming."""
    values = np.nan_to_num(curve(angles), nan=-np.inf, posinf=np.inf)
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:count]]
    left, right = angles[np.maximum(tops - 1, 0)], angles[np.minimum(tops + 1, len(angles) - 1)]
    rows, steps = np.arange(len(tops)), np.linspace(0, 1, 33)
    for _ in range(4):
        zoom = left[:, None] + (right - left)[:, None] * steps
        values = np.nan_to_num(curve(zoom.ravel()), nan=-np.inf, posinf=np.inf).reshape(zoom.shape)
        best = values.argmax(axis=1)
        left, right = zoom[rows, np.maximum(best - 1, 0)], zoom[rows, np.minimum(best + 1, 32)]
    return zoom[rows, best], values[rows, best]


def largest_gain(matrices: Array) -> Array:
    """The largest singular value of each matrix in a stack; infinite where it has overflowed."""
    if matrices.shape[-2:] == (1, 1):
        gain = np.abs(matrices[..., 0, 0])
    elif min(matrices.shape[-2:]) == 1:
        gain = np.linalg.norm(matrices, axis=(-2, -1))
    elif matrices.shape[-2:] == (2, 2):
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        top, bottom = np.abs(a) ** 2 + np.abs(b) ** 2, np.abs(c) ** 2 + np.abs(d) ** 2
        cross = np.abs(a * c.conj() + b * d.conj())
        gain = np.sqrt((top + bottom) / 2 + np.hypot((top - bottom) / 2, cross))
    else:
        finite = np.isfinite(matrices).all(axis=(-2, -1))
        clean = np.where(np.expand_dims(finite, (-2, -1)), matrices, 0.0)
        gain = np.where(finite, np.linalg.svd(clean, compute_uv=False)[..., 0], np.inf)
    return np.where(np.isnan(gain), np.inf, gain)


def largest_ratio(top: Array, bottom: Array) -> tuple[Array, Array]:
    """The largest vᴴ·top·v / vᴴ·bottom·v and its v, for stacks of Hermitian matrices."""
    if top.shape[-1] == 1:
        return top[..., 0, 0].real / bottom[..., 0, 0].real, np.ones(top.shape[:-1])
    size, vectors = np.linalg.eigh(np.nan_to_num(bottom, posinf=0.0, neginf=0.0))
    white = vectors / np.sqrt(np.maximum(size, 1e-14 * size[..., -1:] + 1e-300))[..., None, :]
    values, inner = np.linalg.eigh(np.nan_to_num(white.conj().mT @ top @ white))
    return values[..., -1], (white @ inner[..., -1:])[..., 0]
