"""The choice of a process model for one input and one output: its rate, its start and its form."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.model import EVIDENCE
from ddd.plant.process_model.forms import SIGNIFICANT, Forms, all_forms, two_lags
from ddd.plant.process_model.likelihood import Fit, Likelihood, resting
from ddd.plant.process_model.model import ProcessModel
from ddd.plant.process_model.scan import Lag, scan
from ddd.plant.process_model.transfer import DELAY, RATE
from ddd.plant.records import Piece, Records, advanced, most_excited

# A log is averaged down to about this many samples, as far as its dynamics allow.
_SAMPLES = 700
# An input that changes within a block blurs the response by an eighth of a block. With this many
# blocks in a time constant, or in a dead time, the blur stays below any sensor's noise.
_BLOCKS_IN_LAG = 30
_BLOCKS_IN_DEAD_TIME = 300
# The degrees of a trend that are tried. A week of daily swings needs about 30.
_DEGREES = (0, 6, 10, 15, 22, 32, 48)
# If least squares leaves under this share of the output, no disturbance is large. Its power is then
# kept within this factor of the largest that was left, so that a settled step fixes the gain.
_CLOSE, _ROOM = 0.08, 30.0
# In rows: an input can be seen up to one late, and then be up to one older than the output.
_MOST_ADVANCE = 2


def scanned(records: Records) -> tuple[int, list[Piece], list[Lag]]:
    """The longest blocks that resolve the response, the record averaged over them, and its scan."""
    block = 1 if records.broadband else _odd(records.samples / _SAMPLES)
    while True:
        pieces = list(most_excited(records.averaged(block).pieces(0)))
        lags = scan(pieces)
        room = max(lags[0].time_constant / _BLOCKS_IN_LAG, lags[0].dead_time / _BLOCKS_IN_DEAD_TIME)
        if block == 1 or room >= 1:
            return block, pieces, lags
        block = _odd(block * max(0.8 * room, 0.05))


def identify(records: Records, block: int, pieces: list[Piece], lags: list[Lag]) -> ProcessModel:
    """Fit every form, and choose among them by the Bayesian information criterion."""
    top = min(math.pi * block / records.hold(0), math.pi)
    likelihood = Likelihood(pieces, resting(pieces, True), lags[0].dead_time + 1, top)
    forms, free = _fitted(likelihood, _starts(lags)), resting(pieces, False)
    if free != likelihood.at_rest and _contradicts_rest(forms, free):
        forms = _fitted(replace(likelihood, at_rest=free), _starts(lags))
    return _model(forms, block)


def _starts(lags: Sequence[Lag]) -> Array:
    return np.array([[1 / lag.time_constant, 0, 0, lag.dead_time] for lag in lags])


def _contradicts_rest(forms: Forms, free: Sequence[bool]) -> bool:
    """Whether the best form fits the same samples plainly better from a free initial state."""
    best, own = forms.best, forms.likelihood
    rest, moving = (
        replace(own, at_rest=at_rest, skip=0).fit(best.form, best.theta[None]).misfit
        for at_rest in (own.at_rest, free)
    )
    return moving < rest - EVIDENCE


def realigned(model: ProcessModel) -> ProcessModel:
    """The model for earlier inputs, if the output begins to answer before they are logged."""
    best, own = model.best, model.likelihood
    if model.block > 1 or best.theta[DELAY] >= 1 or model.advance == _MOST_ADVANCE:
        return model
    likelihood = replace(own, pieces=[(advanced(u.T, 1).T, y) for u, y in own.pieces])
    # Without a zero, which could copy a controller's instant answer to the noise.
    later = best.theta + np.outer([0.1, 0.5, 0.9], np.eye(4)[DELAY])
    first = likelihood.fit(best.form._replace(zero=False), later)
    if first.theta[DELAY] >= 1 or likelihood.score(first) > own.score(best) - EVIDENCE:
        return model
    lags = two_lags(likelihood, _starts(scan(likelihood.pieces)), [first])
    return realigned(_model(all_forms(lags, [first]), 1, model.advance + 1))


def constrained(model: ProcessModel, integrating: bool) -> ProcessModel:
    """The model for a plant that is known to integrate, or known not to."""
    likelihood = replace(model.likelihood, integrating=integrating)
    return _model(Forms(model.likelihood, model.fits).under(likelihood), model.block, model.advance)


def contradicts(free: ProcessModel, known: ProcessModel) -> bool:
    """Whether a lag that settles within the record fits plainly better than the given kind."""
    return _settles(free.likelihood, free.best) and known.best.misfit > free.best.misfit + EVIDENCE


def _settles(likelihood: Likelihood, fit: Fit) -> bool:
    return bool(fit.theta[RATE] * likelihood.length >= 3)


def _model(forms: Forms, block: int, advance: int = 0) -> ProcessModel:
    """The best fit, with an integrator and whole samples of dead time where the record allows."""
    likelihood, best = forms.likelihood, forms.best
    held: list[int] = []
    # Only a pole that is slow for the record can be mistaken for an integrator.
    for parameter in (DELAY,) if _settles(likelihood, best) else (RATE, DELAY):
        theta = best.theta.copy()
        theta[parameter] = round(theta[DELAY] * block) / block if parameter == DELAY else 0.0
        plain = likelihood.fit(best.form, theta[None], [*held, parameter])
        if plain.misfit < best.misfit + SIGNIFICANT:
            best, held = plain, [*held, parameter]
    return ProcessModel(block, likelihood, best, forms.plausible, advance)


def _fitted(likelihood: Likelihood, starts: Array) -> Forms:
    """One fit of each form, under the likelihood that suits the record's disturbance.

    Least squares goes first. A noise model can take up the very response that a poor start misses,
    and so trap the fit there.
    """
    forms, noise = all_forms(two_lags(replace(likelihood, ceiling=1), starts)), likelihood.noise
    left = min(forms.fits, key=lambda fit: fit.misfit).residuals
    if noise.white(left):
        fits = [replace(fit, misfit=float(noise.misfit(fit.residuals))) for fit in forms.fits]
        forms = Forms(likelihood, fits)
    elif left.std() < _CLOSE * np.concatenate(likelihood.outputs).std():
        forms = forms.under(replace(likelihood, ceiling=_ROOM * noise.ceiling(left)))
    else:
        if most := _highest_degree(likelihood.pieces):
            detrended = two_lags(replace(likelihood, trend=most, ceiling=1), starts)
            likelihood = _with_best_trend(likelihood, detrended.fits[1], most)
            forms = all_forms(detrended) if likelihood.trend else forms
        # A large disturbance misleads least squares, so its fits are only further starts.
        forms = all_forms(two_lags(likelihood, starts, forms.fits), forms.fits)
    likelihood, skip = forms.likelihood, math.ceil(forms.best.theta[DELAY])
    if not all(likelihood.at_rest) and not 0 <= likelihood.skip - skip <= 1:
        return forms.under(replace(likelihood, skip=skip))
    return forms


def _with_best_trend(likelihood: Likelihood, fit: Fit, most: int) -> Likelihood:
    choices = [replace(likelihood, trend=degree) for degree in {min(x, most) for x in _DEGREES}]
    return min(choices, key=lambda x: x.score(x.fit(fit.form, fit.theta[None], held=range(4))))


def _highest_degree(pieces: Sequence[Piece]) -> int:
    """The degree of a trend that is still well slower than the input's cycle. Steps allow none."""
    (u,), _ = max(pieces, key=lambda piece: len(piece[1]))
    sides = np.sign(np.trunc(4 * (u - (u.min() + u.max()) / 2) / (np.ptp(u) + TINY)))
    crossings = int(np.count_nonzero(np.diff(sides[sides != 0])))
    return min(crossings, _DEGREES[-1]) if crossings >= _DEGREES[1] else 0


def _odd(block: float) -> int:
    """Only a block of an odd length has a sample at its centre."""
    return max(2 * math.floor((block - 1) / 2) + 1, 1)
