"""The contest between a linear plant, with load steps, and each nonlinearity."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ddd._arrays import Array
from ddd.plant.model import EVIDENCE
from ddd.plant.nonlinear import shapes
from ddd.plant.nonlinear.regression import DELAY, LOADS, RATE, Fit, Regression
from ddd.plant.nonlinear.shapes import DeadBand, Direction, InputCurve, Knee, OutputCurve, Valve

# A curve has at most this many straight parts.
_REGIONS = 8
# Responses whose logarithms differ by less than this at the crossover count as the same. Gains for
# their mean then raise a peak of 1.6 to about 1.7.
_SAME = 0.2
# A nonlinearity may leave at most this share of the linear plant's squared error. In a long log,
# the evidence alone would point out effects that do no harm.
_LEFT = 0.8
# A coarse grid of valves is refined only if it leaves at most this share.
_HINT = 0.95


class Contest:
    """The fits to one regression. A nonlinearity must also beat the model that came with it."""

    def __init__(self, regression: Regression) -> None:
        self._regression, self._start = regression, regression.start()
        self._linear = regression.refined(self._start)
        given = regression.score_of_model(self._linear.linear)
        self._goal = min(self._linear.score, given) - EVIDENCE

    def winner(self, levels: Array | None) -> Fit | None:
        """The nonlinearity that the log shows and that matters.

        `levels` are the values that the input took. Without them, only valves are tried.
        """
        regression, linear = self._regression, self._linear
        best = _best([linear, *self._valves()])
        if levels is not None and self._matters(curve := _best([linear, *self._curves(levels)])):
            best = _best([best, curve])
        if best.score > self._goal:
            return None
        loaded = regression.with_loads(best)
        # The search may have found a better linear part on its way.
        again = regression.refined(Fit(linear.shape, loaded.linear, loaded.weights))
        rival, plain = _best([regression.with_loads(linear), again]), self._explains(best, linear)
        if loaded.score < rival.score - EVIDENCE and (plain or self._explains(loaded, rival)):
            return loaded
        # A load that comes just as the input moves can imitate anything, so it loses a tie.
        tied = best.score < rival.score + EVIDENCE and not self._explains(rival, best)
        return best if plain and tied and len(rival.linear) > LOADS else None

    def _explains(self, fit: Fit, rival: Fit) -> bool:
        """Whether a fit cuts the error enough, as it is or once the noise model has whitened it."""
        regression = self._regression
        whitened = math.exp((fit.score - rival.score) / regression.size)
        return min(whitened, regression.error(fit) / regression.error(rival)) < _LEFT

    def _matters(self, fit: Fit) -> bool:
        """Whether the regions differ at the crossover. A fault of the actuator always matters."""
        if not fit.shape.locals:
            return True
        omega = self._regression.crossover(fit)
        logs = np.array([one.logarithm(fit.shape.rate, omega) for one in fit.shape.locals])
        return bool(np.abs(logs - logs[:, None]).max() > _SAME)

    def _fitted(self, shape: shapes.Shape) -> Fit:
        """Least squares goes first, since a noise model can take up what a poor start misses."""
        regression = self._regression
        fit = regression.settled(replace(self._start, shape=shape))
        if regression.error(fit) > _LEFT * regression.error(self._start):
            return fit
        return regression.refined(fit, self._goal)

    def _varied(self, fit: Fit, shape: shapes.Shape) -> Fit:
        return self._regression.refined(
            self._regression.settled(Fit(shape, fit.linear, fit.weights)), fit.score
        )

    def _curves(self, u: Array) -> Iterator[Fit]:
        """Fits of the nonlinearities that are smooth in their parameters."""
        if np.diff(u).min() < 0 < np.diff(u).max():
            yield self._fitted(Direction(np.zeros(1)))
        if len(knots := _knots(u)) < 3:
            return
        unit = (1 + self._start.linear[DELAY]) * self._regression.block
        rough = self._fitted(InputCurve(np.zeros(len(knots) - 2), knots=knots))
        # Every static nonlinearity bends the levels, which a curve on the input can follow.
        if math.isinf(rough.score):
            halves = knots[[0, len(knots) // 2, -1]]
            yield self._fitted(InputCurve(np.zeros(3), knots=halves, varying=unit))
            return
        bend = int(np.abs(rough.shape.theta).argmax())
        ratio, three = rough.shape.theta[bend], knots[[0, bend + 1, -1]]
        simpler = [
            InputCurve(np.array([ratio]), knots=three),
            Knee(np.array([ratio, 0]), knots=three),
            InputCurve(rough.shape.theta, knots=knots, roughness=shapes.SMOOTH),
        ]
        fits = [self._varied(rough, shape) for shape in simpler if len(knots) > 3]
        yield (static := _best([rough, *fits]))
        theta = np.append(static.shape.theta, [0, 0])
        assert isinstance(static.shape, InputCurve)
        yield self._varied(static, replace(static.shape, theta=theta, varying=unit))
        if len(levels := _knots(self._regression.outputs)) > 2:
            yield (output := self._fitted(OutputCurve(np.zeros(len(levels) - 2), knots=levels)))
            if output.score < static.score + 3 * EVIDENCE:
                yield self._varied(
                    output, OutputCurve(output.shape.theta, knots=levels, roughness=shapes.SMOOTH)
                )
        if u.min() <= 0 <= u.max():
            for friction in (False, True):
                scale = np.abs(u).max() / 2
                yield self._fitted(DeadBand(np.full(1, 0.2), scale=scale, friction=friction))

    def _valves(self) -> Iterator[Fit]:
        """A grid of valves, refined around the best. The moments of slips have no gradient."""
        regression, linear = self._regression, self._linear
        # Drift misleads least squares, and the noise model takes a late slip for a missed one.
        weights = np.sqrt(linear.weights)
        # A linear model takes the wait for the valve as dead time and lag, so try faster ones.
        parts = [linear.linear, linear.linear * [1, 0.3, 1, 0.3]]
        parts += [np.array([x, 0.3, 0.2, 0]) for x in (0.7, 0.1) if x > 2 * linear.linear[RATE]]
        bands = np.ptp(regression.inputs) * np.geomspace(0.015, 1.8, 26)
        fit = self._best_valve(parts, weights, bands, [0, 0.5, 1], [-0.9, 0, 0.9])
        if regression.error(fit, weights) > _HINT * regression.error(linear, weights):
            return
        # A valve that is 3% too sticky never slips, so the band needs a fine grid.
        assert isinstance(valve := fit.shape, Valve)
        bands, slips = valve.band * np.geomspace(0.4, 2.5, 75), np.linspace(0, 1, 4)
        fit = self._best_valve([fit.linear, *parts[1:]], weights, bands, slips, [0, valve.start])
        for width in (0.2, 0.07, 0.02):
            assert isinstance(valve := fit.shape, Valve)
            bands, steps = (
                valve.band * np.linspace(1 - width, 1 + width, 13),
                width * np.arange(-2, 3),
            )
            slips, starts = (
                np.clip(valve.slip + 0.7 * steps, 0, 1),
                np.clip(valve.start + steps, -1, 1),
            )
            fit = self._best_valve([fit.linear], fit.weights, bands, slips, starts)
            yield (fit := regression.refined(fit))
            if fit.score > linear.score + 2 * EVIDENCE:
                return

    def _best_valve(self, parts: list[Array], weights: Array, *grid: ArrayLike) -> Fit:
        """The best of these linear parts and of a grid of bands, slips and starts."""
        band, slip, start = np.array(list(itertools.product(*map(np.unique, grid)))).T
        valves = Valve(np.zeros(0), band=band, slip=slip, start=start)
        errors = np.array([self._regression.errors(valves, part, weights) for part in parts])
        part, k = np.unravel_index(errors.argmin(), errors.shape)
        return self._regression.settled(Fit(valves.pick(k), parts[part], weights))


def _best(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.score)


def _knots(signal: Array) -> Array:
    """Evenly spaced values, each moved to the nearest that the signal takes."""
    even, taken = np.linspace(signal.min(), signal.max(), _REGIONS + 1), np.unique(signal)
    found = taken[np.abs(taken - even[:, None]).argmin(axis=1)]
    apart = np.diff(found, prepend=-np.inf) > 0.4 * (even[1] - even[0])
    return np.append(found[apart][:-1], found[-1])
