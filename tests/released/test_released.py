"""A program written against a release keeps working: its names, arguments and attributes exist.

released.txt lists the released names, with their signatures. A line starts with `ddd` or with the
name of one of the `results`. A later version may only add arguments that have a default, after the
released ones or by keyword. A default written as `...` may be any.
"""

import ast
import functools
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import ddd
from tests.released.results import results

ROOT = Path(__file__).parents[2]
RELEASED = (ROOT / "tests" / "released" / "released.txt").read_text(encoding="utf-8").splitlines()


def keeps_default(before, now):
    if before.default is ...:
        return now.default is not now.empty
    return before.default is before.empty or repr(now.default) == repr(before.default)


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
        elif not keeps_default(before, now):
            faults.append(f"{before.name} has another default")
    variable = inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL
    required = (x for x in known.values() if x.default is x.empty and x.kind not in variable)
    return faults + [f"{x.name} is new and required" for x in required]


@pytest.fixture(scope="module")
def made():
    return results()


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_takes_its_released_arguments(line, made):
    name, bracket, arguments = line.partition("(")
    first, *attributes = name.split(".")
    if first == "ddd":
        found = pkgutil.resolve_name(re.sub(r"^ddd\.(?=\w+$)", "ddd:", name))
        assert found is not None
    else:
        found = functools.reduce(getattr, attributes, made[first])
    assert not bracket or breaks(found, bracket + arguments) == []


def test_the_comparison_finds_each_kind_of_break():
    assert breaks(lambda a, b=1, *, c=2: None, "(a, b=1)") == []
    assert breaks(lambda b, a: None, "(a, b)") and breaks(lambda a, b=2: None, "(a, b=1)")
    assert breaks(lambda a, *, b: None, "(a, b)") and breaks(lambda a, b: None, "(a)")
    assert breaks(lambda a=3: None, "(a=...)") == [] and breaks(lambda a: None, "(a=...)")


def test_export_takes_its_released_options(made):
    options = {"form": "standard", "time_unit": "min", "spans": (100, 50)}
    export = made["design"].export(**options, band=True, repeats=True)
    assert export.verdict.holds and "float" in export.to_c("level")


def test_the_released_make_targets_exist():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    released = "figures test lab lint sync bench batch calibrate test-browser"
    assert set(released.split()) <= set(targets)
