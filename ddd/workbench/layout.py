"""Where the panel's parts stand: a view for each step's result, and a place for each form."""

from collections import defaultdict

import ipywidgets as widgets

from ddd.display.style import BLUE
from ddd.workbench.controls import Controls
from ddd.workbench.view import TEXT_STYLE, View, reveal

_STYLE = f"""<style>{TEXT_STYLE}
.ddd-workbench .widget-html-content {{ line-height: 1.4; min-width: 0; overflow-x: auto }}
.ddd-workbench .widget-html, .ddd-workbench .widget-box {{ max-width: 100% }}
.ddd-workbench .widget-box {{ flex-shrink: 0; overflow: visible }}
.ddd-workbench img {{ max-width: 100%; height: auto; align-self: flex-start; margin: 0 }}
.ddd-workbench .widget-tab-contents {{ padding: 3px 6px !important }}
.ddd-workbench .lm-TabBar-tab {{ flex-basis: 150px !important }}
.ddd-workbench :is(.widget-button, .widget-upload, .widget-toggle-button) {{ width: 110px }}
/* The button would count its files, and they are taken from it at once. */
.ddd-workbench .widget-upload {{ font-size: 0 }}
.ddd-workbench .widget-upload::after {{ content: "Upload a file"; font-size: 13px }}
.ddd-workbench .ddd-label .widget-html-content {{ line-height: 28px }}
/* The word at the fast end of the slider goes between its track and its number. */
.ddd-peak .widget-slider {{ display: contents }}
.ddd-peak {{ align-items: center }}
.ddd-peak .widget-readout {{ order: 1; min-width: 36px; flex: none }}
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
        self._places: dict[str, widgets.Box] = defaultdict(_row)
        place, view = self._places, self._view
        self.progress = widgets.HTML().add_class("ddd-progress")
        self.kind = widgets.ToggleButtons(options=["PI", "PID"], style={"button_width": "50px"})
        self.more = widgets.ToggleButton(
            description="File options", tooltip="The first rows, the time column and more"
        )
        options = widgets.VBox(
            [place["reading"], self._after("read", place["before"]), view("open")]
        )
        self.more.observe(lambda change: reveal(options, change["new"]), names="value")
        reveal(options, False)
        record = widgets.VBox([view("cut"), self._after("read", place["range"])])
        sliders = _column(410, self.kind, place["sensitivity"], view("suggest"))
        pages = [_row(self.kind, place["tune"]), _row(sliders, view("map", width="560px"))]
        self.tabs = widgets.Tab(pages, titles=["Tune", "Mixed sensitivity"])
        self.details = widgets.Accordion(
            [view("spell"), view("fit")],
            titles=["Difference equation and Python", "Frequency response of the plant"],
        )
        rig = [_row(place["form"], place["spans"]), place["running"], view("magnitudes")]
        # A scan time may be why there is no plant, so its box does not wait for one.
        scan, trial = self._after("read", place["scan"]), self._after("estimate", place["trial"])
        parts = [
            widgets.HTML(_STYLE, layout={"margin": "0"}),
            _row(place["source"], self.more),
            options,
            _row(self._after("open", place["columns"]), record),
            view("read"),
            view("estimate"),
            self.progress,
            self._after("estimate", self.tabs),
            _row(scan, trial, view("take", margin="0 0 0 auto")),
            view("design"),
            _row(_column(330, view("offer"), view("warn"), view("compare")), view("respond")),
            self._after("design", widgets.VBox([*rig, self.details])),
        ]
        self.widget = widgets.VBox(parts, layout={"max_width": "1100px"}).add_class("ddd-workbench")
        self.reruns = {"suggest": [self.tabs], "design": [self.kind]}

    def put(self, form: Controls) -> None:
        """Show these controls, in place of those of another record."""
        for name, children in form.places.items():
            self._places[name].children = children

    def _view(self, step: str, **layout: str) -> widgets.Widget:
        self.views[step].widget.layout = layout
        return self.views[step].widget

    def _after(self, step: str, part: widgets.Widget) -> widgets.Widget:
        """The part, which from now on is shown only once this step has succeeded."""
        self.views[step].reveals.append(part)
        return part


def _row(*children: widgets.Widget) -> widgets.Box:
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def _column(width: int, *children: widgets.Widget) -> widgets.VBox:
    """A part of a row that takes the room left, or a new line if that is below `width`."""
    return widgets.VBox(children, layout={"flex": f"1 1 {width}px", "min_width": "0"})
