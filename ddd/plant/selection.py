"""The choice of lag, dead time and noise model for one output of a noisy record."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.limits import MAX_LAG
from ddd.plant import first_guess
from ddd.plant.likelihood import Fit, Piece, Shape, Structure, evaluate, fit, mirrored

MAX_DEAD_TIME = 60
_MAX_ORDER = 10
_MAX_NOISE_ORDER = 4
# The search looks at this many samples; a longer record only refines what it found.
_SEARCHED = 20_000
_ONE = np.ones(1)


class Selection:
    """All structures tried on one output, ranked by the Bayesian information criterion."""

    def __init__(self, pieces: Sequence[Piece], max_lag: int = MAX_LAG) -> None:
        self._pieces, self._max_lag = pieces, max_lag
        self._penalty = math.log(sum(len(y) for _, y in pieces))
        self._tried: dict[Structure, Fit | None] = {}

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        return sorted((f for f in self._tried.values() if f is not None), key=self.score)

    def score(self, found: Fit) -> float:
        size = found.structure.plant_size + sum(found.structure.noise)
        return found.misfit + self._penalty * size

    def attempt(self, structure: Structure, *starts: Shape) -> Fit | None:
        """Fit a structure from the most promising start, unless that was done."""
        if structure in self._tried or structure.lag > self._max_lag:
            return self._tried.get(structure)
        progress("fitting the record")
        if len(starts) > 1:
            trials = [t for s in starts if (t := evaluate(self._pieces, structure, s)) is not None]
            starts = tuple(t.shape for t in sorted(trials, key=self.score)) or starts
        best = min(map(self.score, self.fits), default=math.inf)
        give_up = best + 20 - self._penalty * (structure.plant_size + sum(structure.noise))
        self._tried[structure] = fit(self._pieces, structure, starts[0], give_up)
        return self._tried[structure]

    def sweep(self) -> None:
        """Raise the order until it stops paying, finding the dead times anew each time."""
        shortest = max(len(y) for _, y in self._pieces)
        for order in range(1, min(_MAX_ORDER, self._max_lag) + 1):
            longest = min(MAX_DEAD_TIME + 1, shortest // 3, self._max_lag - order + 1)
            guesses = [Shape(np.poly([0.8] * min(order, 2)), _ONE, _ONE)]
            guesses += [found.shape for found in self.fits[:1]]
            for guess in guesses:
                f, delays = first_guess.poles_and_delays(self._pieces, order, guess, longest)
                self._from_poles(f, tuple(range(d, d + order) for d in delays))
            if self.fits and order >= self.fits[0].structure.order + 2 + (order < 4):
                break
        self.attempt(Structure(0, (range(1),) * len(self._pieces[0][0]), (0, 0)), _plain(_ONE))

    def climb(self) -> None:
        """Move to the best neighbouring structure for as long as there is a better one."""
        current = None
        while self.fits and self.fits[0] is not current:
            current = self.fits[0]
            for structure, *starts in _neighbours(current):
                self.attempt(structure, *starts)

    def noise_alone(self) -> float:
        """The score of explaining the output with no input at all."""
        alone = Selection(self._pieces)
        alone._from_poles(_ONE, ())
        alone.climb()
        return min(map(self.score, alone.fits), default=math.inf)

    def _from_poles(self, f: Array, taps: tuple[range, ...]) -> None:
        white = Structure(len(f) - 1, taps, (0, 0))
        rough = evaluate(self._pieces, white, _plain(f))
        if rough is None:
            return
        colour = first_guess.noise_colour(rough.residuals)
        structure = white if colour is None else white._replace(noise=(1, 1))
        start = _plain(f) if colour is None else Shape(f, *colour)
        if (known := self._tried.get(structure)) is not None:
            fresh = evaluate(self._pieces, structure, start)
            if fresh is not None and fresh.misfit < known.misfit:
                del self._tried[structure]
        self.attempt(structure, start)


def select(pieces: Sequence[Piece], max_lag: int) -> tuple[Selection, float]:
    """Search the structures. Also return by how much the best beats "the input has no effect"."""
    sample = _liveliest(pieces)
    selection = Selection(sample, max_lag)
    selection.sweep()
    selection.climb()
    if not selection.fits:
        return selection, 0.0
    best = selection.fits[0]
    evidence = selection.noise_alone() - selection.score(best)
    if sample is not pieces:
        selection = Selection(_cut(pieces), max_lag)
        selection.attempt(best.structure, best.shape)
        selection.climb()
    return selection, evidence


def _cut(pieces: Sequence[Piece]) -> list[Piece]:
    """Stretches short enough to stay in the processor's cache, each with its own start."""
    parts = []
    for u, y in pieces:
        count = math.ceil(len(y) / _SEARCHED)
        parts += zip(np.array_split(u, count, axis=1), np.array_split(y, count), strict=True)
    return parts


def _liveliest(pieces: Sequence[Piece]) -> Sequence[Piece]:
    if sum(len(y) for _, y in pieces) <= _SEARCHED:
        return pieces
    parts = sorted(_cut(pieces), key=lambda part: -float(part[0].std(axis=1).prod()))
    count = np.searchsorted(np.cumsum([len(y) for _, y in parts]), _SEARCHED / 2) + 1
    return parts[:count]


def _plain(f: Array) -> Shape:
    return Shape(f, _ONE, _ONE)


def _resized(polynomial: Array, degree: int, root: float = 0.0) -> Array:
    """The polynomial with `root` added, or with its smallest root removed."""
    if degree >= len(polynomial):
        return np.convolve(polynomial, [1.0, -root])
    if degree == len(polynomial) - 1:
        return polynomial
    roots = np.roots(polynomial)
    return np.atleast_1d(np.real(np.poly(roots[np.argsort(np.abs(roots))[1:]])))


def _neighbours(found: Fit) -> Iterator[tuple[Structure, *tuple[Shape, ...]]]:
    (order, taps, (nc, nd)), (f, c, d) = found.structure, found.shape

    def moved(span: range, first: int, last: int) -> range:
        return range(span.start + first, span.stop + last)

    def valid(spans: tuple[range, ...]) -> bool:
        return all(span and span.start >= 0 for span in spans)

    for more_c, more_d in ((1, 1), (0, 1), (1, 0), (-1, -1), (-1, 0), (0, -1)):
        noise = nc + more_c, nd + more_d
        if 0 <= min(noise) and max(noise) <= _MAX_NOISE_ORDER:
            roots = (0.5, 0.9) if more_c == more_d == 1 else (0.0,)
            yield (
                Structure(order, taps, noise),
                *(
                    Shape(
                        f,
                        mirrored(_resized(c, noise[0], r), 0.999),
                        _resized(d, noise[1], 1.05 * r),
                    )
                    for r in roots
                ),
            )
    if not taps:
        return
    for j, span in enumerate(taps):
        for ends in ((1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)):
            spans = (*taps[:j], moved(span, *ends), *taps[j + 1 :])
            if valid(spans):
                yield Structure(order, spans, (nc, nd)), found.shape
    for more, *ends in (
        (1, 0, 0),
        (1, 0, 1),
        (1, -1, 0),
        (1, -1, -1),
        (-1, 0, -1),
        (-1, 1, 0),
        (-1, 0, 0),
    ):
        spans = tuple(moved(span, *ends) for span in taps)
        if valid(spans) and 0 <= order + more <= _MAX_ORDER:
            roots = (0.0, 0.6, 0.95) if more > 0 else (0.0,)
            yield (
                Structure(order + more, spans, (nc, nd)),
                *(Shape(_resized(f, order + more, r), c, d) for r in roots),
            )
