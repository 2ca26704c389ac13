"""What ddd loads, and when. `make lint` checks the layers."""

import ast
import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest

import ddd

PACKAGE = Path(ddd.__file__).parent
HEAVY = {"cvxpy", "matplotlib", "ipywidgets", "control", "mosek"}


def printed_by(code):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


def loaded_by(code):
    report = "; import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    return set(printed_by(code + report).split())


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_whole_design_needs_no_heavy_package():
    modules = loaded_by(
        "import ddd; plant = ddd.Plant(ddd.examples.two_tank.record(223))"
        "; specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)"
        "; repr(ddd.synthesize(plant, ddd.PI(), specs)); repr(ddd.l2_gain(plant))"
    )
    assert "scipy" in modules and not modules & HEAVY


def test_drawing_loads_matplotlib_alone():
    modules = loaded_by("import ddd; ddd.Plant(ddd.examples.two_tank.record(223)).bode()")
    assert modules & HEAVY == {"matplotlib"}


def test_python_control_is_never_imported():
    names = {name.partition(".")[0] for path in PACKAGE.rglob("*.py") for name in imports(path)}
    assert "numpy" in names and "control" not in names


def test_no_underscore_attribute_is_used_outside_the_folder_that_defines_it():
    defined, used = {}, set()
    for path in PACKAGE.rglob("*.py"):
        folder = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = getattr(node, "attr", getattr(node, "name", getattr(node, "id", None)))
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
                used.add((name, folder))
            elif isinstance(name, str) and name.startswith("_") and not name.endswith("_"):
                defined.setdefault(name, set()).add(folder)
    assert defined and [x for x in sorted(used) if x[1] not in defined.get(x[0], [x[1]])] == []


def test_every_exported_name_exists():
    assert [name for name in ddd.__all__ if not hasattr(ddd, name)] == []


def test_a_bare_import_loads_nothing_and_offers_every_name_for_completion():
    assert "numpy" not in loaded_by("import ddd; assert {'tune', 'paper'} <= set(dir(ddd))")


def test_help_shows_the_lazy_names():
    assert "tune(plant" in pydoc.render_doc(ddd, renderer=pydoc.plaintext)


def test_a_star_import_brings_no_module_but_the_released_ones():
    modules = [name for name in ddd.__all__ if inspect.ismodule(getattr(ddd, name))]
    assert modules == ["examples", "workbench"]


@pytest.mark.parametrize("first", ["import ddd", "import ddd.workbench.panel"])
def test_the_workbench_is_a_function_and_a_package(first):
    code = (
        f"{first}; assert callable(ddd.workbench); import ddd.workbench.panel as p"
        "; p.Workbench = str; from ddd import workbench; print(workbench(path='log.csv'))"
    )
    assert printed_by(code) == "log.csv\n"


def test_each_released_path_works_as_the_first_one_used():
    """An import cycle, or a module that only loads in another's wake, would show here."""
    lines = (PACKAGE.parent / "tests" / "released" / "released.txt").read_text().splitlines()
    paths = [line.partition("(")[0] for line in lines if line.startswith("ddd.")]
    # The second name of a module loads nothing new.
    homes = {(getattr(eval(x), "__module__", None), x.rpartition(".")[0]): x for x in paths}
    code = f"""
import sys
for path in {list(homes.values())}:
    for name in [name for name in sys.modules if name.partition(".")[0] == "ddd"]:
        del sys.modules[name]
    import ddd
    eval(path)
    print(path)
"""
    assert "ddd.data.reader.load" in printed_by(code).split()


def test_the_papers_notebooks_load_only_the_thin_helper():
    notebooks = [str(x) for x in sorted(PACKAGE.parent.glob("notebooks/0[1-4]_*.py"))]
    code = f"""
import contextlib, runpy, sys
with contextlib.redirect_stdout(None):
    for notebook in {notebooks}:
        runpy.run_path(notebook)
for name, module in sys.modules.items():
    if name.partition(".")[0] == "ddd":
        print(module.__file__)
"""
    files = [Path(line) for line in printed_by(code).splitlines()] + [PACKAGE / "__init__.pyi"]
    names = {file.relative_to(PACKAGE).as_posix() for file in files}
    assert len(notebooks) == 4 and "paper/dc_iteration.py" in names
    toolbox = ("plant/", "design/", "deploy/", "workbench/", "data/")
    assert {x for x in names if x.startswith(toolbox)} == {"data/__init__.py", "data/trajectory.py"}
    assert sum(len(file.read_bytes().splitlines()) for file in files) < 3500


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.parent.glob("notebooks/*.py")), ids=lambda x: x.stem
)
def test_a_notebook_needs_nothing_else_from_the_checkout(path):
    assert not {name.partition(".")[0] for name in imports(path)} & {"benchmarks", "tests", "tools"}
