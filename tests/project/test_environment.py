"""environment.yml keeps up with pyproject.toml, and make uses that environment and no other."""

import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_conda_gets_every_package_with_the_same_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = set(project["dependencies"]).union(*project["optional-dependencies"].values())
    text = (ROOT / "environment.yml").read_text()
    renamed = text.replace("matplotlib-base", "matplotlib").replace("python-build", "build")
    left_to_pip = wanted - set(re.findall(r"^  - (\S+)$", renamed, re.MULTILINE))
    assert {x.partition(">")[0] for x in left_to_pip} == {"import-linter", "mosek", "playwright"}


@pytest.mark.parametrize("ours", [True, False])
def test_make_uses_an_active_conda_environment_only_if_it_is_ours(tmp_path, ours):
    files = ["bin/python", "bin/lint-imports"]
    if ours:
        files.append("lib/python3.13/site-packages/__editable__.ddd-0.1.0.pth")
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    commands = subprocess.check_output(
        ["make", "--dry-run", "--always-make", "bench"],
        cwd=ROOT,
        env={"PATH": os.environ["PATH"], "CONDA_PREFIX": str(tmp_path)},
        text=True,
    )
    assert (f"{tmp_path}/bin/python -m benchmarks" in commands) == ours
    assert (".venv" in commands) != ours
