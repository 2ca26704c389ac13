"""A user's hands and eyes: the panel's controls by their labels, and what it has on show."""

import base64
import datetime
import html
import re
from pathlib import Path

import ipywidgets as widgets
import numpy as np

import ddd

RECORD = ddd.examples.two_tank.record(400)
TAKE_AWAY = "Standard form"
TIC101 = Path(__file__).parents[1] / "inputs" / "tic101.csv"


def csv(header="t (s),u (V),y (cm)", data=RECORD):
    rows = np.column_stack([data.time, data.u, data.y]).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)]).encode()


def shown(widget):
    if widget.layout.display != "none":
        yield widget
        for child in getattr(widget, "children", ()):
            yield from shown(child)


def text(bench):
    markup = " ".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    markup = re.sub("</?span>", "", markup.partition("</style>")[2])
    return re.sub(" +", " ", html.unescape(re.sub("<[^>]*>", " ", markup)))


def pictures(bench):
    return [bytes(x.value) for x in shown(bench.widget) if isinstance(x, widgets.Image)]


def control(bench, label):
    (found,) = [x for x in shown(bench.widget) if getattr(x, "description", "").startswith(label)]
    return found


def upload(bench, content, name="run.csv"):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    control(bench, "Upload").value = [file | {"last_modified": datetime.datetime.now(datetime.UTC)}]


def press(bench, label):
    """One of a row of buttons, of which one is down."""
    rows = (x for x in shown(bench.widget) if isinstance(x, widgets.ToggleButtons))
    next(x for x in rows if label in x.options).value = label


def open_tab(bench, index):
    next(x for x in shown(bench.widget) if isinstance(x, widgets.Tab)).selected_index = index


def files(bench):
    """What the download buttons hold, by the suffix of the file's name."""
    markup = "".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    links = re.findall(r'download="\w+\.(\w+)" href="data:[^,]*,([^"]*)"', markup)
    return {suffix: base64.b64decode(content).decode() for suffix, content in links}


def reproduced(bench):
    assert re.sub(" +", " ", bench.code) in text(bench)
    scope = {}
    exec(bench.code, scope)
    return scope["design"].parameters


def canvas(bench):
    (found,) = [x for x in shown(bench.widget) if hasattr(x, "figure")]
    return found


def mouse(bench, event, x, **more):
    """Send what the browser does for the pointer at this place on the trend's time axis."""
    trend = canvas(bench)
    pixel = trend.figure.axes[0].transData.transform((x, 0))[0]
    message = {"type": event, "x": pixel, "y": 80, "button": 0, "buttons": 1, "modifiers": []}
    trend.manager.handle_json(message | more)


def drag(bench, start, end):
    mouse(bench, "button_press", start)
    mouse(bench, "motion_notify", end)
    mouse(bench, "button_release", end)


def curves(bench, row=0):
    return {line.get_label(): line for line in canvas(bench).figure.axes[row].lines}


def table(bench):
    """The comparison, as {loop: {figure: text}}."""
    markup = "".join(x.value for x in shown(bench.widget) if isinstance(x, widgets.HTML))
    rows = re.findall("<tr>(.*?)</tr>", markup.partition("</table>")[0])
    head, *body = [re.findall("<t[hd]>(.*?)</t", row) for row in rows] or [[]]
    return {name: {row[0]: row[i] for row in body} for i, name in enumerate(head) if i}
