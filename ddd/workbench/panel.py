"""The panel: a chain of steps, of which a change reruns all that depend on it."""

import base64
import os
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from ddd._summary import escaped
from ddd.analysis.verify import Verdict, verify
from ddd.data.trajectory import Trajectory
from ddd.design.gain_map import GainMap, gain_map
from ddd.design.result import Design
from ddd.design.suggest import first_guess, suggest
from ddd.design.synthesize import synthesize
from ddd.display.style import BLUE, ORANGE, RED
from ddd.display.verdicts import verdict_figure
from ddd.errors import DataError
from ddd.plant.plant import Plant
from ddd.workbench.outcome import comparison, label, outcome
from ddd.workbench.record import ColumnForm, RangeForm, SourceForm
from ddd.workbench.running import RunningForm
from ddd.workbench.signals import record_figure
from ddd.workbench.sources import File
from ddd.workbench.view import STYLE, View, hint, note, reveal, row
from ddd.workbench.wishes import WishForm

# The steps in order, with what each does. Where one of the first group fails, no later step has
# anything to work on.
_NEEDED = {
    "open": "opening the file.",
    "read": "reading the columns.",
    "cut": "drawing the record.",
    "estimate": "estimating the plant.",
    "suggest": "looking for wishes that suit the plant.",
    "design": "searching for the best gains.",
}
_STEPS = (*_NEEDED, "export", "compare", "respond", "map")
_RESULTS = {
    "cut": ["data"],
    "estimate": ["plant"],
    "design": ["design", "_gain_map"],
    "export": ["code"],
    "compare": ["running"],
}

_WISHES = (
    "<b>Bandwidth:</b> how fast errors are removed. <b>Peak:</b> how much the loop may amplify a "
    "disturbance; lower is more robust. <b>Effort:</b> the largest swing of the input per unit of "
    "set point. A <b>level</b> of 1 or less means that a wish is met."
)
_SAMPLE = "From a <b>simulated sample</b>: these gains are not for your rig."


class Workbench:
    """The panel that `ddd.workbench` shows. Its results are None while it has none.

    Attributes
    ----------
    data, plant, design
        The chosen part of the record, what it says, and the design for the sliders.
    running
        The verdict on the gains that were typed in.
    code
        The Python lines that reproduce a feasible design.
    widget
        The whole panel, to place inside other widgets.
    """

    data: Trajectory | None
    plant: Plant | None
    design: Design | None
    running: Verdict | None
    code: str | None

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._sources, self._columns, self._range = SourceForm(), ColumnForm(), RangeForm()
        self._wishes, self._gains = WishForm(), RunningForm()
        self._views = {name: View() for name in (*_STEPS, "fit")}
        self._details = widgets.Accordion(
            [self._views["fit"].widget], titles=["Fit and frequency response"]
        )
        self._busy = self._keep_wishes = False
        self._reached = 0
        self._gain_map: GainMap | None = None
        self._lay_out()
        if path is not None:
            if not isinstance(path, str | os.PathLike):
                raise DataError(
                    f"a {type(path).__name__} is no path. Give that of a file, or none."
                )
            self._sources.add(path)
        self._connect()
        self._run("open")

    def _lay_out(self) -> None:
        view = {name: one.widget for name, one in self._views.items()}
        wishes = row(self._wishes.widget, view["design"])
        view["design"].layout.flex = "1 1 440px"
        # Each part is shown once the step that it is listed under has succeeded.
        self._parts = {
            "read": [view["cut"], self._range.widget, _heading("2. Plant"), view["estimate"]],
            "estimate": [self._details, _heading("3. Design"), view["suggest"]],
            "suggest": [widgets.HTML(hint(_WISHES)), wishes],
            "design": [
                row(view["respond"], view["map"]),
                _heading("4. Compare with the gains now running"),
                self._gains.widget,
                view["compare"],
                _heading("5. Take it to the rig"),
                view["export"],
            ],
        }
        top = [widgets.HTML(STYLE + "<h3>1. Record</h3>"), self._sources.widget, view["open"]]
        top += [self._columns.widget, view["read"]]
        below = [part for parts in self._parts.values() for part in parts]
        self.widget = widgets.VBox(top + below, layout={"max_width": "1500px"})
        self.widget.add_class("ddd-workbench")
        for part in below:
            reveal(part, False)

    def _connect(self) -> None:
        columns, wishes = self._columns, self._wishes
        controls = {
            "open": [self._sources.choice, self._sources.upload, self._sources.path],
            "read": [columns.inputs, columns.outputs, columns.time, columns.dt],
            "cut": [self._range.widget],
            "design": [wishes.kind, *wishes.sliders],
            "compare": [self._gains.form, *self._gains.fields],
        }
        for step, group in controls.items():
            for control in group:
                control.observe(lambda _, step=step: self._run(step), names="value")
        wishes.reset.on_click(lambda _: self._run("suggest"))
        self._details.observe(lambda _: self._draw_fit(), names="selected_index")

    def _run(self, first: str) -> None:
        # The steps themselves set controls, which must not start another run.
        if self._busy or _STEPS.index(first) > self._reached:
            return
        left = list(_STEPS[_STEPS.index(first) :])
        self._busy, self._keep_wishes = True, first == "cut" and self._wishes.moved
        self._forget(left)
        try:
            for name in left:
                self._views[name].fade()
            while left and self._take(left[0]):
                del left[0]
        except KeyboardInterrupt:
            self._views[left[0]].show(notes=[note("Interrupted", "change a choice above.", RED)])
        finally:
            self._busy, self._reached = False, len(_STEPS) - len(left)
            self._drop(left)

    def _take(self, name: str) -> bool:
        """Carry out one step, and return whether the later ones can follow."""
        view = self._views[name]
        if name in _NEEDED and (view.empty or name not in ("cut", "design")):
            view.show(notes=[note("Working", _NEEDED[name], BLUE)])
        if not view.fill(getattr(self, f"_{name}")):
            return name not in _NEEDED
        for part in self._parts.get(name, []):
            reveal(part, True)
        return True

    def _forget(self, steps: list[str]) -> None:
        for step in steps:
            for name in _RESULTS.get(step, []):
                setattr(self, name, None)

    def _drop(self, steps: list[str]) -> None:
        """Remove what earlier runs left of these steps. The first one shows why it failed."""
        self._forget(steps)
        for name in steps[1:]:
            self._views[name].show()
        for name in steps:
            for part in self._parts.get(name, []):
                reveal(part, False)

    def _open(self) -> str | None:
        self._sources.collect()
        self._gains.clear()
        return self._columns.open(self._sources.source)

    def _read(self) -> None:
        self._wishes.withdraw()
        self._whole = self._columns.read()
        self._range.offer(self._whole)

    def _cut(self) -> Figure:
        self.data = self._whole[self._range.samples]
        return record_figure(self._whole, self._range.samples)

    def _estimate(self) -> str:
        assert self.data is not None
        self.plant = Plant(self.data)
        self._draw_fit()
        return self.plant._repr_html_()

    def _draw_fit(self) -> None:
        if self.plant is not None and self._details.selected_index is not None:
            self._views["fit"].fill(self.plant.plot)
        else:
            self._views["fit"].show()

    def _suggest(self) -> str | None:
        assert self.plant is not None
        if self._keep_wishes:
            return None
        outputs, inputs = self.plant.shape
        if outputs != inputs:
            raise DataError(
                f"the panel pairs inputs with outputs, but you chose {inputs} and {outputs}. "
                "Choose as many of each."
            )
        bandwidth, effort = first_guess([self.plant])
        self._wishes.fit(self.plant, bandwidth)
        try:
            found = suggest(self.plant, self._wishes.structure())
        except DataError as error:
            self._wishes.offer(bandwidth, 2.0, effort)
            return note("No suggestion", str(error), ORANGE)
        self._wishes.offer(found.bandwidth, found.peak, found.effort)
        return None

    def _design(self) -> str:
        assert self.plant is not None
        structure, specs = self._wishes.structure(), self._wishes.specs()
        self.design = synthesize(self.plant, structure, specs)
        return outcome(self.design)

    def _export(self) -> str:
        assert self.design is not None
        if self.design.status != "feasible":
            return note("Nothing to take", "no gains were found that meet your wishes.", RED)
        source, lines = self._sources.source, ["import ddd", ""]
        if isinstance(source, File) and source.content is not None:
            lines += ["# First put the uploaded file beside the notebook."]
        lines += [
            f"data = {self._columns.code}",
            f"plant = ddd.Plant(data{self._range.code})",
            f"specs = {self._wishes.specs_code}",
            f"design = ddd.synthesize(plant, {self._wishes.structure_code}, specs)",
            "print(design.export())",
        ]
        self.code = "\n".join(lines)
        recipe = f'<b>The same in Python</b><pre class="ddd-code">{escaped(self.code)}</pre>'
        origin = hint(f"From {escaped(source.name)}" if isinstance(source, File) else _SAMPLE)
        return f"{origin}{self.design.export()._repr_html_()}<br>{recipe}"

    def _compare(self) -> str:
        assert self.plant is not None and self.design is not None
        controller = self._gains.controller(self.plant.shape[0])
        if controller is None:
            return hint("Type them and press Enter. An empty field switches its term off.")
        self.running = verify(self.plant, controller, self._wishes.specs())
        return comparison(self._verdicts()) + hint("The plots above show both.")

    def _verdicts(self) -> dict[str, Verdict]:
        assert self.design is not None
        running = {} if self.running is None else {"now running": self.running}
        return {label(self.design): self.design.verdict} | running

    def _respond(self) -> Figure:
        verdicts = self._verdicts()
        return verdict_figure(*verdicts.values(), labels=list(verdicts))

    def _map(self) -> Figure | None:
        assert self.plant is not None and self.design is not None
        if self.plant.shape != (1, 1):
            return None
        if self._gain_map is None:
            self._gain_map = gain_map(self.plant, self._wishes.specs(), around=self.design)
        marks = {} if self.running is None else {"now running": self.running.loops[0].controller}
        return self._gain_map.plot(self.design, marks=marks)

    def __repr__(self) -> str:
        state = f"{self._wishes.kind.value} {self.design.status}" if self.design else "no design"
        return f"Workbench on {self._sources.source.label!r}: {state}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # A front end shows the panel where a kernel runs, and the picture elsewhere.
        bundle = self.widget._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        if picture := self._views["respond"].png or self._views["cut"].png:
            bundle["image/png"] = base64.b64encode(picture).decode()
        return bundle


def _heading(text: str) -> widgets.HTML:
    return widgets.HTML(f"<h3>{text}</h3>")
