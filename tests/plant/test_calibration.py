"""A seeded share of `make calibrate`, and the study's own bookkeeping."""

import json
import math
from dataclasses import asdict

import numpy as np
import pytest

from benchmarks import calibrate, field
from benchmarks.calibrate import CASES, Outcome


@pytest.fixture(scope="module")
def outcomes():
    # Different seeds, since one seed gives all plants the same noise and so the same luck.
    return [calibrate.measure(*case, seed) for seed, case in enumerate(2 * CASES)]


def test_intervals_hold_the_true_gain_and_are_tight(outcomes):
    # At a true rate of 95%, more than 5 misses in 42 have a chance of 2%.
    assert sum(not x.covered for x in outcomes) <= 5
    assert np.median([x.half_width / x.error for x in outcomes]) <= 4


def test_feasible_designs_hold_on_the_true_plant(outcomes):
    levels = np.array([x.true_level for x in outcomes if x.feasible])
    assert np.isfinite(levels).all() and np.mean(levels > 1) <= 0.05
    assert np.mean([x.feasible for x in outcomes if x.noise == "1%"]) >= 0.9


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({}, "Every figure meets its aim"),
        ({"covered": False}, "coverage below 90%"),
        ({"half_width": 0.005}, "half-width above"),
        ({"error": 0.003}, "median error above 0.2%"),
        ({"feasible": False, "true_level": 0.0}, "under 90% feasible"),
        ({"true_level": 1.01}, "designs miss"),
        ({"true_level": math.inf}, "is unstable"),
    ],
)
def test_the_study_resumes_from_its_log_and_names_each_shortfall(tmp_path, capsys, fault, message):
    good = asdict(Outcome("two_tank", "1%", 0, True, 0.001, 0.003, True, 0.9))
    (log := tmp_path / "log").write_text(json.dumps(good | fault) + "\n")
    failed = calibrate.main(["--count=1", "--plants=two_tank", "--noises=1%", f"--log={log}"])
    assert message in capsys.readouterr().out and failed == bool(fault)


def test_a_share_of_the_field_study_meets_every_aim(capsys):
    assert field.main(["--count=1"]) == 0, capsys.readouterr().out


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (field.Outcome("relay", 0, "refused"), "under 90% feasible"),
        (field.Outcome("relay", 0, "", True, 1.3, 1.6), "median IAE above"),
        (field.Outcome("relay", 0, "", True, 1.0, 1.71), "peak over 1.7"),
        (field.Outcome("relay", 0, "", True, 1.0, math.inf), "is unstable"),
        (field.Outcome("relay", 0, "poor fit", True, 1.0, 1.6), "false alarms"),
        (field.Outcome("ganged_inputs", 0, "", True), "is verified"),
        (field.Outcome("two_by_two", 0), "coverage below"),
    ],
)
def test_the_field_study_names_each_shortfall(outcome, message):
    assert any(message in line for line in field.report([outcome])[1])
