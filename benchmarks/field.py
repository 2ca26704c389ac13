"""What `Plant` and `tune` make of logs as plants give them, judged on the true process.

Prints the field tables of docs/measured.md, and fails if a figure misses its aim.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import ddd
from benchmarks import studies
from benchmarks.field_logs import MISLEADING, SOUND
from benchmarks.historian_logs import HISTORIAN
from benchmarks.processes import Process, TrueLoop, best_pi
from ddd.errors import finding
from tests import truth

COUNT = 50
TWO_BY_TWO = "two_by_two"
CASES = [*SOUND, *MISLEADING, TWO_BY_TWO, *HISTORIAN]
# The best PI for a longer dead time is found at this many samples in it, where it is within 1%.
_SAMPLES_IN_DEAD_TIME = 60


@dataclass(frozen=True)
class Outcome:
    """One record. `said` has the kind of the error, or of each doubt about the design."""

    case: str
    seed: int
    said: str = ""
    feasible: bool = False
    # The load IAE over the best, and the larger peak of the plant's rate and the log's.
    ratio: float = math.inf
    peak: float = 0.0
    covered: bool = False
    # Of a historian's log: whether the true dead time spans a row or more.
    resolved: bool = False


def measure(case: str, seed: int) -> Outcome:
    rng = np.random.default_rng([CASES.index(case), seed])
    if case == TWO_BY_TWO:
        example = ddd.examples.four_tanks
        low, high = ddd.l2_gain(ddd.Plant(example.record(500, seed, noise=0.1)), 108).interval
        return Outcome(case, seed, covered=low <= truth.gain(truth.model(example), 108) <= high)
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        if case in MISLEADING:
            return _tuned(Outcome(case, seed), MISLEADING[case][0](rng))
        data, process = (SOUND | HISTORIAN)[case](rng)
        if case in SOUND:
            return _tuned(Outcome(case, seed), data, process)
        outcome = Outcome(case, seed, resolved=process.delay >= process.dt)
        # Every third controller runs faster than the log.
        dt = process.dt / 4 if seed % 3 == 2 else process.dt
        return _tuned(outcome, data, process.at(dt), dt if dt < process.dt else None)


def _tuned(
    outcome: Outcome, data: ddd.Trajectory, process: Process | None = None, dt: float | None = None
) -> Outcome:
    try:
        plant = ddd.Plant(data, dt=dt)
        if process is None and plant.doubts:
            return replace(outcome, said=_kinds(plant.doubts))
        design = ddd.tune(plant, effort=math.inf)
    except ddd.DataError as error:
        return replace(outcome, said=_kinds([error]))
    said, feasible = _kinds(design.verdict.doubts), design.status == "feasible"
    outcome = replace(outcome, said=said, feasible=feasible)
    if process is None or not feasible:
        return outcome
    loop, at_log = (TrueLoop.of(x, design.controller) for x in (process.at(plant.dt), process))
    peak = max(loop.peak, float(at_log.magnitudes[:2].max()))
    return replace(outcome, ratio=loop.load_iae / _least_iae(process), peak=peak)


def _kinds(findings: Sequence[str | Exception]) -> str:
    return " ".join(finding(x).kind.name for x in findings)


def _least_iae(process: Process) -> float:
    return best_pi(process.at(max(process.dt, process.delay / _SAMPLES_IN_DEAD_TIME)))["load_iae"]


def report(outcomes: Sequence[Outcome]) -> tuple[list[str], list[str]]:
    """The lines of the tables, and the aims that were missed."""
    sound = ["sound log|records|feasible|median IAE / best|peak over 1.7|unstable|false alarms"]
    misleading, rest, missed = ['misleading log|records|"Verified"|cause named'], [], []
    stored = [
        'stored log|records|feasible|"Verified"|of those, peak over 1.75|highest peak|'
        "dead time of a row or more|of those, within 1.5 of the best IAE"
    ]
    for case in CASES:
        if not (own := [x for x in outcomes if x.case == case]):
            continue
        count, name = len(own), case.replace("_", " ")
        if case in SOUND:
            feasible, ratio = sum(x.feasible for x in own), np.median([x.ratio for x in own])
            high, unstable = sum(x.peak > 1.7 for x in own), sum(math.isinf(x.peak) for x in own)
            alarms = sum(bool(x.said) for x in own)
            sound.append(f"{name}|{count}|{feasible}|{ratio:.2f}|{high}|{unstable}|{alarms}")
            aims = {
                "under 90% feasible": feasible >= 0.9 * count,
                "median IAE above 1.2 times the best": ratio <= 1.2,
                "peak over 1.7 in more than 5%": high <= 0.05 * count,
                "a feasible loop is unstable": not unstable,
                "over 5% false alarms": alarms <= 0.05 * count,
            }
        elif case in HISTORIAN:
            feasible, peak = sum(x.feasible for x in own), max(x.peak for x in own)
            verified = [x.peak for x in own if x.feasible and not x.said]
            ratios = [x.ratio for x in own if x.resolved]
            high, good = sum(x > 1.75 for x in verified), sum(x <= 1.5 for x in ratios)
            cells = [name, count, feasible, len(verified), high, f"{peak:.2f}", len(ratios), good]
            stored.append("|".join(map(str, cells)))
            aims = {
                "over 2% are verified with a peak over 1.75": high <= 0.02 * count,
                "a feasible loop is unstable": math.isfinite(peak),
                "under 80% are within 1.5 of the best IAE": good >= 0.8 * len(ratios),
            }
        elif case in MISLEADING:
            verified = sum(x.feasible and not x.said for x in own)
            named = sum(MISLEADING[case][1].name in x.said.split() for x in own)
            misleading.append(f"{name}|{count}|{verified}|{named}")
            aims = {"a design is verified": not verified}
        else:
            covered = sum(x.covered for x in own)
            rest = [
                f"Two inputs and two outputs: the interval holds the gain in {covered} of {count}."
            ]
            aims = {"coverage below 90%": covered >= 0.9 * count}
        missed += [f"{name}: {fault}" for fault, met in aims.items() if not met]
    return [*_table(sound), *_table(stored), *_table(misleading), *rest], missed


def _table(rows: list[str]) -> Iterator[str]:
    if len(rows) > 1:
        rule = "|".join(["---"] + ["---:"] * rows[0].count("|"))
        yield from (f"| {row.replace('|', ' | ')} |" for row in (rows[0], rule, *rows[1:]))
        yield ""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=COUNT, help="records a case")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--log", type=Path, help="append each outcome here, and resume from it")
    options = parser.parse_args(arguments)
    if options.count < 1:
        parser.error("--count must be 1 or more")
    cases = [(case,) for case in options.cases]
    outcomes = studies.outcomes(measure, Outcome, cases, options.count, options.log)
    lines, missed = report(outcomes)
    print(*lines, *(missed or ["Every field figure meets its aim."]), sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
