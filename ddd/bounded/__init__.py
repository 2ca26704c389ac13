"""A worst-case guarantee from a record whose output noise is bounded.

docs/bounded.md has the proof. Read the code in this order: `equations`, `fit`, `box`, then
`level` with its `curves`.

Examples
--------
>>> from ddd import Trajectory
>>> from ddd.examples import two_tank
>>> exact = two_tank.record(223)
>>> rounded = Trajectory(exact.u, exact.y.round(2), exact.dt)
>>> low, high = worst_gain(consistent_plants(rounded, nu=2, noise_bound=0.005))
>>> 4.1 < low < 4.209539 < high < 4.3
True
"""

from ddd.bounded.level import response_discs, worst_gain, worst_level
from ddd.bounded.plants import PlantSet, consistent_plants

__all__ = ["PlantSet", "consistent_plants", "response_discs", "worst_gain", "worst_level"]
