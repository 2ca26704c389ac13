"""The model orders one step from a fit, each with polynomials to start its own fit from."""

from collections.abc import Iterator

import numpy as np

from ddd._arrays import Array
from ddd.plant import polynomials
from ddd.plant.box_jenkins import modes
from ddd.plant.box_jenkins.filters import mirrored
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials

MAX_ORDER = 10
_MAX_NOISE_ORDER = 4

_Candidate = tuple[Orders, *tuple[Polynomials, ...]]


def neighbours(found: Fit) -> Iterator[_Candidate]:
    yield from _other_noise(found)
    if found.orders.taps:
        yield from _other_taps(found)
        yield from _more_poles(found)
        yield from _fewer_poles(found)


def _other_noise(found: Fit) -> Iterator[_Candidate]:
    (order, taps, (nc, nd), _), (f, c, d) = found.orders, found.monic
    for more_c, more_d in ((1, 1), (0, 1), (1, 0), (-1, -1), (-1, 0), (0, -1)):
        noise = nc + more_c, nd + more_d
        if min(noise) >= 0 and max(noise) <= _MAX_NOISE_ORDER:
            starts = (
                Polynomials(
                    f, mirrored(_resized(c, noise[0], r), 0.999), _resized(d, noise[1], 1.05 * r)
                )
                for r in ((0.5, 0.9) if more_c == more_d == 1 else (0.0,))
            )
            yield Orders(order, taps, noise), *starts


def _other_taps(found: Fit) -> Iterator[_Candidate]:
    order, taps, noise, _ = found.orders
    for j in range(len(taps)):
        for first, last in ((1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)):
            if span := _moved(taps[j : j + 1], first, last):
                yield Orders(order, taps[:j] + span + taps[j + 1 :], noise), found.monic


def _more_poles(found: Fit) -> Iterator[_Candidate]:
    (order, taps, noise, _), (f, c, d) = found.orders, found.monic
    for first, last in ((0, 0), (0, 1), (-1, 0), (-1, -1)):
        if order < MAX_ORDER and (spans := _moved(taps, first, last)):
            # Without a further tap no zero can offset a slow pole.
            roots = (0.0, 0.6, 0.95) if last > first else (0.0,)
            starts = (Polynomials(_resized(f, order + 1, r), c, d) for r in roots)
            yield Orders(order + 1, spans, noise), *starts


def _fewer_poles(found: Fit) -> Iterator[_Candidate]:
    (order, taps, (nc, nd), _), (f, c, d) = found.orders, found.monic
    if not order:
        return
    # The fastest pole is the first to spare, or else one that alternates in sign.
    starts = [Polynomials(_resized(f, order - 1), c, d)]
    if found.poles.real.min() < -0.5:
        starts.append(Polynomials(_polynomial(np.sort(found.poles)[1:]), c, d))
    for first, last in ((0, -1), (1, 0), (0, 0)):
        if spans := _moved(taps, first, last):
            yield Orders(order - 1, spans, (nc, nd)), *starts
    # The pole that a zero most nearly cancels may be nothing, or belong to the disturbance.
    distance = modes.distance_to_zero(found.b, taps, found.poles)
    weakest = found.poles[np.argmin(distance * (1 - found.suspects))]
    gone = (found.poles == weakest) | (found.poles == weakest.conj())
    count, rest = int(gone.sum()), _polynomial(found.poles[~gone])
    spans = tuple(span[: max(len(span) - count, 1)] for span in taps)
    if distance.min() < 0.2:
        yield Orders(order - count, spans, (nc, nd)), Polynomials(rest, c, d)
        if max(nc, nd) + count <= _MAX_NOISE_ORDER:
            inside = found.poles[gone] / max(abs(weakest), 1.0)
            more_c, more_d = _polynomial(0.95 * inside), _polynomial(inside)
            start = Polynomials(rest, np.convolve(c, more_c), np.convolve(d, more_d))
            yield Orders(order - count, spans, (nc + count, nd + count)), start


def _resized(polynomial: Array, degree: int, root: float = 0.0) -> Array:
    """The polynomial with `root` added, or with its smallest root removed."""
    if degree >= len(polynomial):
        return np.convolve(polynomial, [1.0, -root])
    if degree == len(polynomial) - 1:
        return polynomial
    roots = polynomials.roots(polynomial)
    return _polynomial(roots[np.argsort(np.abs(roots))[1:]])


def _moved(taps: tuple[range, ...], first: int, last: int) -> tuple[range, ...]:
    """The taps with both ends moved; none if that leaves an input without any, or acausal."""
    spans = tuple(range(span.start + first, span.stop + last) for span in taps)
    return spans if all(span and span.start >= 0 for span in spans) else ()


def _polynomial(roots: Array) -> Array:
    return np.atleast_1d(np.real(np.poly(roots)))
