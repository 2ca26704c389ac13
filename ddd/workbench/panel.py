"""The panel: the steps from a file to gains.

Each record, and each loop in it, gets forms of its own. They are kept, and so are the user's picks.
"""

import base64
import math
import os
from collections.abc import Hashable
from typing import Any, TypeVar

from matplotlib.figure import Figure

from ddd._runtime import calculation
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict, judge
from ddd.data.trajectory import Trajectory, applies
from ddd.deploy.export import Export
from ddd.design.gain_map import GainMap, gain_map
from ddd.design.kinds import Note
from ddd.design.result import Design
from ddd.display.verdicts import magnitude_figure
from ddd.errors import Finding, SpecError, finding
from ddd.plant.controller_fit import running_gains
from ddd.plant.plant import Plant
from ddd.workbench import comparison, outcome
from ddd.workbench.columns import ColumnForm
from ddd.workbench.comparison import DESIGN, RUNNING
from ddd.workbench.controller import FormChoice, RigForm
from ddd.workbench.controls import Controls
from ddd.workbench.figures import ResponseFigure
from ddd.workbench.layout import Layout
from ddd.workbench.messages import FILE_OPTIONS
from ddd.workbench.record import PlantForm
from ddd.workbench.report import downloads
from ddd.workbench.sources import SourceForm
from ddd.workbench.steps import Chain, Step
from ddd.workbench.targets import SensitivityForm, TuneForm
from ddd.workbench.trend import Trend
from ddd.workbench.trial import TrialForm
from ddd.workbench.view import Incomplete

_Form = TypeVar("_Form", bound=Controls)


class Workbench:
    """The panel that `ddd.workbench` shows. Its results are None while it has none.

    Attributes
    ----------
    data, plant, design
        The record without what is left out, what it says, and the design of the open tab.
    running
        The verdict on the running gains, against the design's specifications.
    code
        The Python lines that reproduce the gains on show.
    widget
        The whole panel, to place inside other widgets.
    """

    # `Any` stands for None, which no step sees: it runs only after those that it needs.
    data: Trajectory | Any
    plant: Plant | Any
    design: Design | Any
    code: str | Any
    _export: Export | None
    _running: Loop | None
    _loops: dict[str, Loop]
    _gain_map: GainMap | None

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._forms: dict[tuple[type, Hashable], Any] = {}
        self._layout, self._responses = Layout(), ResponseFigure()
        self.widget, self._views = self._layout.widget, self._layout.views
        steps = {
            "open": Step(self._open, "opening the file"),
            "read": Step(self._read, "reading the columns"),
            "cut": Step(self._cut, "drawing the record", ["data"]),
            "estimate": Step(self._estimate, "estimating the plant", ["plant"]),
            "fit": Step(self._fit, "drawing the plant's response", needed=False),
            "suggest": Step(self._suggest, "looking for targets that suit the plant"),
            "design": Step(self._design, "searching for the best gains", ["design", "_gain_map"]),
            "warn": Step(self._warn, "gathering the warnings"),
            "offer": Step(self._offer, "checking the gains", ["code", "_export"], needed=False),
            "compare": Step(self._compare, "comparing the loops", ["_running"], needed=False),
            "respond": Step(self._respond, "simulating the loops", needed=False),
            "schedule": Step(self._schedule, "tuning each operating point", needed=False),
            "spell": Step(self._spell, "writing the equation", needed=False),
            "take": Step(self._take, "writing the report", needed=False),
            "map": Step(self._map, "drawing the gain map", needed=False),
            "magnitudes": Step(self._magnitudes, "drawing the magnitudes", needed=False),
        }
        self._chain = Chain(self, self._layout, steps)
        self._sources = self._form(SourceForm, None, path)
        self._tune, self._choice = self._form(TuneForm, None), self._form(FormChoice, None)
        self._layout.watch(self._run)
        self._layout.details.observe(lambda _: self._views["fit"].fill(self._fit), "selected_index")
        self._run("open")

    @property
    @calculation
    def running(self) -> Verdict | None:
        if self._running is None:
            return None
        verdict = self.design.verdict
        return judge([self._running], verdict.specs, math.inf, verdict.confidence)

    def _form(self, kind: type[_Form], key: Hashable, *arguments: Any) -> _Form:
        """Show the form of this kind that belongs to `key`. On first use it is made."""
        if (kind, key) not in self._forms:
            self._forms[kind, key] = kind(*arguments)
            self._forms[kind, key].watch(self._run)
        self._layout.put(self._forms[kind, key])
        return self._forms[kind, key]

    def _run(self, first: str) -> None:
        # The steps themselves set controls, which must not start another run.
        if self._chain.busy:
            return
        self._chain.run(first)
        if self.design is None:
            # The warnings so far may explain why there is none.
            self._views["warn"].fill(self._warn)
        errors = [error for view in self._views.values() for error in view.errors]
        asked = {name for found in (*errors, *self._warnings()) for name in found.options}
        if "read" in self._chain.left:
            self._layout.overview.value = True
        if asked & FILE_OPTIONS.keys() or ("read" in self._chain.left and errors):
            self._layout.more.value = True

    @property
    def _tuning(self) -> bool:
        """Whether the first tab is open."""
        return not self._layout.tabs.selected_index

    def _open(self) -> str | None:
        previous, source = self._sources.source, self._sources.collect()
        if source != previous:
            self._layout.more.value = False
        self._columns = self._form(ColumnForm, source, source)
        return self._columns.open()

    def _read(self) -> None:
        self._whole = whole = self._columns.read()
        self._layout.overview.value = False
        self._loop = self._sources.source, whole.inputs, whole.outputs
        self._rig = self._form(RigForm, self._loop, self._choice)
        self._known = self._form(PlantForm, self._loop, whole)
        self._trend = self._form(Trend, (self._loop, whole.dt, len(whole), whole.start), whole)

    def _cut(self) -> None:
        self._trend.show(self._whole)
        self.data = self._whole.without(*self._trend.stretches)

    def _estimate(self) -> str:
        self.plant, self._plant_code = self._known.plant(self.data, self._trend)
        self._trial = self._form(TrialForm, self._loop, self.plant)
        self._estimated = running_gains(self.data)
        self._trend.show(self._whole, self.plant)
        return outcome.model(self.plant)

    def _fit(self) -> Figure | None:
        return self.plant.plot() if self._layout.details.selected_index == 1 else None

    def _suggest(self) -> str | None:
        self._targets: TuneForm | SensitivityForm = self._tune
        if self._tuning:
            return None
        self._targets = self._form(SensitivityForm, (self._loop, self.data.dt))
        return self._targets.suggest(self.plant, self._layout.kind.value)

    def _design(self) -> None:
        self.design, self._design_code = self._targets.design(self.plant, self._layout.kind.value)

    @property
    def _offered(self) -> bool:
        """The first tab offers the most robust gains where the slider asks for too much."""
        if self._tuning and not self.design.verdict.holds:
            return self.design.stable and self.design.reason.kind is not Note.NOT_STABLE
        return self.design.status == "feasible"

    def _warnings(self) -> list[Finding]:
        read = [*self._views["open"].warnings, *self._views["read"].warnings]
        if self.data is not None:
            read = [x for x in read if applies(x, ~self._trend.left_out)]
        later = [*self._views["estimate"].warnings, *self._views["design"].warnings]
        doubts = self.design.verdict.doubts if self.design else ()
        # The reason for a refusal stands in the place of the gains already.
        said = self.design.reason.kind if self.design and self._tuning else None
        return [x for x in (*map(finding, doubts), *read, *later) if x.kind is not said]

    def _warn(self) -> str:
        return outcome.cautions(self._warnings())

    def _offer(self) -> str:
        if not self._offered:
            return outcome.refusal(self.design)
        self._export = self.design.export(**self._rig.options(self.data))
        lines = [self._columns.code, self._plant_code, self._design_code, self._rig.code(self.data)]
        self.code = "\n".join(lines)
        return outcome.offer(self.design, self._export, self._rig.form(self.data))

    def _spell(self) -> str | None:
        return outcome.in_full(self._export, self.code) if self._export else None

    def _compare(self) -> str | None:
        self._loops = {}
        try:
            form = self._rig.form(self.data)
        except (Incomplete, SpecError):
            # The place of the gains already says what is wrong with the form.
            return None
        # The verdict's own loop has its margins already.
        mine, *others = self.design.verdict.loops
        if others:
            mine = Loop(self.plant, self.design.controller)
        try:
            self._running = self._rig.running(form, self._estimated, mine)
        finally:
            # A mistyped gain leaves the other loops in the plot.
            offered = mine if self._offered else None
            self._loops = comparison.compared(offered, self._running, self._trial.simc.value)
        return comparison.figures(self._loops, {} if self._tuning else self._verdicts(), form)

    def _verdicts(self) -> dict[str, Verdict]:
        verdicts = {DESIGN if self._offered else "closest found": self.design.verdict}
        if (running := self.running) is not None:
            verdicts[RUNNING] = running
        return verdicts

    def _respond(self) -> bytes | None:
        stable = {name: loop for name, loop in self._loops.items() if loop.stable}
        if not stable:
            return None
        loops = comparison.at_least_robust_point(stable)
        trial = self._trial.trial(next(iter(loops.values())).plant, *self._known.limits())
        return self._responses.draw(loops, trial, os.path.basename(self._sources.source.name))

    def _schedule(self) -> str | None:
        return outcome.schedule(self._export) if self._export else None

    def _take(self) -> str | None:
        if self._export is None:
            return None
        name, running = self._sources.source.name, self._rig.summary()
        return downloads(name, self._export, self._views, self._trend, running, self.code)

    def _map(self) -> Figure | None:
        if self._tuning or self.plant.shape != (1, 1):
            return None
        if self._gain_map is None:
            self._gain_map = gain_map(self.plant, self.design.verdict.specs, around=self.design)
        marks = {} if self._running is None else {RUNNING: self._running.controller}
        return self._gain_map.plot(self.design, marks=marks)

    def _magnitudes(self) -> Figure | None:
        return None if self._tuning else magnitude_figure(self._verdicts())

    def __repr__(self) -> str:
        state = f"{self._layout.kind.value} {self.design.status}" if self.design else "no design"
        return f"Workbench on {self._sources.source.label!r}: {state}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # A front end shows the panel where a kernel runs, and the picture elsewhere.
        bundle = self.widget._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        if picture := self._views["respond"].png:
            bundle["image/png"] = base64.b64encode(picture).decode()
        return bundle
