"""What leaves the panel: a one-page report and the C header, behind download buttons.

A button holds its file as a data URL, so nothing is written where the kernel runs.
"""

import base64
import contextlib
import datetime
import html
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath

from ddd.deploy.export import Export
from ddd.errors import SpecError
from ddd.workbench.trend import Trend
from ddd.workbench.view import TEXT_STYLE, View

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title><style>{style}
@page {{ size: A4; margin: 12mm }}
body {{ font: 12px/1.35 sans-serif; max-width: 186mm; margin: 1em auto; color: #222 }}
h1 {{ font-size: 18px; margin: 0 }}
h2 {{ font-size: 13px; margin: 8px 0 3px; border-bottom: 1px solid #bbb }}
img {{ max-width: 100%; display: block }}
pre {{ font-size: 10px }}
.pair {{ display: grid; grid-template-columns: 1fr 1fr; gap: 12px }}
</style></head><body class="ddd-workbench">
<h1>{title}</h1><div class="ddd-hint">Made with ddd on {date}</div>
<h2>Gains</h2>{offer}{warn}{schedule}
<h2>Responses</h2>
<div class="pair"><div>{running}{compare}</div><div>{respond}</div></div>
<h2>Record and plant</h2>{record}<br>{estimate}{trend}
<h2>The same in Python</h2><pre class="ddd-code">{code}</pre>
</body></html>
"""


def downloads(
    file: str, export: Export, views: Mapping[str, View], trend: Trend, running: str, code: str
) -> str:
    """Buttons for the report and, where there is one, the C header. Both are named after `file`."""
    steps = "offer", "warn", "compare", "respond", "schedule", "estimate"
    page = _PAGE.format(
        title=html.escape(f"Controller tuning: {file}"),
        date=datetime.date.today().isoformat(),
        style=TEXT_STYLE,
        running=running,
        record=html.escape(_described(trend)),
        trend=_image(trend.picture),
        code=html.escape(code),
        **{step: _image(views[step].png) or views[step].html for step in steps},
    )
    name = re.sub("[^a-z0-9]+", "_", PureWindowsPath(file).stem.lower()).strip("_")[:40]
    # A prefix makes an identifier of a name that begins with a digit, or could be a keyword.
    name = name if re.match("[a-z].*[0-9_]", name) else f"loop_{name}".rstrip("_")
    links = _link("↓ Report", f"{name}.html", page, "text/html")
    with contextlib.suppress(SpecError):
        links += _link("↓ C header", f"{name}.h", export.to_c(name), "text/x-c")
    return links


def _described(trend: Trend) -> str:
    data = trend.data
    text = f"{len(data):,} samples, one every {data.dt:g} {data.time_unit}."
    times = [f"{trend.when(start)} to {trend.when(stop - 1)}" for start, stop in trend.stretches]
    return f"{text} Left out: {'; '.join(times)}." if times else text


def _image(png: bytes) -> str:
    return f'<img alt="plot" src="{_url(png, "image/png")}">' if png else ""


def _link(label: str, name: str, text: str, kind: str) -> str:
    url = _url(text.encode(errors="replace"), kind)
    return f'<a class="ddd-download" download="{name}" href="{url}">{label}</a>'


def _url(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
