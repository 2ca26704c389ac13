"""Step 4: the worst level of a loop over a box of plants, at every frequency.

A weighted channel is N/D, and both are affine in the plant's coefficients. For a fixed direction
d, the condition |N| ≤ γ·Re(D·d̄) is convex. So it holds on a whole arc of the unit circle, for the
whole box, once it holds at the arc's control points. It also keeps every D away from zero, so all
loops of the box have as many unstable poles as the centre's.
"""

import math
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.bounded import curves
from ddd.bounded.plants import PlantSet, not_covered
from ddd.errors import SpecError
from ddd.lti.convert import discrete
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import ROUNDING, TINY

# An arc is halved until its bound is within this share of the highest at a single frequency.
_TOLERANCE = 2e-5
# Limits on the work. An arc that is left unrefined keeps its bound, which is valid but higher.
_DEPTH, _ARCS = 48, 128
# The exact polynomials of a larger controller or weight take minutes.
_MAX_ORDER = 40


def worst_level(
    plants: PlantSet, controller: Any, channel: str, weight: Any = 1.0
) -> tuple[float, float]:
    """Two bounds between which the H∞ norm of the weighted channel lies, for every plant.

    A finite upper bound also proves that every loop is internally stable. The channel is "e", "u",
    "z" or "load". Controller and weight are numbers, or scipy or python-control systems.
    """
    a, b = np.hsplit(curves.integers(plants.exact_terms)[0], 2)
    k_num, k_den = _polynomials(controller, plants.dt, "controller")
    w_num, w_den = _polynomials(weight, plants.dt, "weight")
    factors = {"e": (a, k_den), "u": (a, k_num), "z": (b, k_num), "load": (b, k_den)}[channel]
    numerator = curves.times(curves.times(*factors), w_num)
    denominator = curves.times(curves.times(a, k_den) + curves.times(b, k_num), w_den)
    arcs = curves.control_points(np.array([numerator, denominator]))[:, None]
    low = high = reached = phase = 0.0
    for depth in reversed(range(_DEPTH)):
        n, d = _rounded(arcs)
        ends = n[[0, -1]], d[[0, -1]]
        reached = max(reached, largest_ratio(*ends).max())
        low = max(low, 1 / (largest_ratio(*ends[::-1]).min() + TINY))
        if math.isinf(reached):
            return float(low), math.inf
        bounds = largest_ratio(n, d, n[0, :, 0] + n[-1, :, 0], d[0, :, 0] + d[-1, :, 0]).max(axis=0)
        refine = (bounds > (1 + _TOLERANCE) * reached) & (depth > 0)
        refine[np.argsort(-bounds)[_ARCS:]] = False
        high = max(high, bounds[~refine].max(initial=0.0))
        # On an arc with a finite bound D stays in a half-plane, so its ends give its turn.
        phase += np.angle(d[-1, ~refine, 0] * d[0, ~refine, 0].conj()).sum()
        if not refine.any():
            break
        arcs = curves.halves(arcs[:, refine])
    # Mikhailov's criterion: a stable polynomial turns by a quarter for each degree.
    stable = round(phase / (math.pi / 2)) == len(arcs) - 1
    return float(low), float(high) if stable else math.inf


def worst_gain(plants: PlantSet) -> tuple[float, float]:
    """The same bounds on the plants' own H∞ norm, which is the load channel of the open loop."""
    return worst_level(plants, 0.0, "load")


def response_discs(plants: PlantSet, omega: Array) -> tuple[Array, Array]:
    """For each frequency, the centre and radius of a disc that holds every plant's response."""
    a, b = plants.responses(omega)
    centre = b[:, 0] / a[:, 0]
    return centre, largest_ratio(b - centre[:, None] * a, a, n_toward=b[:, 0])


def largest_ratio(
    n: Array, d: Array, n_toward: Array | None = None, d_toward: Array | None = None
) -> Array:
    """A γ with |N| ≤ γ·Re D for N = n₀ + Σ nᵢxᵢ, D = d₀ + Σ dᵢxᵢ and all |xᵢ| ≤ 1, or infinity.

    The terms lie along the last axis. N and D are first turned so that the given directions, by
    default their centres, are real and positive.
    """
    n = n * np.exp(-1j * np.angle(n[..., 0] if n_toward is None else n_toward))[..., None]
    d = d * np.exp(-1j * np.angle(d[..., 0] if d_toward is None else d_toward))[..., None]
    parts, bottom = np.array([n.real, -n.real, n.imag, -n.imag]), d.real.copy()
    parts[..., 0] += ROUNDING * np.abs(n).sum(axis=-1)
    bottom[..., 0] -= ROUNDING * np.abs(d).sum(axis=-1)
    least = -_highest(-bottom)
    with np.errstate(all="ignore"):
        # Dinkelbach's iteration moves to the corner at which each part over Re D is largest.
        ratio = parts[..., 0] / bottom[..., 0]
        for _ in range(3):
            corner = np.sign(parts - ratio[..., None] * bottom)
            corner[..., 0] = 1.0
            ratio = (parts * corner).sum(axis=-1) / (bottom * corner).sum(axis=-1)
        # This makes it a bound, whether or not the iteration has converged.
        ratio += np.maximum(_highest(parts - ratio[..., None] * bottom), 0) / least
        bound = np.hypot(ratio[:2].max(axis=0), ratio[2:].max(axis=0))
    return np.where((least > 0) & np.isfinite(bound), bound, math.inf)


def _polynomials(given: Any, dt: float, role: str) -> tuple[Array, Array]:
    system = given if isinstance(given, StateSpace) else discrete(given, dt, role)
    if system.shape != (1, 1) or system.order > _MAX_ORDER:
        raise SpecError(not_covered(f"a {role} with several channels or over {_MAX_ORDER} states"))
    return curves.polynomials(system)


def _highest(terms: Array) -> Array:
    return terms[..., 0] + np.abs(terms[..., 1:]).sum(axis=-1)


def _rounded(arcs: Array) -> Array:
    """N and D as complex floats (points, arcs, terms), each correct to its last digit."""
    sizes = np.abs(arcs).max(axis=(0, 2, 3, 4), initial=1)
    values = (arcs / sizes[:, None, None, None]).astype(float)
    return np.moveaxis(values[..., 0] + 1j * values[..., 1], 2, 0)
