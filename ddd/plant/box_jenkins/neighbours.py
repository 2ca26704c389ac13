"""The model orders one step from a fit, each with polynomials to start its own fit from."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.plant.box_jenkins.filters import mirrored
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials
from ddd.plant.polynomials import from_roots, roots

MAX_ORDER = 10
_MAX_NOISE_ORDER = 4
# A zero within this distance of a pole may cancel it.
_CANCELLING = 0.2

_Candidate = tuple[Orders, Iterable[Polynomials]]


class Step(NamedTuple):
    """What is added to the degrees of F, C and D, and to an input's first and last delay."""

    f: int = 0
    c: int = 0
    d: int = 0
    first: int = 0
    last: int = 0


_CANCEL = Step(f=-1, last=-1)
# Fewer parameters, then as many, then more.
STEPS = (
    *(Step(c=-1), Step(d=-1), Step(last=-1), Step(first=1)),
    *(_CANCEL, Step(f=-1), Step(f=-1, first=1)),
    *(Step(first=-1, last=-1), Step(first=1, last=1)),
    *(Step(c=1, d=1), Step(d=1), Step(c=1), Step(first=-1), Step(last=1)),
    *(Step(f=1), Step(f=1, last=1)),
)


def neighbours(found: Fit, step: Step) -> Iterator[_Candidate]:
    order, taps, (nc, nd), _ = found.orders
    order, nc, nd = order + step.f, nc + step.c, nd + step.d
    if not (0 <= order <= MAX_ORDER and 0 <= min(nc, nd) <= max(nc, nd) <= _MAX_NOISE_ORDER):
        return
    if step == _CANCEL and taps:
        yield from _without_cancelled_pole(found)
    moved = tuple(range(x.start + step.first, x.stop + step.last) for x in taps)
    # Each input moves alone. The poles are shared, so all inputs may also move with them.
    choices = [(*taps[:j], own, *taps[j + 1 :]) for j, own in enumerate(moved)]
    if step.f or not taps:
        choices.append(moved)
    for spans in filter(all, dict.fromkeys(choices)):
        yield Orders(order, spans, (nc, nd)), _starts(found, step)


def _starts(found: Fit, step: Step) -> Iterator[Polynomials]:
    """A new root starts at zero, unless it comes with another that nearly cancels it."""
    f, c, d = found.monic
    paired = step.c + step.d == 2 or step.f + step.last == 2
    for root in (0.5, 0.9) if paired else (0.0,):
        pole = 1.05 * root
        zeros = mirrored(_resized(c, step.c, root))
        yield Polynomials(_resized(f, step.f, pole), zeros, _resized(d, step.d, pole))


def _without_cancelled_pole(found: Fit) -> Iterator[_Candidate]:
    """The pole that a zero most nearly cancels may be nothing, or belong to the disturbance."""
    (order, taps, (nc, nd), _), (_, c, d), poles = found.orders, found.monic, found.poles
    distance = found.distance_to_zero(found.b, poles) * (1 - found.drift_like)
    if distance.min() < _CANCELLING:
        weakest = poles[distance.argmin()]
        gone = (poles == weakest) | (poles == weakest.conj())
        count, f = int(gone.sum()), from_roots(poles[~gone])
        fewer = Orders(order - count, tuple(x[: max(len(x) - count, 1)] for x in taps), (nc, nd))
        yield fewer, [Polynomials(f, c, d)]
        inside = poles[gone] / max(abs(weakest), 1.0)
        c, d = np.convolve(c, from_roots(0.95 * inside)), np.convolve(d, from_roots(inside))
        if max(nc, nd) + count <= _MAX_NOISE_ORDER:
            yield fewer._replace(noise=(nc + count, nd + count)), [Polynomials(f, c, d)]


def _resized(polynomial: Array, change: int, root: float) -> Array:
    """The polynomial with `root` added, or with its smallest root removed."""
    if change > 0:
        return np.convolve(polynomial, [1.0, -root])
    if change < 0:
        return from_roots(np.array(sorted(roots(polynomial), key=abs)[1:]))
    return polynomial
