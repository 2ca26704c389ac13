"""Order selection by the BIC: the lag, dead time and noise model of one output."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.limits import MAX_LAG
from ddd.plant.box_jenkins import initial
from ddd.plant.box_jenkins.filters import ONE
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials
from ddd.plant.box_jenkins.neighbours import MAX_ORDER, STEPS, Step, neighbours
from ddd.plant.box_jenkins.pem import evaluate, fit
from ddd.plant.model import EVIDENCE
from ddd.plant.records import Piece

# In samples. A longer dead time is fitted on block averages.
MAX_DEAD_TIME = 60
# A lead in BIC that leaves no doubt.
PLAIN = 100.0
# What a pole that looks like drift costs, in parameters. Left free, such poles spoil the static
# gain and the stability of drifting records.
_DRIFT = 3.0
# The fit of offset and slow poles empties the lowest frequencies of the residuals. In a quarter of
# short, drifting records the noise model would copy that dip, and the intervals would be too
# narrow. This is the cost of a dip by a factor of e.
_DIP = 6.0


class Selection:
    """All orders tried on one output. `earliest` is the least delay with which each input acts."""

    def __init__(
        self, pieces: Sequence[Piece], max_lag: int, earliest: Sequence[int], at_rest: bool = False
    ) -> None:
        self.pieces, self.earliest = pieces, earliest
        self._max_lag, self._at_rest = max_lag, at_rest
        self._samples = sum(len(y) for _, y in pieces)
        self._price = math.log(self._samples)
        self._tried: dict[Orders, tuple[float, Fit]] = {}
        self.best = math.inf

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        return [found for _, found in sorted(self._tried.values(), key=lambda pair: pair[0])]

    def score(self, found: Fit, price: float) -> float:
        """The misfit, plus `price` for each parameter, plus the cost of imitating a disturbance."""
        imitation = _DRIFT * self._price * found.drift_like.sum() + _DIP * found.noise_dip
        return float(found.misfit + _charge(found.orders, price) + imitation)

    def attempt(self, orders: Orders, *starts: Polynomials) -> None:
        """Fit these orders, unless they are ruled out or have done about as well as any before."""
        orders = orders._replace(at_rest=self._at_rest)
        known = self._tried[orders][0] if orders in self._tried else math.inf
        too_early = (x.start < least for x, least in zip(orders.taps, self.earliest, strict=True))
        if orders.lag > self._max_lag or any(too_early) or known < self.best + EVIDENCE:
            return
        progress("fitting the record")
        found = fit(self.pieces, orders, *starts, target=self.best - _charge(orders, self._price))
        if found is not None and (score := self.score(found, self._price)) < known:
            self._tried[orders], self.best = (score, found), min(self.best, score)

    def explored(self) -> "Selection":
        """Raise the order until it stops paying, with new dead times each time. Then `climb`."""
        length = max(len(y) for _, y in self.pieces)
        for order in range(1, min(MAX_ORDER, self._max_lag) + 1):
            longest = min(MAX_DEAD_TIME + 1, length // 3, self._max_lag - order + 1)
            self._take(Step(f=1))
            guesses = [found.monic for found in self.fits[:1]]
            if order <= 2 or not guesses:
                guesses.insert(0, Polynomials(np.poly([0.8] * min(order, 2))))
            else:
                # More poles only take over some of the dead time.
                longest = min(longest, max(taps.stop for taps in self.fits[0].orders.taps))
            for guess in guesses:
                f, delays = initial.poles_and_delays(
                    self.pieces, order, guess, self.earliest, longest, self._at_rest
                )
                self._from_poles(f, tuple(range(d, d + order) for d in delays))
            if self.fits and order >= self.fits[0].orders.order + 2:
                break
        static = tuple(range(delay, delay + 1) for delay in self.earliest)
        self.attempt(Orders(0, static, (0, 0)), Polynomials(ONE))
        self.climb()
        return self

    def climb(self) -> None:
        """Move to the first neighbouring orders that are better, until none are."""
        before, steps = math.inf, list(STEPS)
        while self.best < before:
            before = self.best
            for step in steps:
                self._take(step)
                if self.best < before:
                    # A dead time often moves by many samples, so the same step goes first again.
                    steps.insert(0, steps.pop(steps.index(step)))
                    break

    def _take(self, step: Step) -> None:
        for orders, starts in neighbours(self.fits[0], step) if self.fits else ():
            self.attempt(orders, *starts)

    @cached_property
    def evidence(self) -> float:
        """By how much the best fit beats all explanations of the output that need no input."""
        if not self.fits:
            return -math.inf
        best = self.fits[0]
        same = [(u[:0], y[best.orders.skipped :]) for u, y in self.pieces]
        alone = Selection([piece for piece in same if len(piece[1])], MAX_LAG, (), self._at_rest)
        own = best.misfit * alone._samples / self._samples + _charge(best.orders, self._price)

        def lead() -> float:
            costs = (x.misfit + _charge(x.orders, alone._price) for x in alone.fits)
            return min(costs, default=math.inf) - own

        # The same model without its inputs, and a slow disturbance.
        alone.attempt(best.orders._replace(taps=()), best.monic)
        slow = (Polynomials(ONE, np.poly([zero] * 2), np.poly([0.99] * 2)) for zero in (0, 0.7))
        alone.attempt(Orders(0, (), (2, 2)), *slow)
        if lead() < 3 * PLAIN:
            alone._from_poles(ONE, ())
            alone.climb()
        return lead()

    def _from_poles(self, f: Array, taps: tuple[range, ...]) -> None:
        white = Orders(len(f) - 1, taps, (0, 0), self._at_rest)
        if rough := evaluate(self.pieces, white, Polynomials(f)):
            c, d = initial.first_noise_model(rough.residuals)
            self.attempt(white._replace(noise=(len(c) - 1, len(d) - 1)), Polynomials(f, c, d))


def _charge(orders: Orders, price: float) -> float:
    """`price` for each parameter and initial state, and −2·log of a prior on each input's delay.

    Delays are as likely to be of one order of magnitude as another. Few sampled plants have
    feedthrough, so it counts as a further parameter.
    """
    priors = (2 * math.log(taps.start) if taps.start else price for taps in orders.taps)
    return price * (orders.size + orders.nuisances) + sum(priors)
