"""The tool behind `make sync`, `make figures` and the pair check of `make lint`."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from tools import notebooks

SCRIPT = """\
# %% [markdown]
# # A title

# %%
import warnings

from ddd.display.sliders import explore, slider
from ddd.display.style import new_figure, publish

print("Ti =", 7 * 3, "s")
warnings.warn("careful")

# %% tags=["hide-input"]
publish(new_figure()[0], "empty")

# %%
explore(lambda n: new_figure(n)[0], n=slider(1, 1, 2))

# %%
{"level": 1 / 2}
"""


@pytest.fixture(scope="module")
def synced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synced")
    (folder / "book.py").write_text(SCRIPT)
    assert notebooks.main(["sync", str(folder)]) == 0
    return folder


@pytest.fixture
def pair(synced, tmp_path):
    shutil.copytree(synced, tmp_path, dirs_exist_ok=True)
    return tmp_path / "book.py", tmp_path / "book.ipynb"


def check(half):
    return notebooks.main(["check", str(half.parent)])


def edit(half, old, new, mtime=None):
    assert old in half.read_text()
    half.write_text(half.read_text().replace(old, new))
    if mtime is not None:
        os.utime(half, (mtime, mtime))


@pytest.mark.parametrize("mtime", [0, 4e9])
@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("change", [("7 * 3", "7 * 4"), ("A title", "Another")])
def test_the_check_goes_by_contents_and_not_by_age(pair, half, mtime, change):
    os.utime(pair[half], (mtime, mtime))
    assert check(pair[half]) == 0
    edit(pair[half], *change, mtime)
    assert check(pair[half]) == 1


@pytest.mark.parametrize("half", [0, 1])
def test_a_missing_half_fails(pair, half, capsys):
    pair[half].unlink()
    assert check(pair[half]) == 1
    assert f"{pair[half].name} is missing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"execution_count": 1,', '"execution_count": null,', "not executed"),
        ('"image/png"', f'"{notebooks.WIDGET}"', "stores a widget"),
        ("<cell>", f"{notebooks.ROOT}/ddd/errors.py", "path"),
    ],
)
def test_outputs_unfit_to_store_fail(pair, old, new, cause):
    edit(pair[1], old, new)
    assert cause in notebooks.fault(pair[0])


def test_sync_gives_the_same_bytes_from_either_half(pair):
    before = [half.read_bytes() for half in pair]
    pair[0].unlink()
    notebooks.sync(pair[0])
    assert [half.read_bytes() for half in pair] == before
    (panel,) = nbformat.read(pair[1], as_version=4).cells[3].outputs
    assert set(panel.data) == {"image/png", "text/plain"}


def test_only_the_tagged_cell_is_stored_folded(pair):
    cells = nbformat.read(pair[1], as_version=4).cells
    folded = [
        cell.source for cell in cells if cell.metadata.get("jupyter", {}).get("source_hidden")
    ]
    assert folded == ['publish(new_figure()[0], "empty")']


@pytest.mark.parametrize("half", [0, 1])
def test_sync_keeps_the_newer_edit(pair, half):
    edit(pair[half], "7 * 3", "7 * 4", mtime=4e9)
    notebooks.sync(pair[0])
    assert "7 * 4" in pair[0].read_text()
    assert "Ti = 28 s" in pair[1].read_text()


def test_run_prints_the_text_and_writes_the_figures(pair, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DDD_FIGURES", str(tmp_path / "figures"))
    assert notebooks.main(["run", str(pair[0])]) == 0
    text = capsys.readouterr().out
    assert "Ti = 21 s" in text
    assert "{'level': 0.5}" in text
    assert "Figure" not in text
    assert sorted(path.name for path in tmp_path.glob("figures/*")) == ["empty.pdf", "empty.png"]


def test_a_failing_cell_fails_the_run(tmp_path, capsys):
    (tmp_path / "book.py").write_text("# %%\n1 / 0\n")
    assert notebooks.main(["run", str(tmp_path)]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_nbval_accepts_what_sync_stored_but_not_another_number(pair):
    edit(pair[1], "0.5}", "0.6}")
    rules = notebooks.ROOT / "tools" / "nbval.cfg"
    options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", rules]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, pair[1].name],
        cwd=pair[1].parent,
        capture_output=True,
        text=True,
    )
    assert "0.6}" in run.stdout
    assert "1 failed, 3 passed" in run.stdout
