"""Starting points by Steiglitz-McBride: poles, dead times and a first noise model."""

from collections.abc import Sequence

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN, ROUNDING, TINY
from ddd.plant.box_jenkins.filters import ONE, delayed, mirrored, responses, times
from ddd.plant.box_jenkins.fits import Polynomials
from ddd.plant.least_squares import r_factor
from ddd.plant.polynomials import growth_limit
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
    f, delays = start.F, [min(1, longest)] * len(earliest)
    radius, span = growth_limit(max(len(y) for _, y in pieces)), longest + order
    # The Gram matrix has the output at delays 0 to `order`, then each input at `span` delays.
    past, first_taps = np.arange(1, order + 1), order + 1 + span * np.arange(len(delays))
    for _ in range(4):
        poles = np.convolve(mirrored(f, radius), start.C)
        gram = np.sum([_gram(x, start.D, poles, order, span, at_rest) for x in pieces], axis=0)
        size = np.sqrt(np.diag(gram)) + TINY
        gram = gram / np.outer(size, size) + ROUNDING * np.eye(len(gram))
        f_before, delays_before = f, list(delays)
        for j, least in enumerate(earliest):
            # One regression for each delay of input j, with the other inputs left where they are.
            trials = np.tile(delays, (longest + 1, 1))
            trials[:, j] = range(longest + 1)
            taps = ((first_taps + trials)[..., None] + np.arange(order)).reshape(len(trials), -1)
            used = np.hstack([np.tile(past, (len(trials), 1)), taps])
            right = gram[used, 0]
            theta = np.linalg.solve(gram[used[:, :, None], used[:, None, :]], right[..., None])
            explained = (theta[..., 0] * right).sum(axis=1)
            explained[:least] = -np.inf
            delays[j] = int(np.argmax(explained))
        f = np.append(1.0, -theta[delays[-1], :order, 0] * size[0] / size[past])
        if not np.isfinite(f).all():
            return np.eye(1, order + 1)[0], delays
        if delays == delays_before and np.abs(np.polysub(f, f_before)).max() < 0.01:
            break
    return f, delays


def first_noise_model(residuals: Sequence[Array]) -> tuple[Array, Array]:
    """C and D of degree one that match the residuals' correlation. Both are 1 for white ones."""
    e = np.concatenate(residuals)
    r = np.array([e[k:] @ e[: len(e) - k] for k in range(1, 9)]) / (e @ e + TINY)
    if len(e) * (r @ r) < _SIGNIFICANT:
        return ONE, ONE
    pole = float(np.clip(r[1:] @ r[:-1] / (r[:-1] @ r[:-1]), -0.95, 0.99))
    # What the pole leaves is a moving average, whose correlation is c/(1 + c²) and so below 1/2.
    w = e[1:] - pole * e[:-1]
    left = float(np.clip(w[1:] @ w[:-1] / (w @ w + TINY), -0.495, 0.495))
    return np.array([1.0, 2 * left / (1 + np.sqrt(1 - 4 * left**2))]), np.array([1.0, -pole])


def feedback(pieces: Sequence[Piece]) -> list[bool]:
    """Granger's test of each input: does the output's past predict it, beyond the inputs' own?"""
    m, lags = len(pieces[0][0]), range(1, 7)
    tables = [
        np.vstack([delayed(*((x, lags) for x in (*u, y))), u])[:, len(lags) :]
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
        count * gained[j] > _SIGNIFICANT * (left[j] + MARGIN)
        and not _planned(longest[j], left[j] / count)
        for j in range(m)
    ]


def _planned(u: Array, variance: float) -> bool:
    """Whether the input is mostly held, or its longer past predicts it far within `variance`.

    The output remembers such an input, and so predicts it without any feedback.
    """
    depth = min(64, len(u) // 4)
    rows = delayed((u[:2000], range(depth, -1, -1)))[:, depth:]
    error = r_factor(rows - rows.mean(axis=1, keepdims=True))[-1, -1]
    return bool(np.mean(u[1:] == u[:-1]) > 0.5 or error**2 < 0.1 * variance * rows.shape[1])


def _gram(piece: Piece, zeros: Array, poles: Array, order: int, span: int, at_rest: bool) -> Array:
    u, y = piece
    before = np.where(starts_at_rest(u.T), u[:, 0], u.mean(axis=1))
    step, impulse, *inputs, output = responses(poles, np.vstack([u - before[:, None], y]))
    rows = delayed(
        (times(zeros, output), range(order + 1)), *((times(zeros, x), range(span)) for x in inputs)
    )
    states = 0 if at_rest else max(len(poles), order + len(zeros)) - 1
    basis = np.linalg.qr(delayed((step, [0]), (impulse, range(states))).T)[0]
    rows -= (rows @ basis) @ basis.T
    return rows @ rows.T
