"""The parts of a Markdown page that can be checked."""

import re
from pathlib import Path
from textwrap import dedent

_FENCE = re.compile(r"^[ ]*```(\w*)[^\n]*\n(.*?)^[ ]*```[ ]*$", re.MULTILINE | re.DOTALL)


def python_blocks(page: Path) -> list[str]:
    """The code of each fenced Python block, in order."""
    blocks = _FENCE.findall(page.read_text(encoding="utf-8"))
    return [dedent(code) for language, code in blocks if language == "python"]


def broken_links(page: Path) -> list[str]:
    """The relative links and images that lead to no file, or to no heading in it."""
    prose = re.sub(r"`[^`\n]*`", "", _prose(page))
    broken = []
    for link in re.findall(r'(?:\]\(|\b(?:src|href)="|^\[[^\]]+\]: +)([^\s)"]+)', prose, re.M):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in _anchors(target)
        ):
            broken.append(link)
    return broken


def _prose(page: Path) -> str:
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def _anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ +(.*?) *$", _prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
