"""Minimal and well-conditioned realisations: balanced truncation and the Schur form."""

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import NEGLIGIBLE, ROUNDING


def balanced(system: StateSpace) -> StateSpace:
    """A well-conditioned, minimal realisation of a system or of a stack, stable or not.

    Companion forms with slow poles lose most digits in matrix powers; this form does not. The
    Gramians cover 1,024 steps with any growth divided out, so they exist for every system.
    """
    if not system.order:
        return system
    system = schur_form(system)
    a = system.A / np.maximum(system.radius, 1.0)[..., None, None]
    # Each channel counts alike, whatever its unit.
    controllability, observability = _unit_rows(system.B.mT), _unit_rows(system.C)
    for _ in range(10):
        controllability = _root(controllability, controllability @ a.mT)
        observability = _root(observability, observability @ a)
        a = a @ a
    u, sigma, vt = np.linalg.svd(observability @ controllability.mT)
    kept = sigma > NEGLIGIBLE * sigma[..., :1]
    order = kept.sum(axis=-1).max()
    root = (kept / np.sqrt(np.where(kept, sigma, 1.0)))[..., :order, None]
    left, right = (
        root * (u.mT[..., :order, :] @ observability),
        (root * (vt[..., :order, :] @ controllability)).mT,
    )
    # The two are inverses only to eps·σ₁/σₙ, which is enough to push a weak pole off its place.
    unused = np.eye(order) * ~kept[..., :order, None]
    left = np.linalg.solve(left @ right + unused, left)
    return StateSpace(left @ system.A @ right, left @ system.B, system.C @ right, system.D)


def schur_form(system: StateSpace) -> StateSpace:
    """The transfer matrix of a system or of a stack, in real Schur form.

    Squaring a companion matrix with clustered poles moves them further each time, until its
    powers explode. Squaring a triangular one leaves them in place.
    """
    if system.order < 2:
        return system
    scaled = system.equilibrated()
    a, q = np.array(scaled.A), np.broadcast_to(np.eye(system.order), scaled.A.shape).copy()
    for i in np.ndindex(a.shape[:-2]):
        if np.isfinite(a[i]).all():
            a[i], q[i] = linalg.schur(a[i], check_finite=False)
    return StateSpace(a, q.mT @ scaled.B, scaled.C @ q, system.D)


def observable(system: StateSpace) -> StateSpace:
    """Drop the states that no output sees. A system without any is returned untouched."""
    seen = np.zeros((0, system.order))
    fresh = _unit_rows(system.C)
    while len(fresh) and len(seen) < system.order:
        for _ in range(2):
            fresh = fresh - fresh @ seen.T @ seen
        _, sigma, vt = linalg.svd(fresh, full_matrices=False)
        fresh = vt[sigma > ROUNDING]
        seen, fresh = np.vstack([seen, fresh]), fresh @ system.A
    if len(seen) >= system.order:
        return system
    return StateSpace(seen @ system.A @ seen.T, seen @ system.B, system.C @ seen.T, system.D)


def _root(first: Array, second: Array) -> Array:
    """A matrix with the Gram matrix of the two together, and no more rows than columns."""
    return np.asarray(np.linalg.qr(np.concatenate([first, second], -2), mode="r"))


def _unit_rows(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=-1, keepdims=True)
    return matrix / np.where(norms > 0, norms, 1.0)
