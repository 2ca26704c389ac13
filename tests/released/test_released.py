"""A program written against a release keeps working: its names, arguments and attributes exist.

released.txt lists the released names, with their signatures. A later version may only add
arguments that have a default, after the released ones or by keyword.
"""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import ddd
from ddd.data.reader import load

ROOT = Path(__file__).parents[2]
RELEASED = (ROOT / "tests" / "released" / "released.txt").read_text(encoding="utf-8").splitlines()
ATTRIBUTES = {
    "trajectory": "dt input_units inputs output_units outputs time time_unit u y",
    "plant": "data dead_time dt exact excited_band noise nu stable time_unit",
    "design": "box controller export history horizon interval level lower_bound margins parameters "
    "plot reason stable status to_scipy verdict",
    "verdict": "confidence exact holds horizon interval intervals level levels loops plot specs "
    "stable",
    "loop": "controller margins plant stable",
    "channel": "bode dt exact frequency_response impulse_response stable time_unit",
    "margins": "crossover delay gain gain_down overshoot phase settling_time time_unit",
    "iterate": "level parameters residual",
    "export": "equation parallel standard verdict",
    "gain": "confidence exact horizon interval name stable value witness",
    "dissipativity": "confidence exact holds horizon interval margin stable witness",
    "suggestion": "bandwidth effort peak specs verdict",
    "map": "exact horizon ki kp level met plot stable",
    "curve": "bandwidths designs efforts horizon plot",
    "table": "inputs labels outputs time",
}


def breaks(function, released):
    """How a call that fits the released signature would fail or change with this function."""
    scope = {"inf": np.inf, "PI": ddd.PI}
    exec(ast.unparse(ast.parse(f"def old{released}: pass")), scope)
    old = list(inspect.signature(scope["old"]).parameters.values())
    new = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    known, faults = {x.name: x for x in new}, []
    for place, before in enumerate(old):
        now = known.pop(before.name, None)
        positional = before.kind == before.POSITIONAL_OR_KEYWORD
        if now is None or (positional and (new[place] is not now or now.kind == now.KEYWORD_ONLY)):
            faults.append(f"{before.name} is gone or has moved")
        elif before.default is not before.empty and repr(now.default) != repr(before.default):
            faults.append(f"{before.name} has another default")
    variable = inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL
    required = (x for x in known.values() if x.default is x.empty and x.kind not in variable)
    return faults + [f"{x.name} is new and required" for x in required]


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_takes_its_released_arguments(line):
    name, bracket, arguments = line.partition("(")
    found = pkgutil.resolve_name(re.sub(r"^ddd\.(?=\w+$)", "ddd:", name))
    assert found is not None
    assert not bracket or breaks(found, bracket + arguments) == []


def test_the_comparison_finds_each_kind_of_break():
    assert breaks(lambda a, b=1, *, c=2: None, "(a, b=1)") == []
    assert breaks(lambda b, a: None, "(a, b)") and breaks(lambda a, b=2: None, "(a, b=1)")
    assert breaks(lambda a, *, b: None, "(a, b)") and breaks(lambda a, b: None, "(a)")


def test_results_keep_their_released_attributes():
    data = ddd.examples.two_tank.record(223)
    plant, specs = ddd.Plant(data), ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    design = ddd.synthesize(plant, ddd.PI(), specs)
    results = {
        "trajectory": data,
        "plant": plant,
        "design": design,
        "verdict": design.verdict,
        "loop": design.verdict.loops[0],
        "channel": design.verdict.loops[0].channel("e"),
        "margins": design.margins,
        "iterate": design.history[0],
        "export": design.export(),
        "gain": ddd.l2_gain(plant),
        "dissipativity": ddd.dissipativity(plant, ddd.Supply.gain(5)),
        "suggestion": ddd.suggest(plant),
        "map": ddd.gain_map(plant, specs, around=design),
        "curve": ddd.trade_off(plant, ddd.PI(), [0.3]),
        "table": load(np.ones((5, 3))),
    }
    pairs = [(kind, name) for kind, names in ATTRIBUTES.items() for name in names.split()]
    assert [pair for pair in pairs if not hasattr(results[pair[0]], pair[1])] == []


def test_the_released_make_targets_exist():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {"figures", "test", "lab", "lint", "sync", "bench", "calibrate", "test-browser"} <= {
        *targets
    }
