"""Order selection by the BIC: the lag, dead time and noise model of one output."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.limits import MAX_LAG
from ddd.plant.box_jenkins import initial
from ddd.plant.box_jenkins.filters import mirrored
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials
from ddd.plant.box_jenkins.neighbours import MAX_ORDER, neighbours
from ddd.plant.box_jenkins.pem import evaluate, fit
from ddd.plant.records import Piece

# In samples. A longer dead time is fitted on block averages.
MAX_DEAD_TIME = 60
_ONE = np.ones(1)
# In parameters: the cost of an initial state, and of a pole that looks like drift.
_STATE = 0.5
_DRIFT = 3.0
# The fit of offset and slow poles empties the lowest frequencies of the residuals. A noise model
# can copy that dip, and would then promise too much at just those frequencies.
_HOLE = 6.0
# Evidence for the effect of the input that leaves no doubt.
PLAIN = 100.0
# A fit within the first distance of the best score is not tried again from another start. One that
# cannot come within the second would get under one of the sampled models, and is given up.
_CONTENDER, _HOPELESS = 15.0, 12.0


class Selection:
    """All orders tried on one output, ranked by the Bayesian information criterion.

    `earliest` is the least delay with which each input may act.
    """

    def __init__(
        self, pieces: Sequence[Piece], max_lag: int, earliest: Sequence[int], at_rest: bool = False
    ) -> None:
        self.pieces, self.earliest = pieces, earliest
        self._max_lag, self._at_rest = max_lag, at_rest
        self._samples = sum(len(y) for _, y in pieces)
        self._tried: dict[Orders, Fit | None] = {}
        self.best = math.inf

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        found = (f for f in self._tried.values() if f is not None)
        return sorted(found, key=self.score)

    def score(self, found: Fit, price: float | None = None, wary: bool = True) -> float:
        """The misfit, plus `price` for each parameter and more for what is unlikely in a plant.

        If `wary`, a pole that looks like drift must also explain a tenth of the variance.
        """
        each = max(_DRIFT * math.log(self._samples), wary * 0.1 * self._samples)
        charge = self._charge(found.orders, price) + _HOLE * found.noise_dip
        return found.misfit + charge + each * found.drift_like

    def _charge(self, orders: Orders, price: float | None = None) -> float:
        size = orders.plant_size + sum(orders.noise) + _STATE * orders.nuisances
        charge = size * (math.log(self._samples) if price is None else price)
        # Leaving samples out changes the misfit by chance, with this deviation.
        charge += 1.5 * math.sqrt(2 * max(orders.skipped, 1))
        for taps in orders.taps:
            # The best of many dead times fits some noise, and few sampled plants have feedthrough.
            charge += math.log(taps[0]) if taps[0] else 3.0
        return charge

    def attempt(self, orders: Orders, *starts: Polynomials) -> None:
        """Fit these orders from the most promising start, unless they have done better before."""
        orders = orders._replace(at_rest=self._at_rest)
        known = self._tried.get(orders)
        if orders.lag > self._max_lag or (known is None and orders in self._tried):
            return
        if any(taps[0] < least for taps, least in zip(orders.taps, self.earliest, strict=True)):
            return
        progress("fitting the record")
        if known is not None and self.score(known) < self.best + _CONTENDER:
            return
        if len(starts) > 1 or known is not None:
            trials = (evaluate(self.pieces, orders, start) for start in starts)
            first = min((t.fit for t in trials if t), key=lambda f: f.misfit, default=None)
            if first is None or (known is not None and first.misfit > known.misfit - 1):
                return
            starts = (first.monic,)
        found = fit(self.pieces, orders, starts[0], self.best + _HOPELESS - self._charge(orders))
        self._tried[orders] = found or known
        if found is not None:
            self.best = min(self.best, self.score(found))

    def explored(self) -> "Selection":
        self._raise_order()
        self.climb()
        return self

    def _raise_order(self) -> None:
        """Raise the order until it stops paying, finding the dead times anew each time."""
        length = max(len(y) for _, y in self.pieces)
        for order in range(1, min(MAX_ORDER, self._max_lag) + 1):
            longest = min(MAX_DEAD_TIME + 1, length // 3, self._max_lag - order + 1)
            guesses = [Polynomials(np.poly([0.8] * min(order, 2)), _ONE, _ONE)]
            guesses += [found.monic for found in self.fits[:1]]
            for guess in guesses:
                f, delays = initial.poles_and_delays(
                    self.pieces, order, guess, self.earliest, longest, self._at_rest
                )
                self._from_poles(f, tuple(range(d, d + order) for d in delays))
            if self.fits and order >= self.fits[0].orders.order + 2 + (order < 4):
                break
        static = tuple(range(delay, delay + 1) for delay in self.earliest)
        self.attempt(Orders(0, static, (0, 0)), _plain(_ONE))

    def climb(self) -> None:
        """Move to the best neighbouring orders for as long as there is a better one."""
        visited = set()
        while self.fits:
            leaders = (min(self.fits, key=partial(self.score, wary=w)) for w in (True, False))
            current = next((found for found in leaders if found not in visited), None)
            if current is None:
                break
            visited.add(current)
            for orders, *starts in neighbours(current):
                self.attempt(orders, *starts)

    def evidence(self) -> float:
        """By how much the best fit beats all explanations of the output that need no input."""
        if not self.fits:
            return -math.inf
        best = self.fits[0]
        (order, _, (nc, nd), _), (f, c, d) = best.orders, best.monic
        same = [(u[:0], y[best.orders.skipped :]) for u, y in self.pieces]
        alone = Selection([piece for piece in same if len(piece[1])], MAX_LAG, (), self._at_rest)

        def lead() -> float:
            costs = (x.misfit + alone._charge(x.orders) for x in alone.fits)
            own = best.misfit * alone._samples / self._samples + self._charge(best.orders)
            return min(costs, default=math.inf) - own

        alone.attempt(Orders(order, (), (nc, nd)), best.monic)
        both = Polynomials(_ONE, np.convolve(c, mirrored(f, 0.95)), np.convolve(d, f))
        alone.attempt(Orders(0, (), (nc + order, nd + order)), both)
        for degree in (1, 2):
            starts = (
                Polynomials(_ONE, np.poly([r] * degree), np.poly([0.99] * degree)) for r in (0, 0.7)
            )
            alone.attempt(Orders(0, (), (degree, degree)), *starts)
        if lead() < 3 * PLAIN:
            alone._from_poles(_ONE, ())
            alone.climb()
        return lead()

    def _from_poles(self, f: Array, taps: tuple[range, ...]) -> None:
        white = Orders(len(f) - 1, taps, (0, 0), self._at_rest)
        rough = evaluate(self.pieces, white, _plain(f))
        if rough is None:
            return
        noise = initial.first_noise_model(rough.residuals)
        if noise is None:
            self.attempt(white, _plain(f))
        else:
            self.attempt(white._replace(noise=(1, 1)), Polynomials(f, *noise))


def _plain(f: Array) -> Polynomials:
    return Polynomials(f, _ONE, _ONE)
