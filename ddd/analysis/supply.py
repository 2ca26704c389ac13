"""Quadratic supply rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddd._arrays import Array, numbers
from ddd.errors import SpecError
from ddd.lti.tolerances import MARGIN


@dataclass(frozen=True, eq=False, repr=False)
class Supply:
    """The supply rate uᵀQu + 2uᵀSy + yᵀRy, the paper's Π.

    A system is dissipative if its sum is never negative along a trajectory from rest. A number
    stands for that multiple of the identity, so one supply fits any count of channels.

    Examples
    --------
    >>> Supply.gain(2)
    Supply(Q=4, S=0, R=-1)
    """

    Q: Any
    S: Any
    R: Any

    def __post_init__(self) -> None:
        for name in "QSR":
            block = numbers(getattr(self, name), f"supply's {name}")
            if block.ndim != 2 and block.size != 1:
                raise SpecError(f"{name} has shape {block.shape}. Give a number or a matrix.")
            block = block if block.ndim == 2 else block.reshape(1, 1)
            square = block.shape[0] == block.shape[1]
            if name != "S" and not (
                square and np.abs(block - block.T).max() <= MARGIN * np.abs(block).max()
            ):
                raise SpecError(
                    f"{name} is not symmetric. Give a square matrix with {name} = {name}ᵀ."
                )
            object.__setattr__(self, name, block)

    @staticmethod
    def gain(gamma: float) -> "Supply":
        """An L2 gain of at most gamma."""
        if _number(gamma, "gain") < 0:
            raise SpecError(f"a gain of {gamma} cannot be met. Give a positive bound.")
        return Supply(gamma**2, 0, -1)

    @staticmethod
    def passivity(input_index: float = 0.0, output_index: float = 0.0) -> "Supply":
        """uᵀy − input_index·uᵀu − output_index·yᵀy. The defaults ask for plain passivity."""
        return Supply(0 - _number(input_index, "index"), 0.5, 0 - _number(output_index, "index"))

    @staticmethod
    def sector(low: float, high: float) -> "Supply":
        """(y − low·u)ᵀ(high·u − y): the output stays between two multiples of the input."""
        if _number(low, "sector's edge") > _number(high, "sector's edge"):
            raise SpecError(f"the sector from {low} to {high} is empty. Give the lower edge first.")
        return Supply(0 - low * high, (low + high) / 2, -1)

    def matrix(self, outputs: int, inputs: int) -> Array:
        """Π over (u, y), for a system of this size."""
        blocks = []
        for name, shape in zip(
            "QSR", [(inputs,) * 2, (inputs, outputs), (outputs,) * 2], strict=True
        ):
            block = getattr(self, name)
            if block.size == 1 and (shape[0] == shape[1] or not block.any()):
                block = block * np.eye(*shape)
            if block.shape != shape:
                raise SpecError(
                    f"the supply's {name} has shape {block.shape}, but a system with {inputs} "
                    f"inputs and {outputs} outputs needs {shape}. Give a matrix of that shape."
                )
            blocks.append(block)
        q, s, r = blocks
        return np.block([[q, s], [s.T, r]])

    def __repr__(self) -> str:
        blocks = (getattr(self, name) for name in "QSR")
        shown = (f"{x.item():g}" if x.size == 1 else x.tolist() for x in blocks)
        return "Supply(Q={}, S={}, R={})".format(*shown)


def checked_supply(supply: Any) -> Supply:
    if not isinstance(supply, Supply):
        raise SpecError(
            f"{supply!r:.60} is no supply rate. Give a ddd.Supply, such as Supply.gain(2)."
        )
    return supply


def _number(value: Any, role: str) -> float:
    array = numbers(value, role)
    if array.ndim:
        raise SpecError(f"the {role} has shape {array.shape}. Give one number.")
    return float(array)
