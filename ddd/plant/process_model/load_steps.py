"""Change-point detection: the moment at which an unlogged load step reaches the output."""

import math

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.lti.tolerances import ROUNDING, TINY
from ddd.plant.model import EVIDENCE
from ddd.plant.process_model.identify import identify, scanned
from ddd.plant.process_model.model import ProcessModel
from ddd.plant.process_model.scan import scan
from ddd.plant.records import RICH, Records, block_times, jumps, most_excited

# A load step must explain this share of the variance that the model leaves. The best step in a
# random walk does about as well, so cuts must also leave white noise, or divide the error by the
# second number.
_EXPLAINED, _DROP = 0.5, 3.0
# An error below this share of the output may be the model's own, and does little harm.
_SMALL = 0.05
# Any more load steps are left to the noise model.
_MOST = 4
# The moments that are tried in each round of the search.
_GRID = 32
# A rough cut is tried between so many equal parts of a log. The model then places it better.
_PARTS = 9


def allow_for(model: ProcessModel, records: Records) -> tuple[ProcessModel, Records]:
    """Cut the records at load steps, and fit again. A cut frees the state and the offset."""
    kept = model, records
    if records.broadband or model.leaves_white_noise:
        return kept
    error = model.error(records)
    for _ in range(_MOST):
        if error <= _SMALL:
            break
        if not (found := _load_step(records, model) or _rough_cut(records, model)):
            break
        model = _refit(cut := records.split(*found))
        # The load has bent the first model, so the new one may place it better.
        again = None if model.leaves_white_noise else _load_step(records, model)
        if again and again != found:
            model = _refit(cut := records.split(*again))
        records = cut
        if model.evidence < EVIDENCE:
            break
        if model.leaves_white_noise:
            return model, records
        if (left := model.error(records)) < error / _DROP:
            kept, error = (model, records), left
    return kept


def _rough_cut(records: Records, model: ProcessModel) -> tuple[int, int] | None:
    """Where a cut helps a single lag most, in one log in automatic.

    A load within the answer to a step of the set point can bend the model so far that it hides
    there. A log without such steps is only searched if it would else be refused.
    """
    u, block = records.u[0][:, 0], model.block
    if len(records.u) > 1 or _in_manual(u) or (model.evidence >= EVIDENCE and not len(jumps(u))):
        return None

    def unexplained(cut: int) -> float:
        return scan(most_excited(records.split(0, cut).averaged(block).pieces(0)))[0].unexplained

    cuts = [len(u) * k // _PARTS for k in range(1, _PARTS)]
    return (0, min(cuts, key=unexplained)) if cuts[0] >= RICH else None


def _in_manual(u: Array) -> bool:
    return bool(np.mean(np.diff(u) == 0) > 0.5)


def _refit(records: Records) -> ProcessModel:
    return identify(records, *scanned(records))


def _load_step(records: Records, model: ProcessModel) -> tuple[int, int] | None:
    """The piece, and the sample at which to cut it, if a load step explains most of the error."""
    [(num, den)], pieces = model.polynomials(model.block), records.averaged(model.block).pieces(0)
    found = [_best_moment(u[0], y, num[0, 0], den[0], model) for u, y in pieces]
    explained, moments, left = zip(*found, strict=True)
    piece = int(np.argmax(explained))
    if not explained[piece] > _EXPLAINED * sum(left):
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
    # The load has bent the model's times. Slopes and integrals of its responses take that up.
    own = [np.ones(n), *(f(x) for x in (step, answer) for f in (np.array, np.gradient, np.cumsum))]
    rows = np.array(own)[:, delay:]
    basis = linalg.orth(rows.T / (np.abs(rows).max(axis=1) + TINY), rcond=math.sqrt(ROUNDING))
    error = y[delay:] - basis @ (y[delay:] @ basis)

    allowed, reach = np.ones(n, bool), 2 + math.ceil(model.small_lags / model.block)
    # In manual, a load at the moment of a step could stand in for any answer to that step.
    for jump in jumps(u) + delay if _in_manual(u) else ():
        allowed[max(jump - reach, 0) : jump + 2 * reach] = False
    while True:
        moments = np.unique(np.linspace(first, last, _GRID).astype(int))
        loads = np.array([np.pad(step, (moment, 0))[delay:n] for moment in moments])
        loads = np.stack([loads, loads.cumsum(axis=1)], axis=2)
        energies = ((error @ np.linalg.qr(loads - basis @ (basis.T @ loads))[0]) ** 2).sum(axis=1)
        best = int(energies.argmax())
        if last - first < _GRID:
            explained = float(energies[best]) if allowed[moments[best]] else 0.0
            return explained, moments[best], float(error @ error)
        first, last = moments[max(best - 1, 0)], moments[min(best + 1, len(moments) - 1)]
