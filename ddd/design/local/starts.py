"""Starts for the descent: by loop shaping, else at random, else by pulling the poles inwards."""

import numpy as np
from scipy import optimize

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.problem import Problem
from ddd.lti.statespace import STABLE_RADIUS
from ddd.lti.tolerances import TINY


def starts(grid: FrequencyLevels, count: int, deadline: Deadline) -> list[Array]:
    """Up to `count` promising parameter vectors, the best first, and stabilising if possible."""
    problem = grid.problem
    if not problem.family.size:
        return [np.zeros(0)]
    shaped = _shaped(grid)
    found = _stable(grid, shaped, count, deadline)
    if len(found) < count:
        scattered = _scattered(grid, 400)
        found += _stable(grid, scattered, count - len(found), deadline)
        if not found:
            found = _stabilised(problem, [*shaped, *scattered], deadline)
    return found


def natural_sizes(grid: FrequencyLevels, at: Array) -> Array:
    """For these points of the grid, the value of each parameter that gives a loop gain of 1."""
    which, row, _ = np.nonzero(grid.problem.family.free)
    gains = np.abs(grid.filters[at][:, which]) * np.linalg.norm(grid.plants[0, at], axis=1)[:, row]
    return np.where(np.isfinite(1 / gains) & np.isfinite(gains), 1 / gains, 1.0)


def _shaped(grid: FrequencyLevels) -> list[Array]:
    """Least-squares fits of the loop gain to an integrator, for crossovers across the grid."""
    family, z, g = grid.problem.family, grid.z, np.nan_to_num(grid.plants, posinf=0, neginf=0)
    (which, row, column), p = np.nonzero(family.free), g.shape[2]
    filters = np.nan_to_num(grid.filters, posinf=0, neginf=0)
    fixed = g @ family.response(np.zeros(family.size), filters)
    # Entry (case, point, output, parameter) of the loop gain, in the parameter's own column.
    gains = g[..., row] * filters[:, None, which]
    angles, points = np.abs(np.angle(z)), [np.zeros(family.size)]
    for crossover in np.geomspace(min(3 * angles.min(), 0.1), 1, 14):
        wanted = crossover / (z - 1)
        # The relative error counts below the crossover, and fades above it.
        weight = (np.sqrt(np.abs(np.gradient(np.log(angles)))) / np.abs(1 + wanted))[:, None, None]
        weight = weight * np.minimum(1, np.sqrt(angles / crossover))[:, None, None]
        a, b = gains * weight, (wanted[:, None, None] * np.eye(p) - fixed) * weight
        flat = a.reshape(-1, family.size)
        gram = (flat.conj().T @ flat).real * (column[:, None] == column)
        sizes = np.sqrt(np.diag(gram)) + TINY
        right = (a.conj() * b[..., column]).real.sum(axis=(0, 1, 2)) / sizes
        # The ridge settles parameters whose filters look alike around this crossover.
        ridge = 1e-6 * np.eye(family.size)
        points.append(np.linalg.solve(gram / np.outer(sizes, sizes) + ridge, right) / sizes)
    return points


def _scattered(grid: FrequencyLevels, count: int) -> list[Array]:
    """Random controllers of every sign, each with its crossover at a random frequency."""
    rng = np.random.default_rng(0)
    sizes = natural_sizes(grid, rng.integers(len(grid.z), size=count))
    factors = rng.standard_normal(sizes.shape) * np.exp(rng.uniform(-2, 1.5, sizes.shape))
    return list(sizes * factors / max(sizes.shape[1] / 3, 1) ** 0.5)


def _stable(
    grid: FrequencyLevels, points: list[Array], count: int, deadline: Deadline
) -> list[Array]:
    """The best-scoring points whose loops are stable."""
    problem, found = grid.problem, []
    scores = [grid.score(p) for i, p in enumerate(points) if i < 16 or not deadline.passed]
    for i in sorted(range(len(scores)), key=scores.__getitem__):
        progress("looking for a stable loop")
        # A fit may get the sign of a small integral gain wrong, which alone makes it unstable.
        flipped = points[i] * np.where(problem.integrating, -0.1, 1)
        if problem.radius(points[i]) < STABLE_RADIUS:
            found.append(points[i])
        elif problem.integrating.any() and grid.score(flipped) < scores[i].times(2):
            found += [flipped] * (problem.radius(flipped) < STABLE_RADIUS)
        if len(found) >= count or deadline.passed:
            break
    return found


def _stabilised(problem: Problem, points: list[Array], deadline: Deadline) -> list[Array]:
    """Pull the poles inwards from the least unstable points. The best result, stable or not."""
    radii = [
        problem.radius(p) if i < 2 or not deadline.passed else np.inf for i, p in enumerate(points)
    ]
    ranked = [points[i] for i in np.argsort(radii)]
    best = ranked[0]
    for start in [p for p in ranked if p.all()][:4]:

        def radius(x: Array, start: Array = start) -> float:
            progress("looking for a stable loop")
            return 0.0 if deadline.passed else min(problem.radius(x * start), 1e9)

        n = len(start)
        simplex = 1 + 0.5 * np.eye(n + 1, n, k=-1)
        options = {"initial_simplex": simplex, "maxfev": 100 * min(n, 15), "adaptive": n > 1}
        found = optimize.minimize(radius, np.ones(n), method="Nelder-Mead", options=options)
        best = min(best, found.x * start, key=problem.radius)
        if problem.radius(best) < STABLE_RADIUS or deadline.passed:
            break
    return [best]
