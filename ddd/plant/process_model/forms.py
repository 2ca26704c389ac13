"""One fit of each form of process model, each started from the fit of a simpler one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN
from ddd.plant.process_model.likelihood import Fit, Likelihood
from ddd.plant.process_model.transfer import DELAY, RATE, Form

# In misfit: a parameter that gains less lies within two deviations of the value that it had.
SIGNIFICANT = 4.0
# What a dead time that is half a period longer can gain by fitting noise.
_CHANCE = 20.0
# A zero that is slower than this share of the record, with a pole beside it, imitates drift.
_SLOW_ZERO = 1 / 6


class Forms(NamedTuple):
    """Fits of several forms under one likelihood, the simplest first."""

    likelihood: Likelihood
    fits: Sequence[Fit]

    @property
    def plausible(self) -> list[Fit]:
        slowest = _SLOW_ZERO * self.likelihood.length
        return [x for x in self.fits if abs(x.gains[1:]).sum() <= slowest * abs(x.gains[0])]

    @property
    def best(self) -> Fit:
        return min(self.plausible, key=self.likelihood.score)

    def under(self, likelihood: Likelihood) -> "Forms":
        """The same forms, fitted anew from where they are."""
        return Forms(likelihood, [likelihood.fit(fit.form, fit.theta[None]) for fit in self.fits])


def two_lags(likelihood: Likelihood, starts: Array, known: Sequence[Fit] = ()) -> Forms:
    """One lag and two, from the best of `starts` and of the fits `known` from another likelihood.

    A cycling input fits about as well half a period later. So a much shorter dead time is tried as
    well, and the longer one must win by more than chance.
    """
    one = _fit(likelihood, Form(1), starts, known)
    two = _fit(likelihood, Form(2), _with_second_lag(one.theta), known)
    if len(earlier := starts[starts[:, DELAY] < one.theta[DELAY] / 2 - 1]):
        sooner = likelihood.fit(Form(1), earlier)
        if sooner.theta[DELAY] < 0.8 * one.theta[DELAY]:
            other = likelihood.fit(Form(2), _with_second_lag(sooner.theta))
            handicap = _CHANCE if two.reach > 2 * other.reach else 0.0
            if other.misfit < two.misfit + handicap:
                one, two = sooner, other
    return Forms(likelihood, [one, two])


def all_forms(lags: Forms, known: Sequence[Fit] = ()) -> Forms:
    """The fits of `two_lags`, then those with a third lag, a zero, and both."""
    likelihood, (one, two) = lags
    known = [fit for fit in known if fit.reach < 2 * two.reach]
    three = _fit(likelihood, Form(3), _with_third_lag(two.theta), known)
    # A start near the model without a zero would win, and stay there. So the others go first.
    starts = _with_zero(two.theta)
    zero = _fit(likelihood, Form(2, True), starts[:2], known)
    if not any(likelihood.noise.white(x.residuals) for x in (zero, two)):
        zero = min(zero, likelihood.fit(Form(2, True), starts[2:]), key=lambda x: x.misfit)
    starts = _with_zero(three.theta)[:2]
    if zero.misfit < two.misfit - SIGNIFICANT:
        starts = np.vstack([_with_third_lag(zero.theta), _with_zero(three.theta)])
    return Forms(
        likelihood, [one, two, three, zero, _fit(likelihood, Form(3, True), starts, known)]
    )


def _fit(likelihood: Likelihood, form: Form, starts: Array, known: Sequence[Fit]) -> Fit:
    return likelihood.fit(form, np.vstack([starts, *(x.theta for x in known if x.form == form)]))


def _with_second_lag(theta: Array) -> Array:
    """Starts in which a second lag takes over a share of the dead time, or of the first lag."""
    lag, delay = 1 / (theta[RATE] + MARGIN), theta[DELAY]
    seconds = [*(share * (delay + 0.5) for share in (0.15, 0.4, 0.8, 1.5)), 0.1 * lag, 0.25 * lag]
    return np.array([[1 / (lag + x / 3), x, 0, delay - min(0.7 * x, delay)] for x in seconds])


def _with_third_lag(theta: Array) -> Array:
    """Starts in which a third lag takes over a share of the dead time."""
    rate, second, _, delay = theta
    return np.array(
        [
            [rate / (1 + rate * second * share), second * (1 + share), rho, delay - second * share]
            for rho in (0.1, 0.25, 0.4)
            for share in (rho / 2, rho, 2 * rho)
        ]
    )


def _with_zero(theta: Array) -> Array:
    """Starts for an inverse response, which looked like dead time, and for a slow tail."""
    rate, second, rho, delay = theta
    inverse = [[rate, second + (delay - x) / 3, rho, x] for x in delay * np.array([0, 0.4, 0.7, 1])]
    lag = 1 / (rate + MARGIN)
    return np.array([*inverse, *([rate / k, lag / 2, rho / 10, delay] for k in (2, 6))])
