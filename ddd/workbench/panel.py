"""The panel: its layout, and the steps from a file to gains that fill it."""

import base64
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from ddd._runtime import calculation
from ddd._summary import escaped
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict, judge
from ddd.data.trajectory import Trajectory
from ddd.deploy.export import Export
from ddd.design.gain_map import GainMap, gain_map
from ddd.design.result import Design
from ddd.display.style import png
from ddd.display.verdicts import verdict_figure
from ddd.errors import DataError, SpecError
from ddd.plant.plant import Plant
from ddd.workbench.controller import FormChoice, RunningForm
from ddd.workbench.controller_fit import running_gains
from ddd.workbench.entries import entry, typed
from ddd.workbench.figures import ResponseFigure, record_figure
from ddd.workbench.outcome import action, cautions, comparison, in_full, judgement, offer, refusal
from ddd.workbench.record import ColumnForm, RangeForm, SourceForm
from ddd.workbench.report import call, downloads, report
from ddd.workbench.sources import File
from ddd.workbench.steps import Chain, Picks, Step
from ddd.workbench.targets import SensitivityForm, TuneForm
from ddd.workbench.trial import TrialForm
from ddd.workbench.view import STYLE, Incomplete, View, column, hint, reveal, row

# The attributes that each step sets.
_RESULTS = {
    "cut": ["data"],
    "estimate": ["plant", "_suggested", "_running"],
    "design": ["design", "_gain_map"],
    "offer": ["code", "_export"],
}
_TARGETS = (
    "Bandwidth: how fast errors are removed. Peak: how much the loop may amplify a disturbance. "
    "Effort: the largest swing of OP per unit of SP. A level of 1 or less meets a target."
)


class Workbench:
    """The panel that `ddd.workbench` shows. Its results are None while it has none.

    Attributes
    ----------
    data, plant, design
        The chosen part of the record, what it says, and the design of the open tab.
    running
        The verdict on the running gains, against the design's specifications.
    code
        The Python lines that reproduce the gains on show.
    widget
        The whole panel, to place inside other widgets.
    """

    data: Trajectory | None
    plant: Plant | None
    design: Design | None
    code: str | None
    _export: Export | None
    _running: Loop | None
    _gain_map: GainMap | None
    # None until the second tab's sliders have been set for the plant, and then any remark on that.
    _suggested: str | None

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._sources, self._columns, self._range = SourceForm(), ColumnForm(), RangeForm()
        self._tune, self._sensitivity, self._trial = TuneForm(), SensitivityForm(), TrialForm()
        self._form, self._gains, self._responses = FormChoice(), RunningForm(), ResponseFigure()
        self._kind = widgets.ToggleButtons(options=["PI", "PID"], style={"button_width": "50px"})
        self._scan = entry("Scan time (s)", 170, 90, tip="The time between the controller's steps")
        tip = "For a log that begins at a step: the actuator's steady value before it"
        self._before = entry("OP before the log", 190, 115, tip=tip)
        self._views: dict[str, View] = defaultdict(View)
        self._chain, self._picks = Chain(self._views, self._forget), Picks()
        self._lay_out()
        if path is not None:
            if not isinstance(path, str | os.PathLike):
                raise DataError(
                    f"a {type(path).__name__} is no path. Give that of a file, or none."
                )
            self._sources.add(path)
        self._connect()
        self._run("open")

    @property
    @calculation
    def running(self) -> Verdict | None:
        if self.design is None or self._running is None:
            return None
        verdict = self.design.verdict
        return judge([self._running], verdict.specs, math.inf, verdict.confidence)

    def _lay_out(self) -> None:
        def view(name: str) -> widgets.Widget:
            return self._views[name].widget

        self._options = widgets.VBox([self._columns.options, self._before, view("open")])
        record = widgets.VBox([view("cut"), self._range.widget], layout={"max_width": "100%"})
        self._details = widgets.Accordion(
            [view("spell"), view("fit")],
            titles=["Difference equation and Python", "Frequency response of the plant"],
        )
        gains = column(330, view("offer"), view("warn"), view("compare"))
        results = row(gains, view("respond"))
        rig = widgets.VBox(
            [self._form.widget, self._gains.widget, view("magnitudes"), self._details]
        )
        # The open tab holds its own controls, and then the part that both tabs share.
        view("take").layout.margin = "0 0 0 auto"
        self._shared = [
            row(self._scan, self._trial.widget, view("take")),
            view("design"),
            results,
            rig,
        ]
        explained = widgets.HTML(hint(_TARGETS))
        sliders = column(410, self._kind, self._sensitivity.widget, view("suggest"), explained)
        view("map").layout.width = "560px"
        self._own = [row(self._kind, self._tune.widget), row(sliders, view("map"))]
        pages = [widgets.VBox(), widgets.VBox()]
        self._tabs = widgets.Tab(pages, titles=["Tune", "Mixed sensitivity"])
        self._stopped, self._retry = View(), row(self._scan)
        top = [widgets.HTML(STYLE, layout={"margin": "0"}), self._sources.widget, self._options]
        top += [row(self._columns.widget, record), view("read"), view("estimate"), self._retry]
        parts = [*top, self._stopped.widget, self._chain.progress, self._tabs]
        self.widget = widgets.VBox(parts, layout={"max_width": "1100px"}).add_class("ddd-workbench")
        for part in (record, self._tabs, self._options, self._retry):
            reveal(part, False)
        self._chain.steps = {
            "open": Step(self._open, "opening the file"),
            "read": Step(self._read, "reading the columns", reveals=[record]),
            "cut": Step(self._cut, "drawing the record"),
            "estimate": Step(self._estimate, "estimating the plant", reveals=[self._tabs]),
            "suggest": Step(self._suggest, "looking for targets that suit the plant"),
            "design": Step(self._design, "searching for the best gains", reveals=[results, rig]),
            "warn": Step(self._warn, "gathering the warnings"),
            "offer": Step(self._offer, "checking the rounded gains", needed=False),
            "spell": Step(self._spell, "writing the equation", needed=False),
            "compare": Step(self._compare, "comparing the loops", needed=False),
            "respond": Step(self._respond, "simulating the loops", needed=False),
            "take": Step(self._take, "writing the report", needed=False),
            "map": Step(self._map, "drawing the gain map", needed=False),
            "magnitudes": Step(self._magnitudes, "drawing the magnitudes", needed=False),
        }

    def _connect(self) -> None:
        sources, columns, running = self._sources, self._columns, self._gains.fields
        signals = [columns.inputs, columns.outputs]
        of_loop = [self._before, self._scan, *self._trial.controls, *self._form.spans, *running]
        of_loop += self._sensitivity.controls
        self._watch([sources.choice, sources.upload, sources.path], "open", kept=[])
        of_table = [*signals, columns.setpoint, *columns.timing, self._range.widget, *of_loop]
        self._watch([columns.sheet], "open", outdates=of_table)
        self._watch([columns.decimal], "open")
        self._watch(signals, "read", kept=signals, outdates=of_loop)
        self._watch(columns.timing, "read", outdates=[self._range.widget])
        self._watch([columns.setpoint], "read")
        self._watch([self._range.widget], "cut")
        self._watch([self._scan, self._before], "estimate")
        self._watch([self._kind, *self._tune.controls, *self._sensitivity.controls], "design")
        # In another form the same numbers would mean another controller.
        self._watch(self._form.controls, "offer", outdates=running)
        self._watch(running, "compare", kept=running)
        self._watch(self._trial.controls, "respond")
        self._sensitivity.reset.on_click(lambda _: self._suggest_again())
        self._tabs.observe(lambda _: self._run("suggest"), names="selected_index")
        self._details.observe(lambda _: self._draw_fit(), names="selected_index")
        sources.more.observe(lambda x: reveal(self._options, x["new"]), names="value")

    def _watch(
        self,
        controls: Sequence[widgets.Widget],
        step: str,
        kept: Sequence[widgets.Widget] | None = None,
        outdates: Sequence[widgets.Widget] = (),
    ) -> None:
        """Run from this step when the user sets a control. Its pick, or `kept`, is remembered."""

        def changed(change: dict[str, Any]) -> None:
            if not self._chain.busy:
                self._picks.drop(outdates)
                self._picks.keep([change["owner"]] if kept is None else kept)
                self._run(step)

        for control in controls:
            control.observe(changed, names="value")

    def _run(self, first: str) -> None:
        self._chain.run(first)
        failed = self._chain.failed
        # Without gains for the warnings to stand beside, they go below the reason.
        self._stopped.show(cautions(self._chain.warnings(failed)) if failed else None)
        # The tabs are hidden then, so a scan time that is at fault must be within reach elsewhere.
        reveal(self._retry, failed == "estimate" and bool(self._scan.value))
        said = "".join(self._views[name].html for name in ("estimate", "warn")) + self._stopped.html
        hidden = [self._before, *self._columns.options.children]
        if failed in ("open", "read") or any(f"“{x.description}" in said for x in hidden):
            self._sources.more.value = True

    def _forget(self, steps: list[str]) -> None:
        for step in steps:
            for name in _RESULTS.get(step, []):
                setattr(self, name, None)

    def _open(self) -> str | None:
        self._sources.collect()
        source, columns = self._sources.source, self._columns
        if self._picks.turn_to(source):
            self._sources.more.value = False
        picked = self._picks.values
        preview = columns.open(source, picked.get(columns.decimal), picked.get(columns.sheet))
        self._picks.restore([columns.inputs, columns.outputs, columns.setpoint, *columns.timing])
        return preview

    def _read(self) -> None:
        self._whole = self._columns.read()
        self._range.offer(self._whole)
        self._trial.offer(self._whole)
        boxes = [self._scan, self._before, *self._form.spans]
        for box in boxes:
            box.value = ""
        self._picks.restore([self._range.widget, *self._trial.controls, *boxes])

    def _cut(self) -> Figure:
        self.data = self._whole[self._range.samples]
        return record_figure(self._whole, self._range.samples)

    def _estimate(self) -> str | None:
        assert self.data is not None
        inputs, outputs = len(self.data.inputs), len(self.data.outputs)
        if outputs != inputs:
            raise DataError(
                f"the panel pairs inputs with outputs, but you chose {inputs} and {outputs}. "
                "Choose as many of each."
            )
        scan, before = typed(self._scan), typed(self._before, inputs)
        options: dict[str, Any] = {} if scan is None else {"dt": float(scan[0])}
        options |= {} if before is None else {"input_before": before.squeeze().tolist()}
        self.plant = plant = Plant(self.data, **options)
        self._plant_code = call("ddd.Plant", f"data{self._range.code}", **options)
        self._scan.placeholder = f"{plant.dt:g}"
        self._estimated = running_gains(self.data)
        figure = record_figure(self._whole, self._range.samples, plant.predict(self.data))
        self._views["cut"].show(png(figure))
        self._draw_fit()
        return f"<b>Plant:</b> {escaped(repr(plant.process))}" if inputs == 1 else None

    def _draw_fit(self) -> None:
        if self.plant is not None and self._details.selected_index == 1:
            self._views["fit"].fill(self.plant.plot)
        else:
            self._views["fit"].show()

    @property
    def _tuning(self) -> bool:
        """Whether the first tab is open."""
        return not self._tabs.selected_index

    def _suggest(self) -> str | None:
        assert self.plant is not None
        pages = zip(self._tabs.children, self._own, (self._tuning, not self._tuning), strict=True)
        for page, own, is_open in pages:
            page.children = [own, *self._shared] if is_open else []
        if not self._tuning and self._suggested is None:
            self._suggested = self._sensitivity.suggest(self.plant, self._kind.value) or ""
            self._picks.restore(self._sensitivity.controls)
        return self._suggested

    def _suggest_again(self) -> None:
        self._suggested = None
        self._picks.drop(self._sensitivity.controls)
        self._run("suggest")

    def _design(self) -> None:
        assert self.plant is not None
        targets = self._tune if self._tuning else self._sensitivity
        self.design, self._design_code = targets.design(self.plant, self._kind.value)

    def _warn(self) -> str:
        assert self.design is not None
        return cautions([*self.design.verdict.doubts, *self._chain.warnings("design")])

    def _offer(self) -> str:
        assert self.design is not None and self.data is not None
        design, source = self.design, self._sources.source
        # The first tab offers the most robust gains where the slider asks for too much.
        if not (design.stable if self._tuning else design.status == "feasible"):
            return refusal(design)
        options = self._form.options(len(self.data.inputs))
        self._export, lines = design.export(**options), ["import ddd", ""]
        if not isinstance(source, File):
            lines.insert(0, "import dataclasses")
        elif source.content is not None:
            lines += ["# First put the uploaded file beside the notebook."]
        lines += [
            f"data = {self._columns.code}",
            f"plant = {self._plant_code}",
            self._design_code,
            f"print({call('design.export', **options)})",
        ]
        self.code = "\n".join(lines)
        return offer(design, self._export, self._form.form(self.data))

    def _spell(self) -> str | None:
        return in_full(self._export, self.code) if self._export and self.code else None

    def _compare(self) -> str | None:
        assert self.design is not None and self.plant is not None and self.data is not None
        previous, self._running = self._running, None
        try:
            form, mine = self._form.form(self.data), self.design.verdict.loops[0]
        except (Incomplete, SpecError):
            # The place of the gains already says what is wrong with the form.
            return None
        self._gains.offer(form, self._estimated, self._picks.values)
        controller = self._gains.controller(form, action(mine))
        words = hint("Type the running gains below to compare them.")
        if controller is not None:
            # A loop keeps its figures, so they are not worked out again at each move of the slider.
            same = previous is not None and repr(previous.controller) == repr(controller)
            self._running = previous if previous and same else Loop(self.plant, controller)
            words = judgement(mine, self._running)
        verdicts = [] if self._tuning else self._verdicts().values()
        return words + comparison(self._loops(), verdicts)

    def _loops(self) -> dict[str, Loop]:
        assert self.design is not None
        name = "design" if self.design.status == "feasible" else "closest found"
        running = {} if self._running is None else {"running now": self._running}
        return {name: self.design.verdict.loops[0]} | running

    def _verdicts(self) -> dict[str, Verdict]:
        assert self.design is not None
        verdicts = [x for x in (self.design.verdict, self.running) if x is not None]
        return dict(zip(self._loops(), verdicts, strict=True))

    def _respond(self) -> Figure | None:
        assert self.design is not None and self.data is not None
        if not self.design.verdict.loops[0].stable:
            return None
        stable = {name: loop for name, loop in self._loops().items() if loop.stable}
        return self._responses.draw(stable, self._trial.trial(self.data))

    def _take(self) -> str | None:
        views, source = self._views, self._sources.source
        if self._export is None or self.code is None:
            return None
        parts: dict[str, str | bytes] = {
            "gains": views["offer"].html,
            "warnings": views["warn"].html,
            "comparison": self._gains.summary() + views["compare"].html,
            "responses": views["respond"].png,
            "record": escaped(repr(self.data).partition(": ")[2]),
            "plant": views["estimate"].html,
            "signals": views["cut"].png,
            "code": escaped(self.code),
        }
        return downloads(source.name, self._export, report(source.name, parts))

    def _map(self) -> Figure | None:
        assert self.plant is not None and self.design is not None
        if self._tuning or self.plant.shape != (1, 1):
            return None
        if self._gain_map is None:
            self._gain_map = gain_map(self.plant, self.design.verdict.specs, around=self.design)
        marks = {} if self._running is None else {"running now": self._running.controller}
        return self._gain_map.plot(self.design, marks=marks)

    def _magnitudes(self) -> Figure | None:
        if self._tuning:
            return None
        verdicts = self._verdicts()
        return verdict_figure(*verdicts.values(), labels=list(verdicts))

    def __repr__(self) -> str:
        state = f"{self._kind.value} {self.design.status}" if self.design else "no design"
        return f"Workbench on {self._sources.source.label!r}: {state}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # A front end shows the panel where a kernel runs, and the picture elsewhere.
        bundle = self.widget._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        if picture := self._views["respond"].png or self._views["cut"].png:
            bundle["image/png"] = base64.b64encode(picture).decode()
        return bundle
