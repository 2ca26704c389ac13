"""Starting points by Steiglitz-McBride: poles, dead times and a first noise model."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins.filters import delayed, predictor_poles, r_factor, transients
from ddd.plant.box_jenkins.fits import Polynomials
from ddd.plant.records import Piece, starts_at_rest

# A χ² of six to eight degrees of freedom passes this by chance about once in a thousand records.
_SIGNIFICANT = 25


def poles_and_delays(
    pieces: Sequence[Piece],
    order: int,
    start: Polynomials,
    earliest: Sequence[int],
    longest: int,
    at_rest: bool,
) -> tuple[Array, list[int]]:
    """Steiglitz-McBride iterations, each of which tries the delays `earliest` to `longest`.

    Each input gets `order` taps. `start.F` may have any degree.
    """
    m, span = len(pieces[0][0]), longest + order
    f, delays = start.F, [min(1, longest)] * m
    windows = np.arange(longest + 1)[:, None] + np.arange(order)
    for _ in range(6):
        poles = np.convolve(predictor_poles(f, pieces), start.C)
        gram = sum(_gram(piece, start.D, poles, order, span, at_rest) for piece in pieces)
        assert isinstance(gram, np.ndarray)
        size = np.sqrt(np.diag(gram)) + TINY
        gram = gram / np.outer(size, size) + 1e-13 * np.eye(len(gram))
        before = f, list(delays)
        for j in range(m):
            taps = [np.broadcast_to(windows[d], windows.shape) for d in delays]
            taps[j] = windows
            past = np.broadcast_to(np.arange(1, order + 1), windows.shape)
            used = np.hstack([past, *(order + 1 + i * span + t for i, t in enumerate(taps))])
            right = gram[used, 0]
            theta = np.linalg.solve(gram[used[:, :, None], used[:, None, :]], right[..., None])
            explained = (theta[..., 0] * right).sum(axis=1)
            explained[: earliest[j]] = -np.inf
            delays[j] = int(np.argmax(explained))
        f = np.append(1.0, -theta[delays[-1], :order, 0] * size[0] / size[1 : order + 1])
        if not np.isfinite(f).all():
            return np.eye(1, order + 1)[0], delays
        if before[1] == delays and len(before[0]) == len(f) and np.abs(before[0] - f).max() < 1e-3:
            break
    return f, delays


def first_noise_model(residuals: Sequence[Array]) -> tuple[Array, Array] | None:
    """C and D of degree one that match the residuals' correlation; None if they look white."""
    e = np.concatenate(residuals)
    r = np.array([e[k:] @ e[: len(e) - k] for k in range(1, 9)]) / (e @ e + TINY)
    if len(e) * (r @ r) < _SIGNIFICANT:
        return None
    pole = float(np.clip(r[1:] @ r[:-1] / (r[:-1] @ r[:-1]), -0.95, 0.99))
    w = e[1:] - pole * e[:-1]
    rest = float(np.clip(w[1:] @ w[:-1] / (w @ w + TINY), -0.495, 0.495))
    return np.array([1.0, 2 * rest / (1 + np.sqrt(1 - 4 * rest**2))]), np.array([1.0, -pole])


def feedback(pieces: Sequence[Piece]) -> list[bool]:
    """For each input: does the output's past predict it, beyond what the inputs' own past does?"""
    m, lags = len(pieces[0][0]), range(1, 7)
    tables = [
        np.vstack([*(delayed(x, lags) for x in (*u, y)), u])[:, len(lags) :]
        for u, y in pieces
        if len(y) > 2 * len(lags)
    ]
    if not tables:
        return [False] * m
    rows = np.hstack([table - table.mean(axis=1, keepdims=True) for table in tables])
    energy = r_factor(rows)[m * len(lags) :, -m:] ** 2
    gained, left = energy[: len(lags)].sum(axis=0), energy[len(lags) :].sum(axis=0)
    count, longest = rows.shape[1], max(pieces, key=lambda piece: len(piece[1]))[0]
    return [
        count * gained[j] > _SIGNIFICANT * (left[j] + 1e-9)
        and not _programmed(longest[j], left[j] / count)
        for j in range(m)
    ]


def _programmed(u: Array, variance: float) -> bool:
    """Whether the input is mostly held, or its longer past predicts it far within `variance`.

    The output remembers such an input, and so predicts it without any feedback.
    """
    depth = min(64, len(u) // 4)
    rows = delayed(u[:2000], range(depth, -1, -1))[:, depth:]
    error = r_factor(rows - rows.mean(axis=1, keepdims=True))[-1, -1]
    return bool(np.mean(u[1:] == u[:-1]) > 0.5 or error**2 < 0.1 * variance * rows.shape[1])


def _gram(piece: Piece, zeros: Array, poles: Array, order: int, span: int, at_rest: bool) -> Array:
    u, y = piece
    before = np.where(starts_at_rest(u.T), u[:, 0], u.mean(axis=1))
    inputs = lfilter(zeros, poles, u - before[:, None] + 1e-100)
    rows = np.vstack(
        [delayed(lfilter(zeros, poles, y), range(order + 1))]
        + [delayed(x, range(span)) for x in inputs]
    )
    count = 1 if at_rest else max(len(poles), order + len(zeros))
    basis = np.linalg.qr(transients(poles, count, len(y)).T)[0]
    rows -= (rows @ basis) @ basis.T
    return rows @ rows.T
