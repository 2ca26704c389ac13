"""`ddd.tune` on the 133 processes of the batch, judged on their true models.

Prints the table of docs/measured.md, and fails if a figure misses its aim.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product

import numpy as np

import ddd
from benchmarks.processes import BATCH, TrueLoop, fitted_lag, simc

PEAK = 1.6
# The structure and the effort, for a sampling time. The batch's best PID has tf = dt.
CALLS: dict[str, Callable[[float], tuple[ddd.PI | ddd.PID, float | None]]] = {
    "PI": lambda dt: (ddd.PI(), math.inf),
    "PID": lambda dt: (ddd.PID(tf=dt), math.inf),
    "default-PI": lambda dt: (ddd.PI(), None),
    "default-PID": lambda dt: (ddd.PID(), None),
}
# For each log and controller: the most for the median, the 90% quantile and the worst IAE ratio.
AIMS = {
    ("exact", "PI"): (1.02, 1.02, 1.02),
    ("exact", "PID"): (1.02, 1.02, 1.02),
    ("steps", "PI"): (1.04, 1.2, 2.0),
    ("service", "PI"): (1.04, 1.2, 2.0),
    ("step", "PI"): (1.05, 1.35, 2.5),
    ("fast", "PI"): (1.04, 1.2, 2.0),
    ("steps", "PID"): (1.3, math.inf, math.inf),
    # "default" is `tune(plant, PI())` or `tune(plant, PID())`, with the limit on noise.
    ("steps", "default-PI"): (1.05, 1.3, 2.0),
    ("step", "default-PI"): (1.1, 1.5, 2.5),
    ("steps", "default-PID"): (1.3, math.inf, math.inf),
    ("step", "default-PID"): (1.3, math.inf, math.inf),
    # The rule that an engineer would use instead. It is shown for comparison, and has no aim.
    ("steps", "SIMC"): None,
}


@dataclass(frozen=True)
class Outcome:
    """One log. The IAE and the bound are shares of the best IAE, and the peak is the true one."""

    name: str
    iae: float = math.inf
    peak: float = 0.0
    feasible: bool = False
    bound: float = 0.0
    doubted: bool = False


def measure(name: str, log: str, kind: str, seed: int = 0) -> Outcome:
    """Simulate a log, give it to ddd without hints, and run the gains on the true process."""
    process = BATCH[name]
    data = process.log(log, [seed, list(BATCH).index(name)])
    best = (process.best_pid if "PID" in kind else process.best_pi)["load_iae"]
    if kind == "SIMC":
        loop = TrueLoop.of(process, simc(*fitted_lag(data), data.dt))
        return Outcome(name, loop.load_iae / best, loop.peak, True)
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        try:
            plant = ddd.Plant(data)
        except ddd.DataError:
            return Outcome(name)
        structure, effort = CALLS[kind](process.dt)
        design = ddd.tune(plant, structure, PEAK, effort)
    # The gains must hold at the plant's sampling time and at the log's, which may be shorter.
    loops = [TrueLoop.of(process.at(dt), design.controller) for dt in {plant.dt, data.dt}]
    iae, peak = max(x.load_iae for x in loops), max(x.peak for x in loops)
    feasible, doubted = design.status == "feasible", bool(design.verdict.doubts)
    bound = design.load_bound if log == "exact" else 0.0
    return Outcome(name, iae / best, peak, feasible, bound / best, doubted)


def shortfalls(log: str, kind: str, outcomes: Sequence[Outcome]) -> Iterator[str]:
    if (most := AIMS[log, kind]) is None:
        return
    peaks, bounds = np.array([(x.peak, x.bound) for x in outcomes]).T
    aims = {
        f"the IAE ratios pass {most}": (_quantiles(outcomes) <= most).all(),
        "the true peak passes 1.6 too often": _passing(peaks)
        <= 0.07 * len(peaks) * (log != "exact"),
        "a loop is unstable": np.isfinite(peaks).all(),
        "a PI's true peak passes 1.8": "PID" in kind or peaks.max() <= 1.8,
        "a design is not feasible": log != "exact" or all(x.feasible for x in outcomes),
        "a bound is above the best": log != "exact" or bounds.max() <= 1,
        "a PI's bound is not within 10%": (log, kind) != ("exact", "PI") or bounds.min() >= 0.9,
    }
    yield from (f"{log}, {kind}: {fault}" for fault, met in aims.items() if not met)


def row(log: str, kind: str, outcomes: Sequence[Outcome]) -> str:
    peaks, bounds = np.array([(x.peak, x.bound) for x in outcomes]).T
    cells = [log, kind, str(sum(x.feasible for x in outcomes)) if kind != "SIMC" else ""]
    cells += [f"{x:.3f}" for x in _quantiles(outcomes)]
    cells += [str(_passing(peaks)), f"{peaks.max():.3f}"]
    cells += [f"{bounds.min():.3f} to {bounds.max():.3f}" if log == "exact" else ""]
    return f"| {' | '.join(cells)} |"


def _quantiles(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.quantile([x.iae for x in outcomes], [0.5, 0.9, 1.0], method="higher")


def _passing(peaks: np.ndarray) -> int:
    return int(np.sum(peaks > 1.005 * PEAK))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every so-many-th process")
    parser.add_argument("--rows", nargs="+", choices=[f"{a}-{b}" for a, b in AIMS])
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--jobs", type=int, help="processes at once (default: one for each core)")
    parser.add_argument("--worst", type=int, default=0, help="also list so many of the worst logs")
    options = parser.parse_args(arguments)
    names, faults = list(BATCH)[:: max(options.every, 1)], list[str]()
    print(f"{len(names)} processes. The IAE and the bound are shares of the best IAE.\n")
    print("| log | controller | feasible | median IAE | 90% | worst | peak over 1.608 ", end="")
    print("| highest peak | proved bound |\n| --- | --- " + "| ---: " * 7 + "|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for log, kind in AIMS:
            if options.rows and f"{log}-{kind}" not in options.rows:
                continue
            jobs = zip(*product(names, [log], [kind], [options.seed]), strict=True)
            outcomes = list(pool.map(measure, *jobs))
            print(row(log, kind, outcomes), flush=True)
            faults += shortfalls(log, kind, outcomes)
            for key in ("iae", "peak"):
                for one in sorted(outcomes, key=lambda x: -getattr(x, key))[: options.worst]:
                    print(f"  {one}")
    print("", *(faults or ["Every figure meets its aim."]), sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
