"""The plant at an operating point: the linear part, times how it differs there."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.plant.model import Model, Rows
from ddd.plant.nonlinear import faults
from ddd.plant.nonlinear.region import Region, regions
from ddd.plant.nonlinear.regression import Fit
from ddd.plant.nonlinear.search import SAME
from ddd.plant.nonlinear.shapes import Local
from ddd.plant.polynomials import joined, padded, product
from ddd.plant.uncertainty import MODELS

# A region with under this share of the highest gain is at a stop, or in a dead band.
_FLAT = 0.02


@dataclass(frozen=True, eq=False)
class Point:
    """The likeliest difference from a linear part whose main lag is 1/`rate`, and sampled ones."""

    region: Region
    rate: float
    nominal: Local
    sampled: Sequence[Local]

    def applied(self, model: Model) -> Model:
        return _Local(model, self)


@dataclass(frozen=True, eq=False)
class _Local(Model):
    model: Model
    point: Point

    def polynomials(self, step: float) -> Rows:
        return self._times(self.model.polynomials(step), [self.point.nominal], step)

    def sampled(self, count: int, step: float) -> Rows:
        own = [self.point.sampled[i % MODELS] for i in range(count)]
        return self._times(self.model.sampled(count, step), own, step)

    def _times(self, rows: Rows, differences: Sequence[Local], step: float) -> Rows:
        filters = zip(*(one.filter(self.point.rate, step) for one in differences), strict=True)
        [(num, den)], (top, bottom) = rows, (joined([x[None] for x in xs]) for xs in filters)
        num, den = product(num, top[:, None]), product(den, bottom)
        length = max(num.shape[-1], den.shape[-1])
        return [(padded(num, length), padded(den, length))]


def points(fit: Fit, data: Sequence[Trajectory]) -> tuple[list[Point], list[str]]:
    """The operating points, and a doubt for each region that is too flat to be one."""
    shape, rng = fit.shape, np.random.default_rng(0)
    if not shape.locals:
        return [], []
    thetas = rng.multivariate_normal(shape.theta, fit.covariance, MODELS, check_valid="ignore")
    draws = np.array([replace(shape, theta=theta).locals for theta in thetas])
    found, (gains, *_) = regions(shape, data), np.transpose(shape.locals)
    # The linear part's own uncertainty covers the gain in the regions where the log dwells.
    shares = [
        1 + sum(map(np.sum, found[k].samples)) if k in found else 1 for k in range(len(gains))
    ]
    draws[..., 0] /= np.exp(np.average(np.log(draws[..., 0] / gains), 1, shares))[:, None]
    result: list[Point] = []
    doubts: list[str] = []
    if len(groups := _alike(fit.responses, found)) == 1:
        return [], []
    for group in groups:
        region = functools.reduce(Region.joined, (found[k] for k in group))
        # The highest gain and the most phase lag bring a loop nearest to instability.
        worst = max(group, key=lambda k: fit.responses[k].real - fit.responses[k].imag)
        if gains[worst] > _FLAT * gains.max():
            sampled = [Local(*x) for x in draws[:, worst]]
            result.append(Point(region, shape.rate, shape.locals[worst], sampled))
        else:
            doubts.append(faults.flat(region))
    return result, doubts


def _alike(responses: Array, shown: Iterable[int]) -> list[list[int]]:
    """Runs of neighbouring regions that one set of gains serves about as well as several."""
    groups: list[list[int]] = []
    for k in shown:
        if (
            groups
            and groups[-1][-1] == k - 1
            and abs(responses[groups[-1]] - responses[k]).max() < SAME
        ):
            groups[-1].append(k)
        else:
            groups.append([k])
    return groups
