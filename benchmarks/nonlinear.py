"""What `Plant` and `tune` make of rigs that are not linear, and of linear ones that look so.

Prints the tables of docs/measured.md, and fails if a figure misses its aim.
"""

import argparse
import math
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

import ddd
from benchmarks import nonlinear_logs as logs
from benchmarks import studies
from benchmarks.field import _table
from benchmarks.nonlinear_logs import CASES, CURVES, FAULTS, LINEAR, TANK
from benchmarks.processes import Process, TrueLoop, best_pi
from ddd.analysis.evidence import Standing, standing
from ddd.design.result import Design
from ddd.errors import finding
from ddd.plant.kinds import Flaw
from ddd.plant.nonlinear import detect

COUNT = 30
_FAULTS = Flaw.STICTION, Flaw.BACKLASH, Flaw.DEAD_BAND


@dataclass(frozen=True)
class Outcome:
    """One record. `size` is that of a named fault, over the true one."""

    case: str
    seed: int
    points: int = 0
    named: bool = False
    size: float = 0.0
    verified: bool = False
    # The highest true peak over the log's steps, and each row's load IAE over the best there.
    peak: float = 0.0
    rows: list[float] = field(default_factory=list)
    # The processor time that Plant took in all, and that it spent looking for a nonlinearity.
    seconds: float = 0.0
    looking: float = 0.0


def measure(case: str, seed: int) -> Outcome:
    rig, data, steps = logs.case(case, seed)
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        try:
            plant, seconds, looking = _timed_plant(data)
        except ddd.DataError as error:
            return Outcome(case, seed, named="valve" in finding(error).facts)
        faults = [x for x in map(finding, plant.doubts) if x.kind in _FAULTS]
        size = faults[0].facts["size"] / true if faults and (true := rig.band or rig.lost) else 0.0
        found = case, seed, len(plant.operating_points), bool(faults), size
        if case in LINEAR or faults:
            return Outcome(*found, seconds=seconds, looking=looking)
        design = ddd.tune(plant, effort=math.inf)
        verified = standing(design.verdict) is Standing.VERIFIED
        peak = max(TrueLoop.of(step.at(plant.dt), design.controller).peak for step in steps)
        if case == TANK:
            rows = [max(_excess(step, design) for step in steps)]
        elif case in FAULTS:
            rows = []
        else:
            pairs = zip(plant.operating_points, design.schedule, strict=True)
            rows = [_excess(rig.within(point.region).at(plant.dt), row) for point, row in pairs]
    return Outcome(*found, verified, peak, rows, seconds, looking)


def _timed_plant(data: ddd.Trajectory) -> tuple[ddd.Plant, float, float]:
    look, spent = detect.nonlinearity, []

    def timed(*arguments: object) -> object:
        start, found = time.process_time(), look(*arguments)
        spent.append(time.process_time() - start)
        return found

    with mock.patch.object(detect, "nonlinearity", timed):
        start, plant = time.process_time(), ddd.Plant(data)
    return plant, time.process_time() - start, sum(spent)


def _excess(process: Process, design: Design) -> float:
    return TrueLoop.of(process, design.controller).load_iae / best_pi(process)["load_iae"]


def report(outcomes: Sequence[Outcome]) -> tuple[list[str], list[str]]:
    """The lines of the tables, and the aims that were missed."""
    curves = ['rig|records|with operating points|"Verified"|and peak over 1.8|rows|within 1.4']
    valves = ['actuator|records|named|median size / true|"Verified"']
    linear = ["linear log|records|operating points|valve named|time added"]
    for case in CASES:
        if not (own := [x for x in outcomes if x.case == case]):
            continue
        head, points = f"{case.replace('_', ' ')}|{len(own)}", sum(x.points > 0 for x in own)
        named, verified = sum(x.named for x in own), sum(x.verified for x in own)
        if case in LINEAR:
            linear.append(f"{head}|{points}|{named}|{_added(own):.0%}")
        elif case in FAULTS:
            sizes = [x.size for x in own if x.size] or [math.nan]
            valves.append(f"{head}|{named}|{np.median(sizes):.2f}|{verified}")
        else:
            rows = np.array([row for x in own for row in x.rows])
            wrong = sum(x.verified and x.peak > 1.8 for x in own)
            curves.append(f"{head}|{points}|{verified}|{wrong}|{len(rows)}|{np.sum(rows <= 1.4)}")
    bent, tanks, plain = ([x for x in outcomes if x.case in y] for y in (CURVES, [TANK], LINEAR))
    shares = {
        'over 5% are "Verified" with a peak over 1.8': (
            [x.verified and x.peak > 1.8 for x in bent],
            0.05,
        ),
        "over 10% of the rows pass 1.4 times the best IAE": (
            [r > 1.4 for x in bent for r in x.rows],
            0.1,
        ),
        "over 10% of the tanks get poor gains": (
            [x.peak > 1.8 or max(x.rows, default=2) > 1.4 for x in tanks],
            0.1,
        ),
        "over 3% false alarms": ([x.points > 0 or x.named for x in plain], 0.03),
    }
    missed = [fault for fault, (bad, most) in shares.items() if sum(bad) > most * len(bad)]
    if plain and _added(plain) > 0.5:
        missed.append("the search adds over half to the time of Plant on linear logs")
    return [line for rows in (curves, valves, linear) for line in _table(rows)], missed


def _added(outcomes: Sequence[Outcome]) -> float:
    looking = sum(x.looking for x in outcomes)
    return looking / (sum(x.seconds for x in outcomes) - looking)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=COUNT, help="records a case")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--log", type=Path, help="append each outcome here, and resume from it")
    options = parser.parse_args(arguments)
    if options.count < 1:
        parser.error("--count must be 1 or more")
    cases = [(case,) for case in options.cases]
    lines, missed = report(studies.outcomes(measure, Outcome, cases, options.count, options.log))
    print(*lines, *(missed or ["Every nonlinear figure meets its aim."]), sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
