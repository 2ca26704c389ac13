"""Box-Jenkins identification of one output: under feedback, from rest, or from a long record."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ddd.plant.box_jenkins import initial
from ddd.plant.box_jenkins.pem import fit
from ddd.plant.box_jenkins.selection import PLAIN, Selection
from ddd.plant.model import EVIDENCE
from ddd.plant.records import RICH, STILL, Piece, cut, most_excited, starts_at_rest


def select(pieces: Sequence[Piece], max_lag: int, may_rest: bool) -> Selection:
    """Select the orders. With `may_rest`, a held input may be taken to mean equilibrium."""
    sample = most_excited(pieces)
    # A controller's instant answer to the noise looks like feedthrough, and fits better than the
    # plant does. So an input that is fed back must act with a delay, unless the record objects.
    earliest = [int(fed_back) for fed_back in initial.feedback(sample)]
    selection = Selection(sample, max_lag, earliest).explored()
    earliest = [int(delay and not _acts_at_once(selection, j)) for j, delay in enumerate(earliest)]
    if earliest != selection.earliest:
        selection = Selection(sample, max_lag, earliest).explored()
    if sample is not pieces and selection.fits:
        best, whole = selection.fits[0], Selection(cut(pieces), max_lag, earliest)
        whole.attempt(best.orders, best.monic)
        whole.climb()
        whole.evidence = selection.evidence
        return whole
    if may_rest and all(starts_at_rest(u.T).all() for u, _ in pieces):
        # A free initial state can imitate the answer to an early step. If that leaves the matter in
        # doubt, the plant starts in equilibrium, unless the output contradicts it.
        late_moves = np.max([np.ptp(u[:, min(RICH, len(y) - 1) :], axis=1) for u, y in pieces], 0)
        if selection.evidence < PLAIN or late_moves.min() < STILL:
            rested = Selection(pieces, max_lag, earliest, at_rest=True).explored()
            if rested.best < selection.best + EVIDENCE:
                return rested
    return selection


def _acts_at_once(selection: Selection, j: int) -> bool:
    """Whether feedthrough from a fed-back input halves the variance, and is not the controller's.

    Feedback is negative, so the controller's inverse pulls against the plant's step response.
    """
    if not selection.fits:
        return False
    best = selection.fits[0]
    taps = list(best.orders.taps)
    taps[j] = range(taps[j].stop)
    direct = fit(selection.pieces, best.orders._replace(taps=tuple(taps)), best.monic)
    if direct is None or direct.variance > best.variance / 2:
        return False
    num, den = best.polynomials()
    step = lfilter(num[j], den, np.ones(min(best.length, 300)))
    return bool(direct.polynomials()[0][j, 0] * step.sum() > 0)
