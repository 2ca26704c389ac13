"""A chain of steps, of which a change reruns the one that it concerns and all that follow."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from ddd._runtime import calculation, reporting_to
from ddd._summary import escaped
from ddd.display.style import RED
from ddd.workbench.layout import Layout
from ddd.workbench.view import note


class Step(NamedTuple):
    """One piece of the panel's work."""

    # Returns the HTML, the PNG or the figure to show.
    work: Callable[[], str | bytes | Figure | None]
    # What the progress line says meanwhile.
    activity: str
    # The attributes of the panel that it sets. They are None while they do not hold.
    results: Sequence[str] = ()
    # Whether the later steps have nothing to work on if this one fails.
    needed: bool = True


class Chain:
    """Runs a panel's steps in order. `left` names those that the last run did not complete."""

    def __init__(self, panel: object, layout: Layout, steps: Mapping[str, Step]) -> None:
        self._panel, self._steps = panel, steps
        self._views, self._progress = layout.views, layout.progress
        self.left = list(steps)
        self.busy = self._on_show = False

    def run(self, first: str) -> None:
        if first in self.left[1:]:
            return
        names = list(self._steps)
        self.left, self.busy = names[names.index(first) :], True
        self._forget(self.left)
        self._progress.add_class("ddd-busy")
        try:
            for name in self.left:
                self._views[name].fade()
            # The first run comes before the panel is on show, so it keeps the usual progress bar.
            with reporting_to(self._report) if self._on_show else contextlib.nullcontext():
                while self.left and self._take(self.left[0]):
                    del self.left[0]
        except KeyboardInterrupt:
            self._views[self.left[0]].show(note("Interrupted", "change a choice to go on.", RED))
        finally:
            self.busy, self._on_show = False, True
            self._progress.remove_class("ddd-busy").value = ""
            self._forget(self.left)
            # The first of these shows why it failed.
            for name in self.left[1:]:
                self._views[name].show()

    @calculation
    def _take(self, name: str) -> bool:
        """Carry out one step, and return whether the later ones can follow."""
        step = self._steps[name]
        self._report(step.activity)
        return self._views[name].fill(step.work) or not step.needed

    def _report(self, activity: str) -> None:
        self._progress.value = f"Working: {escaped(activity)} &nbsp;<progress></progress>"

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            for result in self._steps[name].results:
                setattr(self._panel, result, None)
