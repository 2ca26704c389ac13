"""The row of `make bench` that times a guaranteed design from a record with bounded noise."""

from collections.abc import Iterator
from functools import partial

import ddd
from benchmarks.bounded import half_filled, task
from benchmarks.timing import Row, Timer, require, slower

# The least level of a PI on the true two tanks.
OPTIMUM = 0.88235


def _design(data: ddd.Trajectory, nu: int | None = None, bound: float | None = None) -> None:
    found = ddd.synthesize(ddd.Plant(data, nu, noise_bound=bound), ddd.PI(), task("two_tank"))
    require(found.status == "feasible" and found.interval[1] <= 1.05 * OPTIMUM, f"poor:\n{found}")


def bounded(timer: Timer) -> Iterator[Row]:
    exact = ddd.examples.two_tank.record(223)
    times = timer.pair(partial(_design, *half_filled("two_tank")), partial(_design, exact))
    yield slower("A guaranteed PI for noise within 1%", "the exact example", times, 30)
