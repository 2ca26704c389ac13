"""From noisy records to the fits of all outputs, and the model they make together."""

from collections.abc import Sequence

import numpy as np

from ddd._arrays import Array
from ddd.errors import DataError
from ddd.limits import MAX_LAG
from ddd.lti.reduction import balanced
from ddd.lti.statespace import StateSpace, from_polynomials, stacked
from ddd.plant.box_jenkins.fits import Fit, Piece
from ddd.plant.box_jenkins.identify import EVIDENCE, select
from ddd.plant.box_jenkins.pem import evaluate, fit
from ddd.plant.box_jenkins.selection import PLAIN, Selection
from ddd.plant.prediction import percent, predict
from ddd.plant.records import OVERSAMPLED, Records, excitation_order, poor_excitation, unrelated

_EXCITATION = 10


def estimate(records: Records, max_lag: int, names: Sequence[str]) -> list[Selection]:
    """For each output the structures that were tried."""
    m = len(records.u_scale)
    needed, longest = 15 * (m + 1), max(map(len, records.u))
    if records.samples < needed or longest < 12:
        raise DataError(
            f"too few samples: {records.samples} fit no plant exactly, and noisy data need at "
            f"least {needed}, with 12 or more in one record. Log a longer run."
        )
    order = excitation_order(records.u)
    if order < min(_EXCITATION, longest // (m + 2)):
        raise poor_excitation(order, _EXCITATION, m)
    outputs = []
    for i, name in enumerate(names):
        pieces = pieces_of(records, i)
        selection, evidence = select(pieces, MAX_LAG)
        if evidence < EVIDENCE:
            # So smooth an output is predicted by its own past to the last digit, related or not.
            if all(np.abs(np.diff(y, 4)).max(initial=0.0) < 1e-5 for _, y in pieces):
                raise DataError(OVERSAMPLED)
            raise unrelated(
                name, f"noise and drift alone explain these {records.samples} samples about as well"
            )
        outputs.append(_within(selection, pieces, max_lag))
    return outputs


def _within(free: Selection, pieces: Sequence[Piece], max_lag: int) -> Selection:
    """The search under the user's bound on the lag, unless the record contradicts that bound."""
    if all(found.orders.lag <= max_lag for found in free.fits):
        return free
    (bounded, evidence), best = select(pieces, max_lag), free.fits[0]
    if (lag := best.orders.lag) <= max_lag:
        bounded.attempt(best.orders, best.monic)
    elif evidence < EVIDENCE or bounded.best > free.best + PLAIN:
        raise DataError(
            f"nu = {max_lag} is too small: the data show a lag of {lag}, dead time included, and a "
            f"shorter one fits far worse. Give nu = {lag} or more, or leave it out."
        )
    return bounded


def pieces_of(records: Records, output: int) -> list[Piece]:
    return [(u.T.copy(), y[:, output].copy()) for u, y in zip(records.u, records.y, strict=True)]


def model(fits: Sequence[Fit]) -> StateSpace:
    """The plant of one fit for each output, on the records' scale."""
    return balanced(stacked([from_polynomials(*found.polynomials()) for found in fits]))


def innovations(selection: Selection) -> Array:
    """The best fit's prediction errors over the joined records; zero where it makes none."""
    best = selection.fits[0]
    trial = evaluate(selection.pieces, best.orders, best.monic)
    assert trial is not None
    errors, least = iter(trial.residuals), best.orders.skipped + best.orders.nuisances
    return np.concatenate(
        [
            np.pad(next(errors), (best.orders.skipped, 0)) if len(y) > least else 0 * y
            for _, y in selection.pieces
        ]
    )


def held_back_fit(records: Records, fits: Sequence[Fit]) -> float | None:
    """Fit the same structures without the last quarter of each record, and predict that quarter."""
    refits = []
    for i, found in enumerate(fits):
        early = [(u[:, : 3 * len(y) // 4], y[: 3 * len(y) // 4]) for u, y in pieces_of(records, i)]
        early = [(u[:, -100_000:], y[-100_000:]) for u, y in early]
        refit = fit(early, found.orders, found.monic)
        if refit is None:
            return None
        refits.append(refit)
    system = model(refits)
    pairs = zip(records.u, records.y, strict=True)
    errors = [(y - predict(system, u, y))[3 * len(y) // 4 :] for u, y in pairs]
    return percent(np.vstack(errors), np.vstack([y - y.mean(axis=0) for y in records.y]))
