"""The contest between a linear plant, with load steps, and each nonlinearity."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd.plant.model import EVIDENCE
from ddd.plant.nonlinear import shapes
from ddd.plant.nonlinear.regression import DELAY, LOADS, RATE, SECOND, Fit, Regression
from ddd.plant.nonlinear.shapes import (
    LINEAR,
    DeadBand,
    Direction,
    InputCurve,
    OutputCurve,
    Shape,
    Valve,
    Varying,
)

# Responses whose logarithms differ by less than this at the crossover count as the same. Gains for
# their mean then raise a peak of 1.6 to about 1.75.
SAME = 0.25
# A nonlinearity may leave at most this share of the linear plant's squared error. In a long log,
# the evidence alone would point out effects that do no harm.
_LEFT = 0.8
# Drift in automatic looks like backlash, but left over 0.6 in simulated linear logs.
_FAR = 0.2
# A coarse grid of valves is refined only if it leaves at most this share.
_HINT = 0.95
# That grid can miss a valve that slips often. Its jumps raise the kurtosis of what a linear plant
# leaves to over twice a Gaussian's.
_JERKY = 6.0


class Contest:
    """The fits to one regression. A nonlinearity must also beat the model that came with it."""

    def __init__(self, regression: Regression) -> None:
        self._regression = regression
        plain = [regression.settled(Fit(LINEAR, x, regression.white)) for x in regression.starts]
        self._errors = [regression.error(fit) for fit in plain]
        self._linears = [regression.refined(fit) for fit in plain]
        self._linear = _best(self._linears)
        self._given = regression.score_of_model(self._linear.linear)
        self._goal = min(self._linear.score, self._given) - EVIDENCE

    def winner(self, levels: Array | None) -> Fit | None:
        """The nonlinearity that the log shows and that matters.

        `levels` are the values that the input took. Without them, only valves are tried.
        """
        regression, linear = self._regression, self._linear
        valves = self._valves()
        best = _best([linear, *valves])
        if levels is not None and _matters(curve := _best([linear, *self._curves(levels)])):
            best = _best([best, curve])
        if best.score > self._goal:
            return self._plain_valve(valves[-1]) if valves else None
        # No valve makes the output move against the input.
        if isinstance(best.shape, Valve) and regression.left_if_reversed(best) < _LEFT:
            return None
        loaded = regression.with_loads(best)
        # The search may have found a better linear part on its way.
        again = regression.refined(Fit(LINEAR, loaded.linear, loaded.weights, loaded.zero))
        rival = _best([regression.with_loads(self._linears[0]), again, linear])
        if len(loaded.linear) > len(rival.linear) > LOADS:
            # A nonlinearity that wins only by more load steps explains nothing.
            loaded = regression.with_loads(best, most=len(rival.linear) - LOADS)
        if loaded.score < rival.score - EVIDENCE:
            won = self._explains(loaded, rival) or self._explains(best, linear)
        else:
            # Loads can imitate the few slips of a valve. If they fit no closer, fewer events win.
            fewer = isinstance(best.shape, Valve) and len(loaded.linear) < len(rival.linear)
            tied = regression.error(rival) > _LEFT * regression.error(loaded)
            won = fewer and tied and self._explains(loaded, linear)
        return loaded if won and _matters(loaded) else None

    def _plain_valve(self, valve: Fit) -> Fit | None:
        """A noise model can take up a slow cycle, and tie with a valve that explains far more."""
        regression, error = self._regression, self._regression.error(valve)
        if valve.score > self._linear.score + EVIDENCE or error > _FAR * min(self._errors):
            return None
        rival = regression.with_loads(self._linear)
        return valve if error < _LEFT * regression.retimed_error(rival, regression.white) else None

    def _explains(self, fit: Fit, linear: Fit) -> bool:
        """Whether a fit cuts the error enough, as it is or whitened against a large drift."""
        regression = self._regression
        return any(
            regression.error(fit, weights) < _LEFT * regression.retimed_error(linear, weights)
            for weights in (regression.white, linear.weights)
        )

    def _fitted(self, shape: Shape, starts: Iterable[Array]) -> Fit:
        """Least squares goes first, since a noise model can take up what a poor start misses."""
        regression = self._regression
        fits = [regression.settled(Fit(shape, x, regression.white)) for x in starts]
        if regression.error(fit := min(fits, key=regression.error)) > _LEFT * min(self._errors):
            return fit
        return self._with_zero(regression.refined(fit, self._goal), fit.linear)

    def _with_zero(self, fit: Fit, linear: Array) -> Fit:
        """If the linear part lacks something that the model has, an inverse response may be it."""
        if self._given > min(fit.score, self._linear.score - EVIDENCE):
            return fit
        regression, (rate, second, _, delay) = self._regression, linear
        start = np.array([rate, second + delay / 3, 0.3, 0])
        other = regression.settled(Fit(fit.shape, start, regression.white, zero=True))
        return _best([fit, regression.refined(other, self._goal)])

    def _curves(self, u: Array) -> Iterator[Fit]:
        """Fits of the nonlinearities that are smooth in their parameters."""
        regression, knots = self._regression, shapes.knots_for(u)
        straight = InputCurve(np.zeros(len(knots) - 2), knots=knots)
        static = self._fitted(straight, regression.starts)
        if math.isinf(static.score):
            # The scanned lags can be too rough a start for a plant with two lags.
            static = _best([static, self._fitted(straight, [self._linear.linear])])
        start = [static.linear]
        # An integrator has no main lag that could vary.
        if static.linear[RATE] * regression.length > 3:
            if np.diff(u).min() < 0 < np.diff(u).max():
                yield self._fitted(Direction(np.zeros(1)), start)
            if len(knots) > 2:
                theta = np.append(static.shape.theta if math.isfinite(static.score) else [], [0, 0])
                delay = (1 + static.linear[DELAY]) * regression.block
                yield self._fitted(Varying(theta, knots=knots, delay=delay), start)
        # Every static nonlinearity bends the levels, which a curve on the input can follow.
        if math.isinf(static.score) or len(knots) < 3:
            return
        yield static
        if len(knots) > 3:
            three = np.array([knots[0], regression.knee(static), knots[-1]])
            yield self._fitted(InputCurve(np.zeros(1), knots=three), start)
        if len(levels := shapes.knots_for(regression.outputs)) > 2:
            yield self._fitted(OutputCurve(np.zeros(len(levels) - 2), knots=levels), start)
        for friction in (False, True) if u.min() <= 0 <= u.max() else ():
            shape = DeadBand(np.full(1, 0.4), scale=np.abs(u).max() / 2, friction=friction)
            yield self._fitted(shape, start)

    def _valves(self) -> list[Fit]:
        """The fits of a valve. One that shows promise earns a second search.

        The first search's finest fit stays last, since `_plain_valve` judges that one.
        """
        fits, close = list(self._valves_on_grids(adapting=False)), _LEFT * min(self._errors)
        if any(fit.score < self._goal or self._regression.error(fit) < close for fit in fits):
            # Lags that have taken up part of the wait favour a valve that is too free.
            fits = [*self._valves_on_grids(adapting=True), *fits]
            best = _best(fits)
            fits.insert(0, self._with_zero(best, best.linear))
        return fits

    def _valves_on_grids(self, adapting: bool) -> Iterator[Fit]:
        """A grid of valves, refined around the best. The moments of slips have no gradient."""
        regression, linear = self._regression, self._linears[0]
        # Drift misleads least squares, and the noise model takes a late slip for a missed one.
        weights = np.sqrt(linear.weights)
        # A linear model takes the wait for the valve as dead time and lag, so try faster ones.
        parts = [regression.starts[0], linear.linear * [1, 0.3, 1, 0.3]]
        parts += [np.array([rate, 0.3, 0.2, 0]) for rate in (0.7, 0.1)]
        bands = np.ptp(regression.inputs) * np.geomspace(0.015, 1.8, 26)
        fit = self._best_valve(adapting, parts, weights, bands, [0, 0.5, 1], [-0.9, 0, 0.9])
        # A valve that is 3% too sticky never slips, so the band needs a fine grid.
        assert isinstance(valve := fit.shape, Valve)
        if regression.error(fit, weights) < _HINT * regression.error(linear, weights):
            bands, starts = valve.band * np.geomspace(0.4, 2.5, 75), [0, valve.start]
            parts[0] = fit.linear
        elif regression.kurtosis(linear) > _JERKY:
            bands, starts = np.geomspace(bands[0], bands[-1] / 3, 150), [0]
            delays = np.linspace(0, 2, 5) * (linear.linear[SECOND] + linear.linear[DELAY])
            parts = [np.array([0.3, 0.3, 0.2, delay]) for delay in delays]
        else:
            return
        fit = self._best_valve(adapting, parts, weights, bands, np.linspace(0, 1, 4), starts)
        for width in (0.2, 0.07, 0.02):
            assert isinstance(valve := fit.shape, Valve)
            steps = width * np.linspace(-2, 2, 5)
            grid = valve.band * np.linspace(1 - width, 1 + width, 13), valve.slip + 0.7 * steps
            fit = self._best_valve(adapting, [fit.linear], fit.weights, *grid, valve.start + steps)
            yield (fit := regression.refined(fit))
            if fit.score > linear.score + 2 * EVIDENCE:
                return

    def _best_valve(
        self, adapting: bool, parts: list[Array], weights: Array, *grid: Iterable[float]
    ) -> Fit:
        """The best of these linear parts and of a grid of bands, slips and starts."""
        table = np.clip(list(itertools.product(*grid)), [0, 0, -1], [np.inf, 1, 1])
        valves = Valve(np.zeros(0), band=table[:, 0], slip=table[:, 1], start=table[:, 2])
        errors = np.array([self._regression.errors(valves, x, weights, adapting) for x in parts])
        part, k = np.unravel_index(errors.argmin(), errors.shape)
        band, slip, start = table[k].tolist()
        valve = replace(valves, band=band, slip=slip, start=start)
        return self._regression.settled(Fit(valve, parts[part], weights))


def _matters(fit: Fit) -> bool:
    """Whether the regions differ, at rest or at the crossover. An actuator's fault always does."""
    logarithms = fit.responses, np.log([one.gain for one in fit.shape.locals])
    return not fit.shape.locals or any(np.abs(x - x[:, None]).max() > SAME for x in logarithms)


def _best(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.score)
