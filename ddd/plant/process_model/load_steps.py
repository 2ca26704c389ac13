"""Change-point detection: the moment at which an unlogged load step reaches the output."""

import math

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.lti.tolerances import ROUNDING, TINY
from ddd.plant.process_model.identify import ProcessModel
from ddd.plant.process_model.scan import lagged
from ddd.plant.records import RICH, Records, block_times

# A load step must explain this share of the variance that the model leaves. The best step in a
# random walk explains about 60%, but cutting the record there does no harm.
_EXPLAINED = 0.6
# The moments that are tried in each round of the search.
_GRID = 32
# An input move of this share of its range is a test, whose answer must not pass for a load.
_JUMP = 0.2


def find(records: Records, model: ProcessModel) -> tuple[int, int] | None:
    """The piece, and the sample at which to cut it, if a load step explains most of the error."""
    [(num, den)], pieces = model.polynomials(model.block), records.averaged(model.block).pieces(0)
    found = [_best_moment(u[0], y, num[0, 0], den[0], model) for u, y in pieces]
    gains, moments, left = zip(*found, strict=True)
    piece = int(np.argmax(gains))
    if not gains[piece] > _EXPLAINED * sum(left):
        return None
    # The second part leaves out one dead time, which then ends where the load begins to show.
    times = block_times(len(pieces[piece][1]), model.block)
    return piece, int(times[moments[piece] - model.start_up // model.block])


def _best_moment(
    u: Array, y: Array, num: Array, den: Array, model: ProcessModel
) -> tuple[float, int, float]:
    """The most energy that a load step explains, its moment, and the energy left without it."""
    delay, n = model.start_up // model.block, len(y)
    first, last = delay + RICH, n - RICH - delay
    if last <= first:
        return 0.0, 0, 0.0
    answer, step = (lfilter(b, den, x) for b, x in ((num, u - u[0] + TINY), ([1.0], np.ones(n))))
    lag = min(1 / (model.best.theta[0] + TINY), n)
    # The answer's slope and its lagged copy take up what the load has done to the model's times.
    own = [np.ones(n), step, np.gradient(step), answer, np.gradient(answer), lagged(answer, lag)]
    rows = np.array(own)[:, delay:]
    vectors, sizes, _ = np.linalg.svd((rows / (np.abs(rows).max(axis=1)[:, None] + TINY)).T, False)
    basis = vectors[:, sizes > math.sqrt(ROUNDING) * sizes[0]]
    error = y[delay:] - basis @ (y[delay:] @ basis)

    allowed, reach = np.ones(n, bool), 2 + math.ceil(model.small_lags / model.block)
    for jump in np.flatnonzero(np.abs(np.diff(u)) > _JUMP * np.ptp(u)) + delay:
        allowed[max(jump - reach, 0) : jump + 2 * reach] = False
    while True:
        moments = np.unique(np.linspace(first, last, _GRID).astype(int))
        loads = np.array([np.pad(step, (moment, 0))[delay:n] for moment in moments])
        loads -= loads @ basis @ basis.T
        gains = (loads @ error) ** 2 / ((loads**2).sum(axis=1) + TINY)
        best = int(gains.argmax())
        if last - first < _GRID:
            return float(gains[best]) * allowed[moments[best]], moments[best], float(error @ error)
        first, last = moments[max(best - 1, 0)], moments[min(best + 1, len(moments) - 1)]
