"""The choice of lag, dead time and noise model for one output of a noisy record."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.limits import MAX_LAG
from ddd.plant import first_guess, modes
from ddd.plant.likelihood import Fit, Piece, Shape, Structure, evaluate, fit, mirrored
from ddd.plant.records import starts_at_rest

MAX_DEAD_TIME = 60
_MAX_ORDER = 10
_MAX_NOISE_ORDER = 4
# The search looks at this many samples; a longer record only refines what it found.
_SEARCHED = 20_000
_ONE = np.ones(1)
# In parameters: the cost of an initial state, and of a pole that looks like drift.
_STATE = 0.5
_DRIFT = 3.0
# The fit of offset and slow poles empties the lowest frequencies of the residuals. A noise model
# can copy that dip, and would then promise too much at just those frequencies.
_HOLE = 6.0
# Evidence for the effect of the input that leaves no doubt.
_PLAIN = 100.0

# A structure, and shapes to start its fit from.
_Candidate = tuple[Structure, *tuple[Shape, ...]]


class Selection:
    """All structures tried on one output, ranked by the Bayesian information criterion.

    `feedback` tells for each input whether it answers to this output.
    """

    def __init__(
        self, pieces: Sequence[Piece], max_lag: int, feedback: Sequence[bool], at_rest: bool
    ) -> None:
        self.at_rest = at_rest
        self.pieces, self._max_lag, self._feedback = pieces, max_lag, feedback
        self._samples = sum(len(y) for _, y in pieces)
        self._tried: dict[Structure, Fit | None] = {}
        self._best = math.inf

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        found = (f for f in self._tried.values() if f is not None)
        return sorted(found, key=self.score)

    def score(self, found: Fit, price: float | None = None, wary: bool = True) -> float:
        """The misfit, plus `price` for each parameter and more for what is unlikely in a plant.

        If `wary`, a pole that looks like drift must also explain a tenth of the variance.
        """
        each = max(_DRIFT * math.log(self._samples), wary * 0.1 * self._samples)
        charge = self._charge(found.structure, price) + _HOLE * found.noise_dip
        return found.misfit + charge + each * found.drift_like

    def _charge(self, structure: Structure, price: float | None = None) -> float:
        size = structure.plant_size + sum(structure.noise) + _STATE * structure.nuisances
        charge = size * (math.log(self._samples) if price is None else price)
        # Leaving samples out changes the misfit by chance, with this deviation.
        charge += 1.5 * math.sqrt(2 * max(structure.skipped, 1))
        for taps, fed_back in zip(structure.taps, self._feedback, strict=False):
            # The best of many dead times fits some noise.
            charge += math.log(max(taps[0], 1))
            # A controller's instant answer to the noise looks like feedthrough. Under feedback
            # it is believed only if it halves the variance.
            if taps[0] == 0:
                charge += self._samples * math.log(2) if fed_back else 3.0
        return charge

    def attempt(self, structure: Structure, *starts: Shape) -> None:
        """Fit a structure from the most promising start, unless it has done better before."""
        structure = structure._replace(at_rest=self.at_rest)
        known = self._tried.get(structure)
        if structure.lag > self._max_lag or (known is None and structure in self._tried):
            return
        progress("fitting the record")
        if known is not None and self.score(known) < self._best + 15:
            return
        if len(starts) > 1 or known is not None:
            trials = (evaluate(self.pieces, structure, start) for start in starts)
            first = min((t.fit for t in trials if t), key=lambda f: f.misfit, default=None)
            if first is None or (known is not None and first.misfit > known.misfit - 1):
                return
            starts = (first.shape,)
        found = fit(self.pieces, structure, starts[0], self._best + 12 - self._charge(structure))
        self._tried[structure] = found or known
        if found is not None:
            self._best = min(self._best, self.score(found))

    def sweep(self) -> None:
        """Raise the order until it stops paying, finding the dead times anew each time."""
        length = max(len(y) for _, y in self.pieces)
        for order in range(1, min(_MAX_ORDER, self._max_lag) + 1):
            longest = min(MAX_DEAD_TIME + 1, length // 3, self._max_lag - order + 1)
            guesses = [Shape(np.poly([0.8] * min(order, 2)), _ONE, _ONE)]
            guesses += [found.shape for found in self.fits[:1]]
            for guess in guesses:
                f, delays = first_guess.poles_and_delays(
                    self.pieces, order, guess, longest, self.at_rest
                )
                self._from_poles(f, tuple(range(d, d + order) for d in delays))
            if self.fits and order >= self.fits[0].structure.order + 2 + (order < 4):
                break
        self.attempt(Structure(0, (range(1),) * len(self.pieces[0][0]), (0, 0)), _plain(_ONE))

    def climb(self) -> None:
        """Move to the best neighbouring structure for as long as there is a better one."""
        visited = set()
        while self.fits:
            leaders = (min(self.fits, key=partial(self.score, wary=w)) for w in (True, False))
            current = next((found for found in leaders if found not in visited), None)
            if current is None:
                break
            visited.add(current)
            for structure, *starts in _neighbours(current):
                self.attempt(structure, *starts)

    def evidence(self) -> float:
        """By how much the best fit beats all explanations of the output that need no input."""
        if not self.fits:
            return -math.inf
        best = self.fits[0]
        (order, _, (nc, nd), _), (f, c, d) = best.structure, best.shape
        same = [(u[:0], y[best.structure.skipped :]) for u, y in self.pieces]
        alone = Selection([piece for piece in same if len(piece[1])], MAX_LAG, (), self.at_rest)

        def lead() -> float:
            costs = (x.misfit + alone._charge(x.structure) for x in alone.fits)
            own = best.misfit * alone._samples / self._samples + self._charge(best.structure)
            return min(costs, default=math.inf) - own

        alone.attempt(Structure(order, (), (nc, nd)), best.shape)
        both = Shape(_ONE, np.convolve(c, mirrored(f, 0.95)), np.convolve(d, f))
        alone.attempt(Structure(0, (), (nc + order, nd + order)), both)
        for degree in (1, 2):
            starts = (
                Shape(_ONE, np.poly([r] * degree), np.poly([0.99] * degree)) for r in (0, 0.7)
            )
            alone.attempt(Structure(0, (), (degree, degree)), *starts)
        if lead() < 3 * _PLAIN:
            alone._from_poles(_ONE, ())
            alone.climb()
        return lead()

    def _from_poles(self, f: Array, taps: tuple[range, ...]) -> None:
        white = Structure(len(f) - 1, taps, (0, 0), self.at_rest)
        rough = evaluate(self.pieces, white, _plain(f))
        if rough is None:
            return
        colour = first_guess.noise_colour(rough.residuals)
        if colour is None:
            self.attempt(white, _plain(f))
        else:
            self.attempt(white._replace(noise=(1, 1)), Shape(f, *colour))


def select(pieces: Sequence[Piece], max_lag: int) -> tuple[Selection, float]:
    """Search the structures. Also return by how much the best beats "the input has no effect"."""
    sample = _liveliest(pieces)
    feedback = first_guess.feedback(sample)
    selection = _searched(Selection(sample, max_lag, feedback, at_rest=False))
    evidence = selection.evidence()
    # A free initial state can imitate the answer to an early step. If that leaves the matter in
    # doubt, a held input is taken to mean equilibrium, unless the output contradicts it.
    if evidence < _PLAIN and sample is pieces and all(starts_at_rest(u.T).all() for u, _ in pieces):
        rested = _searched(Selection(pieces, max_lag, feedback, at_rest=True))
        if rested.fits and rested._best < selection._best + min(evidence + 10, 0):
            return rested, rested.evidence()
    if sample is not pieces and selection.fits:
        best, selection = selection.fits[0], Selection(_cut(pieces), max_lag, feedback, False)
        selection.attempt(best.structure, best.shape)
        selection.climb()
    return selection, evidence


def _searched(selection: Selection) -> Selection:
    selection.sweep()
    selection.climb()
    return selection


def _cut(pieces: Sequence[Piece]) -> list[Piece]:
    """Stretches short enough to stay in the processor's cache, each with its own start."""
    parts: list[Piece] = []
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
    roots = modes.roots(polynomial)
    return _polynomial(roots[np.argsort(np.abs(roots))[1:]])


def _neighbours(found: Fit) -> Iterator[_Candidate]:
    yield from _other_noise(found)
    if found.structure.taps:
        yield from _other_taps(found)
        yield from _more_poles(found)
        yield from _fewer_poles(found)


def _other_noise(found: Fit) -> Iterator[_Candidate]:
    (order, taps, (nc, nd), _), (f, c, d) = found.structure, found.shape
    for more_c, more_d in ((1, 1), (0, 1), (1, 0), (-1, -1), (-1, 0), (0, -1)):
        noise = nc + more_c, nd + more_d
        if min(noise) >= 0 and max(noise) <= _MAX_NOISE_ORDER:
            starts = (
                Shape(f, mirrored(_resized(c, noise[0], r), 0.999), _resized(d, noise[1], 1.05 * r))
                for r in ((0.5, 0.9) if more_c == more_d == 1 else (0.0,))
            )
            yield Structure(order, taps, noise), *starts


def _other_taps(found: Fit) -> Iterator[_Candidate]:
    order, taps, noise, _ = found.structure
    for j in range(len(taps)):
        for first, last in ((1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)):
            if span := _moved(taps[j : j + 1], first, last):
                yield Structure(order, taps[:j] + span + taps[j + 1 :], noise), found.shape


def _more_poles(found: Fit) -> Iterator[_Candidate]:
    (order, taps, noise, _), (f, c, d) = found.structure, found.shape
    for first, last in ((0, 0), (0, 1), (-1, 0), (-1, -1)):
        if order < _MAX_ORDER and (spans := _moved(taps, first, last)):
            # Without a further tap no zero can offset a slow pole.
            roots = (0.0, 0.6, 0.95) if last > first else (0.0,)
            starts = (Shape(_resized(f, order + 1, r), c, d) for r in roots)
            yield Structure(order + 1, spans, noise), *starts


def _fewer_poles(found: Fit) -> Iterator[_Candidate]:
    (order, taps, (nc, nd), _), (f, c, d) = found.structure, found.shape
    if not order:
        return
    for first, last in ((0, -1), (1, 0), (0, 0)):
        if spans := _moved(taps, first, last):
            yield Structure(order - 1, spans, (nc, nd)), Shape(_resized(f, order - 1), c, d)
    # The pole that a zero most nearly cancels may be nothing, or belong to the disturbance.
    distance = modes.distance_to_zero(found.b, taps, found.poles)
    weakest = found.poles[np.argmin(distance * (1 - found.suspects))]
    gone = (found.poles == weakest) | (found.poles == weakest.conj())
    count, rest = int(gone.sum()), _polynomial(found.poles[~gone])
    spans = tuple(span[: max(len(span) - count, 1)] for span in taps)
    if distance.min() < 0.2:
        yield Structure(order - count, spans, (nc, nd)), Shape(rest, c, d)
        if max(nc, nd) + count <= _MAX_NOISE_ORDER:
            inside = found.poles[gone] / max(abs(weakest), 1.0)
            more_c, more_d = _polynomial(0.95 * inside), _polynomial(inside)
            start = Shape(rest, np.convolve(c, more_c), np.convolve(d, more_d))
            yield Structure(order - count, spans, (nc + count, nd + count)), start


def _moved(taps: tuple[range, ...], first: int, last: int) -> tuple[range, ...]:
    """The taps with both ends moved; none if that leaves an input without any, or acausal."""
    spans = tuple(range(span.start + first, span.stop + last) for span in taps)
    return spans if all(span and span.start >= 0 for span in spans) else ()


def _polynomial(roots: Array) -> Array:
    return np.atleast_1d(np.real(np.poly(roots)))
