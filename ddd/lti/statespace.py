"""Discrete-time state-space systems, singly or stacked along leading axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd.lti.tolerances import MARGIN, NEGLIGIBLE

# A pole this close to the unit circle cannot be told from one on it, so it counts as unstable.
STABLE_RADIUS = 1 - MARGIN


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = A x + B u, y = C x + D u. All four matrices share their leading axes."""

    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.D.shape[-2], self.D.shape[-1]

    def __getitem__(self, index: int | Array | None) -> "StateSpace":
        """Pick from a stack."""
        return StateSpace(self.A[index], self.B[index], self.C[index], self.D[index])

    @cached_property
    def poles(self) -> Array:
        finite = np.asarray(np.isfinite(self.A).all(axis=(-2, -1), keepdims=True))
        poles = np.linalg.eigvals(np.where(finite, self.A, 0.0))
        return np.where(finite[..., 0], poles, np.inf).astype(complex)

    @property
    def radius(self) -> Array:
        return np.abs(self.poles).max(axis=-1, initial=0.0)

    @property
    def stable(self) -> Array:
        return self.radius < STABLE_RADIUS

    @cached_property
    def early_response(self) -> Array:
        """The magnitude of the first order + 1 samples of the impulse response, which determine
        whether a single system answers at all. Unstable growth is divided out."""
        growth = max(float(self.radius), 1.0)
        return np.abs(
            StateSpace(self.A / growth, self.B / growth, self.C, self.D).markov(self.order + 1)
        )

    @property
    def delay(self) -> float:
        """The samples before any output answers: 0 with direct feedthrough, infinite if never.

        Sampling alone brings a delay of 1, so the dead time is one less than this.
        """
        # Each output and each input is measured by its own largest response, whatever its unit.
        sizes = self.early_response * _inverse(self.early_response.max(axis=(0, 2)))[:, None]
        answers = (sizes > NEGLIGIBLE * sizes.max(axis=(0, 1))).any(axis=(1, 2))
        return int(answers.argmax()) if answers.any() else math.inf

    def part(self, outputs: slice, inputs: slice) -> "StateSpace":
        return StateSpace(
            self.A, self.B[..., inputs], self.C[..., outputs, :], self.D[..., outputs, inputs]
        )

    def scaled(self, outputs: Array | float = 1.0, inputs: Array | float = 1.0) -> "StateSpace":
        """Multiply each output and each input by its factor."""
        rows = np.reshape(outputs, (-1, 1))
        return StateSpace(self.A, self.B * inputs, rows * self.C, rows * self.D * inputs)

    def copies(self, count: int) -> "StateSpace":
        """The same system on each of `count` channels."""
        return self if count == 1 else diagonal([self] * count)

    def then(self, second: "StateSpace") -> "StateSpace":
        """The series connection, with `second` after this system."""
        gap = np.zeros((self.order, second.order))
        return StateSpace(
            blocks([[self.A, gap], [second.B @ self.C, second.A]]),
            blocks([[self.B], [second.B @ self.D]]),
            blocks([[second.D @ self.C, second.C]]),
            second.D @ self.D,
        )

    def markov(self, count: int) -> Array:
        """The impulse response, (..., count, outputs, inputs)."""
        (p, m), lead = self.shape, self.D.shape[:-2]
        # Entry i·k + j is (C Aʲ)(Aⁱᵏ B), so both factors are only √count long.
        rows, columns, power, k = self.C, self.B, self.A, 1
        while k * k < count:
            rows, power, k = np.concatenate([rows, rows @ power], -2), power @ power, 2 * k
        while k * columns.shape[-1] < count * m:
            columns, power = np.concatenate([columns, power @ columns], -1), power @ power
        tail = np.moveaxis((rows @ columns).reshape(*lead, k, p, -1, m), -2, -4)
        tail = tail.reshape(*lead, -1, p, m)[..., : count - 1, :, :]
        return np.concatenate([self.D[..., None, :, :], tail], axis=-3)

    def held(self, samples: int) -> "StateSpace":
        """The system at a slower rate, at which each input is held for so many samples."""
        n, m = self.order, self.shape[1]
        with_input = blocks([[self.A, self.B], [np.zeros((m, n)), np.eye(m)]])
        leap = np.linalg.matrix_power(with_input, samples)
        return StateSpace(leap[..., :n, :n], leap[..., :n, n:], self.C, self.D)

    def equilibrated(self) -> "StateSpace":
        """The same transfer matrix, with each state as large as its effect on the outputs.

        Rotating the states is safe only then. Balancing A alone can scale B and C by many orders
        of magnitude along a dead time. A state without either size or effect is zeroed.
        """
        reached, seen, power = self.B, self.C, self.A
        for _ in range((self.order - 1).bit_length()):
            reached = np.concatenate([reached, power @ reached], -1)
            seen, power = np.concatenate([seen, seen @ power], -2), power @ power
        (p, m), n, lead = self.shape, self.order, self.D.shape[:-2]
        reached, seen = reached.reshape(*lead, n, -1, m), seen.reshape(*lead, -1, p, n)
        # Each input and each output counts alike, whatever its unit.
        gains = np.abs(seen @ self.B[..., None, :, :]).max(axis=-3)
        outputs = _inverse(gains.max(axis=-1, keepdims=True))
        inputs = _inverse((gains * outputs).max(axis=-2, keepdims=True))
        size = (np.abs(reached).max(axis=-2) * inputs).max(axis=-1, keepdims=True)
        effect = (np.abs(seen).max(axis=-3) * outputs).max(axis=-2, keepdims=True)
        # A state that is small only because its terms cancel must not be magnified.
        trace = 1e-3 * np.abs(self.A)
        size, effect = np.sqrt(size + trace @ size).mT, np.sqrt(effect + effect @ trace)
        if not np.isfinite(size + effect).all():
            return self
        scale = size * _inverse(effect)
        inverse = _inverse(scale).mT
        return StateSpace(inverse * self.A * scale, inverse * self.B, self.C * scale, self.D)

    @cached_property
    def _complex_schur(self) -> tuple[Array, Array, Array]:
        scaled = self.equilibrated()
        t, q = linalg.schur(scaled.A, output="complex")
        return t, q.conj().T @ scaled.B, scaled.C @ q

    def response(self, z: Array) -> Array:
        """The transfer matrix of a single system at the points z, (len(z), outputs, inputs)."""
        p, m = self.shape
        if not self.order:
            return np.broadcast_to(self.D, (len(z), p, m)).astype(complex)
        t, b, c = self._complex_schur
        x = np.zeros((self.order, m * len(z)), complex)
        for i in reversed(range(self.order)):
            known = (t[i, i + 1 :] @ x[i + 1 :]).reshape(len(z), m)
            x[i] = ((b[i] + known) / (z - t[i, i])[:, None]).ravel()
        return (c @ x).reshape(p, len(z), m).transpose(1, 0, 2) + self.D


def _inverse(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)


def blocks(rows: Sequence[Sequence[Array]]) -> Array:
    """`numpy.block` for matrices whose leading axes broadcast."""
    lead = max((part.shape[:-2] for row in rows for part in row), key=len)
    height, width = sum(row[0].shape[-2] for row in rows), sum(x.shape[-1] for x in rows[0])
    result, top = np.empty((*lead, height, width)), 0
    for row in rows:
        left = 0
        for part in row:
            result[..., top : top + part.shape[-2], left : left + part.shape[-1]] = part
            left += part.shape[-1]
        top += row[0].shape[-2]
    return result


def static(gain: Array) -> StateSpace:
    p, m = gain.shape
    return StateSpace(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), gain)


def _block_diagonal(parts: Sequence[Array]) -> Array:
    return blocks(
        [
            [x if i == j else np.zeros((x.shape[-2], y.shape[-1])) for j, y in enumerate(parts)]
            for i, x in enumerate(parts)
        ]
    )


def diagonal(systems: Sequence[StateSpace]) -> StateSpace:
    """Systems side by side, each with its own inputs and outputs."""
    return StateSpace(*(_block_diagonal([getattr(s, name) for s in systems]) for name in "ABCD"))


def stacked(systems: Sequence[StateSpace]) -> StateSpace:
    """Systems that share their inputs, with their outputs one below the other."""
    return StateSpace(
        _block_diagonal([s.A for s in systems]),
        blocks([[s.B] for s in systems]),
        _block_diagonal([s.C for s in systems]),
        blocks([[s.D] for s in systems]),
    )


def from_polynomials(num: Array, den: Array) -> StateSpace:
    """One output in observer form: num (..., inputs, n + 1) over monic den (..., n + 1), in z⁻¹."""
    n, lead = den.shape[-1] - 1, den.shape[:-1]
    c = np.broadcast_to(np.eye(1, n), (*lead, 1, n))
    d = num[..., None, :, 0]
    a = np.eye(n, k=1) - den[..., 1:, None] * c
    return StateSpace(a, num[..., 1:].mT - den[..., 1:, None] * d, c, d)
