"""How often the intervals and verdicts from noisy records hold on the true plant.

Prints the tables of docs/measured.md, and fails if a figure misses its aim. Unless plants or noises
are chosen, the studies of `benchmarks.field` and `benchmarks.nonlinear` follow.
"""

import argparse
import functools
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ddd
from benchmarks import field, nonlinear, studies
from tests import truth

HORIZON = 108
# White noise and drift, as fractions of the clean output's deviation.
DISTURBANCES = {"1%": (0.01, 0.0), "10%": (0.1, 0.0), "drift": (0.0, 0.05)}
CASES = [(plant, noise) for plant in ddd.examples.siso for noise in DISTURBANCES]
_LARGEST_ERROR = {("two_tank", "1%"): 0.002, ("two_tank", "10%"): 0.02}


@dataclass(frozen=True)
class Outcome:
    """One record. The gain's error and half-width are fractions of the true gain."""

    plant: str
    noise: str
    seed: int
    # A record that Plant refuses counts against coverage and feasibility.
    covered: bool = False
    error: float = math.inf
    half_width: float = math.inf
    feasible: bool = False
    # Of a design reported feasible, on the true plant. Infinite if that loop is unstable.
    true_level: float = 0.0


@dataclass(frozen=True)
class Figures:
    """One case."""

    plant: str
    noise: str
    records: int
    covered: int
    error: float
    width_ratio: float
    feasible: int
    missed: int
    unstable: int

    def shortfalls(self) -> list[str]:
        most = _LARGEST_ERROR.get((self.plant, self.noise), math.inf)
        aims = {
            "coverage below 90%": self.covered >= 0.9 * self.records,
            "half-width above 4 times the error": self.width_ratio <= 4,
            f"median error above {most:.1%}": self.error <= most,
            "under 90% feasible": self.noise != "1%" or self.feasible >= 0.9 * self.records,
            "over 5% of the feasible designs miss": self.missed <= 0.05 * self.feasible,
            "a feasible design is unstable": not self.unstable,
        }
        return [f"{self.plant}, {self.noise}: {fault}" for fault, met in aims.items() if not met]


def measure(name: str, noise: str, seed: int) -> Outcome:
    """Simulate a record, give it to ddd without hints, and judge the answers on the true model."""
    example = ddd.examples.siso[name]
    data = example.record(223 if name == "two_tank" else 1000, seed, *DISTURBANCES[noise])
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(example.bandwidth), 1 / example.effort)
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        try:
            plant = ddd.Plant(data)
        except ddd.DataError:
            return Outcome(name, noise, seed)
        gain, design = ddd.l2_gain(plant, HORIZON), ddd.synthesize(plant, ddd.PI(), specs)
    (low, high), actual = gain.interval, _true_gain(name)
    feasible, level = design.status == "feasible", 0.0
    if feasible:
        level = truth.level(truth.model(example), truth.pid(example.dt, **design.parameters), specs)
    error, half_width = abs(gain.value / actual - 1), (high - low) / 2 / actual
    return Outcome(name, noise, seed, low <= actual <= high, error, half_width, feasible, level)


def figures(outcomes: Sequence[Outcome]) -> Iterator[Figures]:
    for case in CASES:
        if own := [x for x in outcomes if (x.plant, x.noise) == case]:
            error = float(np.median([x.error for x in own]))
            yield Figures(
                *case,
                records=len(own),
                covered=sum(x.covered for x in own),
                error=error,
                width_ratio=float(np.median([x.half_width for x in own])) / error,
                feasible=sum(x.feasible for x in own),
                missed=sum(x.true_level > 1 for x in own),
                unstable=sum(math.isinf(x.true_level) for x in own),
            )


def table(rows: Sequence[Figures]) -> str:
    head = "plant,noise,records,coverage,median error,half-width / error,feasible,missed,unstable"
    lines = [head.split(","), ["---"] * 2 + ["---:"] * 7]
    for x in rows:
        gain = [f"{x.covered / x.records:.1%}", f"{100 * x.error:#.2g}%", f"{x.width_ratio:.1f}"]
        designs = map(str, (x.feasible, x.missed, x.unstable))
        lines.append([f"`{x.plant}`", x.noise, str(x.records), *gain, *designs])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="records a case (default 200)")
    parser.add_argument("--plants", nargs="+", choices=ddd.examples.siso, default=ddd.examples.siso)
    parser.add_argument("--noises", nargs="+", choices=DISTURBANCES, default=DISTURBANCES)
    parser.add_argument("--log", type=Path, help="append each outcome here, and resume from it")
    options = parser.parse_args(arguments)
    if options.count < 1:
        parser.error("--count must be 1 or more")
    cases = [(x, y) for x, y in CASES if x in options.plants and y in options.noises]
    outcomes = studies.outcomes(measure, Outcome, cases, options.count, options.log)
    rows = list(figures(outcomes))
    shortfalls = [line for row in rows for line in row.shortfalls()]
    print(table(rows), "", *(shortfalls or ["Every figure meets its aim."]), sep="\n")
    if len(cases) < len(CASES):
        return int(bool(shortfalls))
    missed = bool(shortfalls)
    for name, study in (("field", field), ("nonlinear", nonlinear)):
        print()
        resume = [f"--log={options.log.with_suffix(f'.{name}.jsonl')}"] if options.log else []
        missed |= bool(study.main([f"--count={min(options.count, study.COUNT)}", *resume]))
    return int(missed)


@functools.cache
def _true_gain(name: str) -> float:
    return truth.gain(truth.model(ddd.examples.siso[name]), HORIZON)


if __name__ == "__main__":
    sys.exit(main())
