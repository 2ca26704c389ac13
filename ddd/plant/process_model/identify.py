"""The choice of a process model for one input and one output: its rate, its start and its form."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.model import EVIDENCE
from ddd.plant.process_model.likelihood import Fit, Likelihood, resting
from ddd.plant.process_model.model import ProcessModel
from ddd.plant.process_model.scan import Lag, scan
from ddd.plant.process_model.starts import with_second_lag, with_third_lag, with_zero
from ddd.plant.process_model.transfer import DELAY, RATE, SECOND, Form
from ddd.plant.records import Piece, Records, advanced, most_excited

# A log is averaged down to about this many samples, as far as its dynamics allow.
_SAMPLES = 700
# An input that changes within a block blurs the response by an eighth of a block. With this many
# blocks in a time constant, or in a dead time, the blur stays below any sensor's noise.
_BLOCKS_IN_LAG = 30
_BLOCKS_IN_DEAD_TIME = 300
# What a dead time that is half a period longer can gain by fitting noise.
_CHANCE = 20.0
# A parameter within two deviations of a plain value gets it: an integrator, whole samples of delay.
_PLAIN = 4.0
# The degrees of a trend that are tried. A week of daily swings needs about 30.
_DEGREES = (0, 6, 10, 15, 22, 32, 48)
# If least squares leaves under this share of the output, no disturbance is large. Its power is then
# kept within this factor of the largest that was left, so that a settled step fixes the gain.
_CLOSE, _ROOM = 0.08, 30.0
# A zero that is slower than this share of the record, with a pole beside it, imitates drift.
_SLOW_ZERO = 1 / 6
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
    likelihood, fits = _fitted(pieces, resting(pieces, True), top, lags)
    best = min(fits, key=likelihood.score)
    if any(likelihood.at_rest):
        moving = replace(likelihood, at_rest=resting(pieces, False), skip=0)
        rest = (
            best if all(likelihood.at_rest) else _refitted(replace(likelihood, skip=0), [best])[0]
        )
        if _refitted(moving, [best])[0].misfit < rest.misfit - EVIDENCE:
            likelihood, fits = _fitted(pieces, moving.at_rest, top, lags)
            best = min(fits, key=likelihood.score)
    return ProcessModel(block, likelihood, _simplified(likelihood, best, block), fits)


def realigned(model: ProcessModel) -> ProcessModel:
    """The model for earlier inputs, if the output begins to answer before they are logged."""
    best, own = model.best, model.likelihood
    if model.block > 1 or best.theta[DELAY] >= 1 or model.advance == _MOST_ADVANCE:
        return model
    likelihood = replace(own, pieces=[(advanced(u.T, 1).T, y) for u, y in own.pieces])

    def later(fit: Fit, form: Form) -> Fit:
        return likelihood.fit(form, fit.theta + np.outer([0.1, 0.5, 0.9], np.eye(4)[DELAY]))

    # Without a zero, which could copy a controller's instant answer to the noise.
    first = later(best, best.form._replace(zero=False))
    if first.theta[DELAY] >= 1 or likelihood.score(first) > own.score(best) - EVIDENCE:
        return model
    fits = [later(fit, fit.form) for fit in model.fits]
    best = _simplified(likelihood, min(fits, key=likelihood.score), 1)
    return realigned(ProcessModel(1, likelihood, best, fits, model.advance + 1))


def constrained(model: ProcessModel, integrating: bool) -> ProcessModel:
    """The model for a plant that is known to integrate, or known not to."""
    likelihood = replace(model.likelihood, integrating=integrating)
    fits = _refitted(likelihood, model.fits)
    best = _simplified(likelihood, min(fits, key=likelihood.score), model.block)
    return replace(model, likelihood=likelihood, best=best, fits=fits)


def contradicts(free: ProcessModel, known: ProcessModel) -> bool:
    """Whether a lag that settles within the record fits plainly better than the given kind."""
    return _settles(free.likelihood, free.best) and known.best.misfit > free.best.misfit + EVIDENCE


def _settles(likelihood: Likelihood, fit: Fit) -> bool:
    return bool(fit.theta[RATE] * likelihood.length >= 3)


def _simplified(likelihood: Likelihood, best: Fit, block: int) -> Fit:
    """The fit with an integrator, and with whole samples of dead time, where the record allows."""
    held: list[int] = []
    for parameter in (RATE, DELAY):
        theta = best.theta.copy()
        theta[parameter] = round(theta[DELAY] * block) / block if parameter == DELAY else 0.0
        # Only a pole that is slow for the record can be mistaken for an integrator.
        if parameter == DELAY or not _settles(likelihood, best):
            plain = likelihood.fit(best.form, theta[None], [*held, parameter])
            if plain.misfit < best.misfit + _PLAIN:
                best, held = plain, [*held, parameter]
    return best


def _fitted(
    pieces: list[Piece], at_rest: Sequence[bool], top: float, lags: list[Lag]
) -> tuple[Likelihood, list[Fit]]:
    """One fit of each form, and the likelihood that suits the record's disturbance.

    Least squares goes first. A noise model can take up the very response that a poor start misses,
    and so trap the fit there.
    """
    starts = np.array([[1 / lag.time_constant, 0, 0, lag.dead_time] for lag in lags])
    likelihood = Likelihood(pieces, at_rest, lags[0].dead_time + 1, top)
    fits = _all_forms(replace(likelihood, ceiling=1), starts)
    best = min(fits, key=lambda fit: fit.misfit)
    if likelihood.noise.white(best.residuals):
        fits = [replace(x, misfit=float(likelihood.noise.misfit(x.residuals))) for x in fits]
    elif best.residuals.std() < _CLOSE * np.concatenate(likelihood.outputs).std():
        likelihood = replace(likelihood, ceiling=_ROOM * likelihood.noise.ceiling(best.residuals))
        fits = _refitted(likelihood, fits)
    else:
        fits, routes, afresh = _refitted(likelihood, fits), [], _two_lags(likelihood, starts)
        # Mostly this finds the same two lags again, and would go on to the same richer forms.
        if abs(afresh[1].misfit - fits[1].misfit) > 1 and _wins(afresh[1], fits[1]):
            routes.append((likelihood, _richer_forms(likelihood, *afresh)))
        if most := _highest_degree(pieces):
            routes += _with_trend(likelihood, starts, most)
        for route in routes:
            if _wins(_best(*route), _best(likelihood, fits)):
                likelihood, fits = route
    skip = math.ceil(_best(likelihood, fits).theta[DELAY])
    if not all(at_rest) and not 0 <= likelihood.skip - skip <= 1:
        likelihood = replace(likelihood, skip=skip)
        fits = _refitted(likelihood, fits)
    slowest = _SLOW_ZERO * likelihood.length
    return likelihood, [x for x in fits if abs(x.gains[1:]).sum() <= slowest * abs(x.gains[0])]


def _all_forms(likelihood: Likelihood, starts: Array) -> list[Fit]:
    """One fit of each form, each started from the simpler ones."""
    return _richer_forms(likelihood, *_two_lags(likelihood, starts))


def _richer_forms(likelihood: Likelihood, one: Fit, two: Fit) -> list[Fit]:
    """The fits of one lag and of two, then those with a third lag, a zero, and both."""
    three, starts = likelihood.fit(Form(3), with_third_lag(two.theta)), with_zero(two.theta)
    # A start near the model without a zero would win, and stay there. So the others go first.
    zero = likelihood.fit(Form(2, True), starts[:2])
    if not any(likelihood.noise.white(x.residuals) for x in (zero, two)):
        zero = min(zero, likelihood.fit(Form(2, True), starts[2:]), key=lambda x: x.misfit)
    starts = with_zero(three.theta)[:2]
    if zero.misfit < two.misfit - _PLAIN:
        starts = np.vstack([with_third_lag(zero.theta), with_zero(three.theta)])
    return [one, two, three, zero, likelihood.fit(Form(3, True), starts)]


def _refitted(likelihood: Likelihood, fits: Sequence[Fit], held: Sequence[int] = ()) -> list[Fit]:
    return [likelihood.fit(fit.form, fit.theta[None], held) for fit in fits]


def _best(likelihood: Likelihood, fits: Sequence[Fit]) -> Fit:
    """The fit of least BIC, with that as its misfit."""
    best = min(fits, key=likelihood.score)
    return replace(best, misfit=likelihood.score(best))


def _highest_degree(pieces: Sequence[Piece]) -> int:
    """The degree of a trend that is still well slower than the input's cycle. Steps allow none."""
    (u,), _ = max(pieces, key=lambda piece: len(piece[1]))
    sides = np.sign(np.trunc(4 * (u - (u.min() + u.max()) / 2) / (np.ptp(u) + TINY)))
    crossings = int(np.count_nonzero(np.diff(sides[sides != 0])))
    return min(crossings, _DEGREES[-1]) if crossings >= _DEGREES[1] else 0


def _with_trend(
    likelihood: Likelihood, starts: Array, most: int
) -> Iterator[tuple[Likelihood, list[Fit]]]:
    """Least squares beside a trend of degree `most`, then the noise model, if a trend helps it."""
    detrended = replace(likelihood, trend=most, ceiling=1)
    one, two = _two_lags(detrended, starts)
    choices = [replace(likelihood, trend=degree) for degree in {min(x, most) for x in _DEGREES}]
    best = min(choices, key=lambda x: _best(x, _refitted(x, [two], range(4))).misfit)
    if best.trend:
        yield best, _refitted(best, _richer_forms(detrended, one, two))


def _two_lags(likelihood: Likelihood, starts: Array) -> tuple[Fit, Fit]:
    """One lag and two, from the best start or from a much shorter dead time that does as well."""
    one = likelihood.fit(Form(1), starts)
    two = likelihood.fit(Form(2), with_second_lag(one.theta))
    if len(earlier := starts[starts[:, DELAY] < one.theta[DELAY] / 2 - 1]):
        sooner = likelihood.fit(Form(1), earlier)
        if sooner.theta[DELAY] < 0.8 * one.theta[DELAY]:
            other = likelihood.fit(Form(2), with_second_lag(sooner.theta))
            if _wins(other, two):
                return sooner, other
    return one, two


def _wins(fit: Fit, other: Fit) -> bool:
    """Whether a fit is better. A much longer dead time must win by more than chance."""
    own, theirs = (1 + x.theta[DELAY] + x.theta[SECOND] for x in (fit, other))
    handicap = _CHANCE * (int(own > 2 * theirs) - int(theirs > 2 * own))
    return fit.misfit + handicap < other.misfit


def _odd(block: float) -> int:
    """Only a block of an odd length has a sample at its centre."""
    return max(2 * math.floor((block - 1) / 2) + 1, 1)
