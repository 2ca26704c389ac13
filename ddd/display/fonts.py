"""Fonts for the characters that matplotlib's own font lacks, such as Chinese and Japanese ones."""

import contextlib
import functools
import re
from typing import Any

from matplotlib import font_manager
from matplotlib.text import Text


def drawable(text: str) -> bool:
    """Whether the installed fonts have all characters of the text."""
    return _families(text) is not None


def add_fonts(figure: Any) -> None:
    """Let each text of the figure fall back on the fonts that it needs."""
    for text in figure.findobj(Text):
        own = text.get_fontfamily()
        if more := [name for name in _families(text.get_text()) or () if name not in own]:
            # A text with a formula in it uses its first font alone.
            text.set_fontfamily(more + own if "$" in text.get_text() else own + more)


def _families(text: str) -> tuple[str, ...] | None:
    if text.isascii():
        return ()
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return _covering(frozenset(x for x in text if x != "\n" and not usual.get_char_index(ord(x))))


@functools.cache
def _covering(missing: frozenset[str]) -> tuple[str, ...] | None:
    """The fewest families that have these characters between them, or None."""
    if not missing:
        return ()
    found: dict[str, frozenset[str]] = {}
    for family, path in _installed().items():
        with contextlib.suppress(OSError, RuntimeError):
            font = font_manager.get_font(path)
            found[family] = frozenset(x for x in missing if font.get_char_index(ord(x)))
    best = max(found, key=lambda family: (len(found[family]), "Sans" in family))
    rest = _covering(missing - found[best]) if found[best] else None
    return None if rest is None else (best, *rest)


@functools.cache
def _installed() -> dict[str, str]:
    """A file of each family."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and never notices one that is installed later.
    for path in sorted(set(font_manager.findSystemFonts()) - {x.fname for x in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError):
            manager.addfont(path)
    # A "Last Resort" font has every character, as a box.
    real = (x for x in manager.ttflist if not re.search("last ?resort", x.name, re.IGNORECASE))
    return dict(sorted((x.name, x.fname) for x in real))
