"""The examples of the README and the manual run, and their links lead somewhere."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tools.pages import broken_links, python_blocks

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(python_blocks(page)), encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_relative_links_resolve(page):
    assert broken_links(page) == []


def test_the_checks_find_what_they_look_for(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `nu` bound\n"
        "[a](page.md#the-nu-bound) [b](#gone) ![c](gone.png) [d](https://example.org) `x[0](y)`\n"
        "```sh\nmake\n```\n"
        "- a list\n  ```python\n  f[0](z)\n  ```\n"
    )
    assert broken_links(page) == ["#gone", "gone.png"]
    assert python_blocks(page) == ["f[0](z)\n"]


def test_the_readme_shows_what_its_example_prints(capsys):
    page = ROOT / "README.md"
    exec(python_blocks(page)[0], {})
    assert f"```text\n{capsys.readouterr().out}```" in page.read_text(encoding="utf-8")
