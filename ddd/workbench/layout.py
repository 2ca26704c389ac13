"""Where the panel's parts stand: a view for each step's result, and a place for each form."""

from collections import defaultdict

import ipywidgets as widgets

from ddd.display.style import BLUE
from ddd.workbench.controls import Controls
from ddd.workbench.view import TEXT_STYLE, View, row

_STYLE = f"""<style>{TEXT_STYLE}
.ddd-workbench .widget-html-content {{ line-height: 1.4; min-width: 0; overflow-x: auto }}
.ddd-workbench .widget-html, .ddd-workbench .widget-box {{ max-width: 100% }}
.ddd-workbench .widget-box {{ flex-shrink: 0; overflow: visible }}
.ddd-workbench img {{ max-width: 100%; height: auto; align-self: flex-start; margin: 0 }}
.ddd-workbench .widget-tab-contents {{ padding: 3px 6px !important }}
.ddd-workbench .lm-TabBar-tab {{ flex-basis: 150px !important }}
.ddd-workbench :is(.widget-button, .widget-upload, .widget-toggle-button) {{ width: 110px }}
.ddd-workbench .widget-toggle-buttons button {{ margin: 0 2px 0 0; box-shadow: none }}
.ddd-workbench :is(.jupyter-matplotlib, .jupyter-matplotlib *) {{ margin: 0; outline: none }}
.ddd-workbench .jupyter-matplotlib {{ overflow-x: auto }}
.ddd-columns {{ max-height: 560px; overflow: auto }}
.ddd-column {{ display: grid; grid-template-columns: 280px 600px; overflow-wrap: anywhere;
  align-items: center; border-bottom: 1px solid #8884; padding: 3px 0 }}
/* The button would count its files, and they are taken from it at once. */
.ddd-workbench .widget-upload {{ font-size: 0 }}
.ddd-workbench .widget-upload::after {{ content: "Upload a file"; font-size: 13px }}
.ddd-workbench .ddd-label .widget-html-content {{ line-height: 28px }}
/* The word at the fast end of the slider goes between its track and its number. */
.ddd-peak .widget-slider {{ display: contents }}
.ddd-peak {{ align-items: center }}
.ddd-peak .widget-readout {{ order: 1; min-width: 36px; flex: none }}
.ddd-workbench .ddd-right {{ margin-left: auto }}
.ddd-download {{ display: inline-block; padding: 0 10px; margin-left: 6px; line-height: 28px;
  border-radius: 2px; background: {BLUE}; color: white !important }}
/* Both signs of work wait a moment, so that a quick update does not flicker. */
.ddd-outdated {{ opacity: 0.25; transition: opacity 0.2s 0.4s; pointer-events: none }}
.ddd-workbench .ddd-progress {{ height: 0; margin: 0; z-index: 5; align-self: end; opacity: 0 }}
.ddd-workbench .ddd-busy {{ opacity: 1; transition: opacity 0.2s 0.4s }}
.ddd-progress .widget-html-content {{ height: 24px; overflow: visible }}
</style>"""


class Layout(Controls):
    """The panel's frame, whose own controls are the tabs, the folds and the kind of controller."""

    def __init__(self) -> None:
        self.views: dict[str, View] = defaultdict(View)
        self._places: dict[str, widgets.Box] = defaultdict(row)
        place, view = self._places, self._view
        self.progress = widgets.HTML().add_class("ddd-progress")
        self.kind = widgets.ToggleButtons(options=["PI", "PID"], style={"button_width": "50px"})
        options = row(place["reading"], self._after("read", place["before"]))
        self.more = _fold("File options", options)
        self.overview = _fold("All columns", view("open"))
        # A scan time may be why there is no plant, so its box does not wait for one.
        choices = [self._after("open", place["columns"]), self._after("read", place["plant"])]
        trend = [view("read"), view("open"), self._after("read", place["trend"]), view("cut")]
        record = row(_column(335, row(*choices)), _column(965, *trend, view("estimate"), grow=99))
        sliders = _column(410, self.kind, place["sensitivity"], view("suggest"))
        pages = [row(self.kind, place["tune"]), row(sliders, _column(560, view("map"), grow=0))]
        self.tabs = widgets.Tab(pages, titles=["Tune", "Mixed sensitivity"])
        self.details = widgets.Accordion(
            [view("spell"), view("fit")],
            titles=["Difference equation and Python", "Frequency response of the plant"],
        )
        rig = [row(place["form"], place["spans"]), place["running"], view("magnitudes")]
        results = _column(500, view("offer"), view("warn"), view("compare"), view("schedule"))
        responses = widgets.VBox([self._after("design", place["trial"]), view("respond")])
        parts = [
            widgets.HTML(_STYLE, layout={"margin": "0"}),
            row(place["source"], self.overview, self.more, view("take").add_class("ddd-right")),
            options,
            record,
            self.progress,
            self._after("estimate", self.tabs),
            view("design"),
            row(results, responses),
            self._after("design", widgets.VBox([*rig, self.details])),
        ]
        self.widget = widgets.VBox(parts, layout={"max_width": "1400px"}).add_class("ddd-workbench")
        self.reruns = {"suggest": [self.tabs], "design": [self.kind]}

    def put(self, form: Controls) -> None:
        """Show these controls, in place of those of another record."""
        for name, children in form.places.items():
            self._places[name].children = children

    def _view(self, step: str) -> widgets.Widget:
        return self.views[step].widget

    def _after(self, step: str, part: widgets.Widget) -> widgets.Widget:
        """The part, which from now on is shown only once this step has succeeded."""
        self.views[step].reveals.append(part)
        return part


def _fold(label: str, part: widgets.Widget) -> widgets.ToggleButton:
    """A button that shows the part while it is down."""
    button = widgets.ToggleButton(description=label)
    widgets.dlink((button, "value"), (part.layout, "display"), lambda on: None if on else "none")
    return button


def _column(width: int, *children: widgets.Widget, grow: int = 1) -> widgets.VBox:
    """A part of a row that takes the room left, or a new line if that is below `width`."""
    return widgets.VBox(children, layout={"flex": f"{grow} 1 {width}px", "min_width": "0"})
