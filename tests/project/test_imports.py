"""What ddd loads, and when."""

import ast
import subprocess
import sys
from pathlib import Path

import ddd

PACKAGE = Path(ddd.__file__).parent
HEAVY = {"cvxpy", "matplotlib", "ipywidgets", "control", "mosek"}


def loaded_by(code):
    report = "; import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    run = subprocess.run([sys.executable, "-c", code + report], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    return set(run.stdout.split())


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


def test_imports_point_back_along_the_flow_of_data():
    layers = ["lti", "data", "plant", "analysis", "design"]
    for i, layer in enumerate(layers):
        later = tuple(f"ddd.{name}." for name in layers[i + 1 :])
        paths = list((PACKAGE / layer).rglob("*.py"))
        assert paths
        assert [
            (x.name, name) for x in paths for name in imports(x) if name.startswith(later)
        ] == []


def test_the_papers_core_imports_nothing_from_the_plant_onwards():
    later = "plant", "analysis", "design", "deploy", "display", "workbench"
    names = [name for path in (PACKAGE / "paper").rglob("*.py") for name in imports(path)]
    own = {name.split(".")[1] for name in names if name.startswith("ddd.")}
    assert "data" in own and not own & {*later, *ddd.__all__}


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
