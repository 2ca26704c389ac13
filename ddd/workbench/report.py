"""What leaves the panel: the Python that reproduces a design, a one-page report and download links.

A link holds its file as a data URL, so nothing is written where the kernel runs.
"""

import base64
import contextlib
import datetime
import html
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from ddd.deploy.export import Export
from ddd.errors import SpecError
from ddd.workbench.view import TEXT_STYLE

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title><style>{style}
@page {{ size: A4; margin: 12mm }}
body {{ font: 12px/1.35 sans-serif; max-width: 186mm; margin: 1em auto; color: #222 }}
h1 {{ font-size: 18px; margin: 0 }}
h2 {{ font-size: 13px; margin: 8px 0 3px; border-bottom: 1px solid #bbb }}
img {{ max-width: 100%; display: block }}
pre {{ font-size: 10px }}
.pair {{ display: grid; grid-template-columns: 2fr 3fr; gap: 12px }}
</style></head><body class="ddd-workbench">
<h1>{title}</h1><div class="ddd-hint">Made with ddd on {date}</div>
<h2>Gains</h2>{gains}{warnings}
<h2>Responses</h2>
<div class="pair"><div>{comparison}</div><div>{responses}</div></div>
<h2>Record and plant</h2>{record}<br>{plant}{signals}
<h2>The same in Python</h2><pre class="ddd-code">{code}</pre>
</body></html>
"""


def call(function: str, *arguments: str, **options: Any) -> str:
    """A call as source text, without the options that are None.

    Examples
    --------
    >>> call("ddd.tune", "plant", peak=1.6, effort=float("inf"), confidence=None)
    'ddd.tune(plant, peak=1.6, effort=float("inf"))'
    """
    named = [
        f"{name}=" + ('float("inf")' if value == float("inf") else repr(value))
        for name, value in options.items()
        if value is not None
    ]
    return f"{function}({', '.join([*arguments, *named])})"


def report(name: str, parts: Mapping[str, str | bytes]) -> str:
    """The page for the record of this name. A part is HTML, or a PNG's bytes."""
    markup = {
        key: f'<img alt="{key}" src="{_url(part, "image/png")}">'
        if isinstance(part, bytes)
        else part
        for key, part in parts.items()
    }
    title, date = html.escape(f"Controller tuning: {name}"), datetime.date.today().isoformat()
    return _PAGE.format(title=title, date=date, style=TEXT_STYLE, **markup)


def downloads(file: str, export: Export, page: str) -> str:
    """Buttons for the report and, where there is one, the C header. Both are named after `file`."""
    name = re.sub("[^a-z0-9]+", "_", PureWindowsPath(file).stem.lower()).strip("_")[:40]
    # A prefix makes an identifier of a name that begins with a digit, or could be a keyword.
    name = name if re.match("[a-z].*[0-9_]", name) else f"loop_{name}".rstrip("_")
    links = [_link("↓ Report", f"{name}.html", page, "text/html")]
    with contextlib.suppress(SpecError):
        links += [_link("↓ C header", f"{name}.h", export.to_c(name), "text/x-c")]
    return "".join(links)


def _link(label: str, name: str, text: str, kind: str) -> str:
    url = _url(text.encode(errors="replace"), kind)
    return f'<a class="ddd-download" download="{name}" href="{url}">{label}</a>'


def _url(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
