"""Measure ddd's speed against its targets, and print the table of docs/measured.md.

Run `make bench`, or `python -m benchmarks.speed ROW ...` for single rows. It fails on a miss.
"""

import argparse
import contextlib
import io
import math
import os
import platform
import runpy
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ddd
from benchmarks.processes import BATCH, Process
from benchmarks.speed_bounded import bounded
from benchmarks.speed_panel import panel
from benchmarks.speed_reading import reading
from benchmarks.speed_records import records
from benchmarks.timing import Row, Timer, duration, faster, megabytes, require, slower
from ddd.examples import two_tank

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
SPECS = ddd.mixed_sensitivity(ddd.sensitivity_weight(two_tank.bandwidth), 1 / two_tank.effort)
DATA = two_tank.record(223)
# The least levels on the true model, by horizon.
OPTIMUM = {108: 0.82698, math.inf: 0.88235}

Job = Callable[[], Any]


def design(data: ddd.Trajectory, horizon: float) -> None:
    found = ddd.synthesize(ddd.Plant(data), ddd.PI(), SPECS, horizon)
    require(found.status == "feasible", f"the design is not feasible:\n{found}")
    if data is DATA:
        require(found.lower_bound >= 0.99 * found.level, f"the optimum is not proved:\n{found}")
        require(found.level <= 1.001 * OPTIMUM.get(horizon, OPTIMUM[math.inf]), f"poor:\n{found}")


def finite(timer: Timer) -> Iterator[Row]:
    from benchmarks.baselines import dc_by_cuts, published_dc

    work, ours = "The example at horizon 108, with proof", partial(design, DATA, 108)
    times = timer.pair(ours, partial(published_dc, DATA, SPECS, 108))
    yield faster(work, "the published algorithm", times, 30)
    times = timer.pair(ours, partial(dc_by_cuts, DATA, SPECS, 108))
    yield faster(work, "`paper.synthesize`", times, 2)


def lasting(timer: Timer) -> Iterator[Row]:
    from benchmarks.baselines import nelder_mead

    def baseline() -> None:
        level = nelder_mead(two_tank, SPECS, start=(0.1551, 0.0084))
        require(level < 1.01 * OPTIMUM[math.inf], f"Nelder-Mead stopped at level {level}")

    times = timer.pair(partial(design, DATA, math.inf), baseline)
    yield faster("The example for all time, with proof", "Nelder-Mead", times, 3)


def _gain(horizon: int, plant: ddd.Plant | None = None) -> None:
    value = ddd.l2_gain(plant or ddd.Plant(DATA), horizon).value
    require(4.208 < value < 4.20954, f"the gain is {value}")


def gain(timer: Timer) -> Iterator[Row]:
    plant = ddd.Plant(DATA)
    times = timer.pair(partial(_gain, 100_000, plant), partial(_gain, 10_000, plant))
    memory = megabytes(partial(_gain, 100_000)), 300
    yield slower("`l2_gain` at horizon 100,000", "horizon 10,000", times, 15, memory)


def horizon(timer: Timer) -> Iterator[Row]:
    times = timer.pair(partial(design, DATA, 1080), partial(design, DATA, 108))
    yield slower("The example at horizon 1,080", "horizon 108", times, 20)


def _plant(data: ddd.Trajectory) -> None:
    num, den = two_tank.entries[0][0]
    static = sum(num) / sum(den)
    found = ddd.Plant(data).frequency_response(0.0).real
    require(abs(found / static - 1) < 0.01, f"the static gain is {found}, not {static}")


def _simulated_plant(samples: int, noise: float) -> None:
    _plant(two_tank.record(samples, noise=noise))


def samples(timer: Timer) -> Iterator[Row]:
    for kind, noise in {"exact": 0.0, "noisy": 0.01}.items():
        jobs = (partial(_plant, two_tank.record(n, noise=noise)) for n in (1_000_000, 100_000))
        times = timer.pair(*jobs)
        memory = megabytes(partial(_simulated_plant, 1_000_000, noise)), 1000
        yield slower(f"`Plant` from 1,000,000 {kind} samples", "100,000", times, 15, memory)


def noisy(timer: Timer) -> Iterator[Row]:
    for noise in (0.01, 0.1):
        data = two_tank.record(2000, noise=noise)
        times = timer.pair(partial(design, data, math.inf), partial(design, DATA, math.inf))
        work = f"A confident PI from 2,000 samples, {noise:.0%} noise"
        yield slower(work, "the exact example", times, 15)


def _tuned(plant: ddd.Plant, peak: float = 1.6) -> None:
    found = ddd.tune(plant, peak=peak, effort=math.inf)
    require(found.status == "feasible" and found.load_bound > 0, f"no proved PI: {found.reason}")


def _from_log(data: ddd.Trajectory) -> None:
    _tuned(ddd.Plant(data))


def _over_the_batch(
    timer: Timer, jobs: Callable[[Process], tuple[Job, Job]]
) -> tuple[float, float]:
    """The median times of two jobs over every sixth process. Each job's second run counts."""
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        times = [replace(timer, repeats=1).pair(*jobs(x)) for x in list(BATCH.values())[::6]]
    return tuple(np.median(times, axis=0))


def tuning(timer: Timer) -> Iterator[Row]:
    example = partial(design, DATA, math.inf)
    times = _over_the_batch(timer, lambda x: (partial(_from_log, x.log("steps")), example))
    yield slower("`tune` from a bump test, with proof", "the exact example", times, 6)
    times = _over_the_batch(
        timer, lambda x: (partial(_tuned, ddd.Plant(x.log("steps")), 1.4), example)
    )
    yield slower("`tune` again, for another peak", "the exact example", times, 2)


def fast(timer: Timer) -> Iterator[Row]:
    def jobs(process: Process) -> tuple[Job, Job]:
        return partial(_from_log, process.log("fast")), partial(_from_log, process.log("steps"))

    times = _over_the_batch(timer, jobs)
    yield slower("`tune` from a test logged ten times as fast", "the slower log", times, 3)


def sliders(timer: Timer) -> Iterator[Row]:
    for number in range(1, 5):
        [path] = NOTEBOOKS.glob(f"0{number}_*.py")
        with contextlib.redirect_stdout(io.StringIO()):
            shown = runpy.run_path(str(path))["panel"]
        times = [seconds for name in shown.sliders for seconds in _moves(shown, name, timer)]
        require(len(times) >= 2 * len(shown.sliders), f"notebook {number} drew too few pictures")
        median, slowest = (
            statistics.median(times),
            f"slowest of {len(times)}: {duration(max(times))}",
        )
        yield Row(f"A slider of notebook {number}", median, "", slowest, "300 ms", median < 0.3)


def _moves(shown: Any, name: str, timer: Timer) -> Iterator[float]:
    """Move a slider to either side of its start and back. Only moves that draw are timed."""
    control, start = shown.sliders[name], shown.values[name]
    log = hasattr(control, "base")
    middle, span = math.log10(start) if log else start, control.max - control.min
    for share in (-0.2, -0.1, 0.1, 0.2, 0.0):
        position = min(max(middle + share * span, control.min), control.max)
        value = start if not share else 10**position if log else type(start)(position)
        if value != control.value:
            seconds = timer.once(partial(setattr, control, "value", value))
            if shown.png:
                yield seconds


ROWS = {
    row.__name__: row
    for row in (
        finite,
        lasting,
        gain,
        horizon,
        samples,
        noisy,
        bounded,
        tuning,
        fast,
        records,
        reading,
        sliders,
        panel,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--repeats", type=int, default=5, help="timed turns of each job")
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    options = parser.parse_args()
    if not set(options.rows) <= set(ROWS) or options.repeats < 1:
        parser.error(f"give at least one repeat, and rows from: {', '.join(ROWS)}")
    os.environ.update(DDD_PROGRESS="0", MPLBACKEND="Agg")
    timer = Timer(options.repeats, time.process_time if options.cpu else time.perf_counter)
    print(
        f"{'CPU' if options.cpu else 'Elapsed'} time on {platform.system()} {platform.machine()} "
        f"with {os.cpu_count()} cores, Python {platform.python_version()}, numpy {np.__version__}."
        "\n\n| work | time | against | measured | target | met |\n" + "| --- " * 6 + "|"
    )
    met = True
    for name in options.rows or ROWS:
        # ddd keeps to one thread by itself. The baselines get the same benefit.
        with threadpool_limits(1):
            for row in ROWS[name](timer):
                print(row, flush=True)
                met &= row.met
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
