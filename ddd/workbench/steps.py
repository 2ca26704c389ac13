"""A chain of steps, of which a change reruns all that follow, and the picks made along it."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure
from traitlets import TraitError

from ddd._runtime import calculation, reporting_to
from ddd._summary import escaped
from ddd.display.style import RED
from ddd.workbench.view import View, note, reveal


@dataclass(frozen=True)
class Step:
    """One piece of the panel's work.

    Attributes
    ----------
    work
        Returns the HTML or the figure to show.
    activity
        What the progress line says meanwhile.
    needed
        Whether the later steps have nothing to work on if this one fails.
    reveals
        The parts of the panel that are shown only once this step has succeeded.
    """

    work: Callable[[], str | Figure | None]
    activity: str
    needed: bool = True
    reveals: Sequence[widgets.Widget] = ()


class Chain:
    """Runs steps in order. `forget` is told of those whose results no longer hold."""

    def __init__(self, views: dict[str, View], forget: Callable[[list[str]], None]) -> None:
        self.steps: dict[str, Step] = {}
        self.progress = widgets.HTML().add_class("ddd-progress")
        self.busy = self._on_show = False
        self._views, self._forget, self._reached = views, forget, 0

    def run(self, first: str) -> None:
        names = list(self.steps)
        # The steps themselves set controls, which must not start another run.
        if self.busy or names.index(first) > self._reached:
            return
        left, self.busy = names[names.index(first) :], True
        self._forget(left)
        self.progress.add_class("ddd-busy")
        try:
            for name in left:
                self._views[name].fade()
            # The first run comes before the panel is on show, so it keeps the usual progress bar.
            with reporting_to(self._report) if self._on_show else contextlib.nullcontext():
                while left and self._take(left[0]):
                    del left[0]
        except KeyboardInterrupt:
            self._views[left[0]].show(note("Interrupted", "change a choice to go on.", RED))
        finally:
            self.busy, self._on_show, self._reached = False, True, len(names) - len(left)
            self.progress.remove_class("ddd-busy").value = ""
            self._drop(left)

    def warnings(self, last: str) -> list[str]:
        """Those of the steps up to this one."""
        names = list(self.steps)
        return [x for name in names[: names.index(last) + 1] for x in self._views[name].warnings]

    @calculation
    def _take(self, name: str) -> bool:
        """Carry out one step, and return whether the later ones can follow."""
        step = self.steps[name]
        self._report(step.activity)
        if not self._views[name].fill(step.work):
            return not step.needed
        for part in step.reveals:
            reveal(part, True)
        return True

    def _report(self, activity: str) -> None:
        self.progress.value = f"Working: {escaped(activity)} &nbsp;<progress></progress>"

    def _drop(self, names: list[str]) -> None:
        """Remove what earlier runs left of these steps. The first one shows why it failed."""
        self._forget(names)
        for name in names[1:]:
            self._views[name].show()
        for name in names:
            for part in self.steps[name].reveals:
                reveal(part, False)

    @property
    def failed(self) -> str | None:
        """The step at which the last run stopped."""
        return next(iter(list(self.steps)[self._reached :]), None)


class Picks:
    """What the user has set each control to, for each record."""

    def __init__(self) -> None:
        self._records: dict[Hashable, dict[widgets.Widget, Any]] = defaultdict(dict)
        self.values: dict[widgets.Widget, Any] = {}

    def turn_to(self, record: Hashable) -> bool:
        """Use this record's picks, and return whether it is another record than before."""
        before, self.values = self.values, self._records[record]
        return self.values is not before

    def keep(self, controls: Iterable[widgets.Widget]) -> None:
        self.values.update({control: control.value for control in controls})

    def drop(self, controls: Iterable[widgets.Widget]) -> None:
        for control in controls:
            self.values.pop(control, None)

    def restore(self, controls: Iterable[widgets.Widget]) -> None:
        for control in filter(self.values.__contains__, controls):
            # A file may have lost a column since the pick was made.
            with contextlib.suppress(TraitError):
                control.value = self.values[control]
