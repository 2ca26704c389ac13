"""Check, synchronise or run the notebook pairs.

check  fails unless each .ipynb holds the cells of its .py, executed in order.
sync   copies the newer half of each pair to the other, executes it and stores the outputs.
run    executes each .py and prints its text, without storing anything.
"""

import argparse
import hashlib
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import jupytext
import nbformat
from jupytext.config import load_jupytext_configuration_file
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from traitlets.config import Config

ROOT = Path(__file__).resolve().parent.parent
WIDGET = "application/vnd.jupyter.widget-view+json"
# A cell with this tag opens with its code folded to the first line.
FOLDED = "hide-input"
CELL_FILE = re.compile(r"\S*ipykernel_\d+[/\\]\d+\.py")
# No versions, so that the stored file does not depend on who executed it.
METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def scripts(paths: Iterable[Path]) -> list[Path]:
    """The .py half, present or not, of each pair that is named or lies in a named folder."""
    halves = [half for path in paths for half in (path.iterdir() if path.is_dir() else [path])]
    return sorted({half.with_suffix(".py") for half in halves if half.suffix in (".py", ".ipynb")})


def fault(script: Path) -> str | None:
    """What is wrong with a pair, judged by contents alone."""
    stored = script.with_suffix(".ipynb")
    for half in (script, stored):
        if not half.exists():
            return f"{half.name} is missing"
    book = nbformat.read(stored, as_version=4)
    if _cells(book) != _cells(_read(script)):
        return f"{script.name} and {stored.name} hold different cells"
    code = [cell for cell in book.cells if cell.cell_type == "code" and cell.source.strip()]
    # nbval passes a cell that was never executed, whatever it prints.
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        return f"{stored.name} was not executed once from top to bottom"
    outputs = json.dumps([cell.outputs for cell in code], ensure_ascii=False)
    if WIDGET in outputs or "widgets" in book.metadata:
        return f"{stored.name} stores a widget, which shows an error without a kernel"
    if f"{ROOT}{os.sep}" in outputs or re.search(r"ipykernel_\d+|site-packages", outputs):
        return f"{stored.name} prints a path of this machine"
    return None


def execute(script: Path) -> NotebookNode:
    """Run a notebook in a fresh kernel, and keep only what another run would give again."""
    book = _read(script)
    book.metadata = nbformat.from_dict(METADATA)
    NotebookClient(
        book,
        timeout=600,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        config=Config({"KernelManager": {"transport_encryption": "auto"}}),
        resources={"metadata": {"path": script.parent}},
    ).execute()
    book.metadata = nbformat.from_dict(METADATA)
    seen: Counter[str] = Counter()
    for cell in book.cells:
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]}{cell.source}".encode()).hexdigest()[:8]
        cell.metadata = {key: value for key, value in cell.metadata.items() if key == "tags"}
        if FOLDED in cell.metadata.get("tags", []):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
            if output.output_type == "stream":
                output.text = CELL_FILE.sub("<cell>", output.text)
    return book


def sync(script: Path) -> None:
    """Bring both halves to the newer one's cells, with fresh outputs."""
    stored = script.with_suffix(".ipynb")
    if stored.exists() and (
        not script.exists() or stored.stat().st_mtime_ns > script.stat().st_mtime_ns
    ):
        book = nbformat.read(stored, as_version=4)
        if not script.exists() or _cells(book) != _cells(_read(script)):
            print(f"{script.name}: taking the cells of {stored.name}, which is newer")
            config = load_jupytext_configuration_file(str(ROOT / "notebooks" / "jupytext.toml"))
            jupytext.write(book, script, fmt="py:percent", config=config)
    edited = script.stat().st_mtime_ns
    nbformat.write(execute(script), stored)
    # An edit made to the script while it ran must still count as the newer half.
    os.utime(stored, ns=(edited, edited))


def printed(book: NotebookNode) -> str:
    """The text of a notebook's outputs, without the captions that stand for pictures."""
    texts = []
    for output in (output for cell in book.cells for output in cell.get("outputs", [])):
        data = output.get("data", {})
        if "image/png" not in data:
            texts.append(output.get("text", data.get("text/plain", "")).rstrip())
    return "\n".join(filter(None, texts))


def _read(script: Path) -> NotebookNode:
    return jupytext.read(script, fmt="py:percent")


def _cells(book: NotebookNode) -> list[tuple[str, str, list[str]]]:
    return [(c.cell_type, c.source.strip(), c.metadata.get("tags", [])) for c in book.cells]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["check", "sync", "run"])
    parser.add_argument("paths", nargs="*", type=Path, default=[ROOT / "notebooks"])
    options = parser.parse_args(arguments)
    for path in options.paths:
        if not path.exists():
            parser.error(f"{path} does not exist")
    pairs, failed = scripts(options.paths), False
    for script in pairs:
        if options.action != "check":
            print(f"\n== {script.stem}", flush=True)
        try:
            if options.action == "run":
                print(printed(execute(script)), flush=True)
                continue
            if options.action == "sync":
                sync(script)
        except CellExecutionError as error:
            print(f"{script.name} failed:\n{error}", file=sys.stderr)
            return 1
        if problem := fault(script):
            remedy = " Run `make sync`." if options.action == "check" else ""
            print(f"{problem}.{remedy}", file=sys.stderr)
            failed = True
    if not failed and options.action != "run":
        print(f"{len(pairs)} notebook pairs are in step.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
