"""The paper's equations to the letter, as small dense functions.

The paper is Wieler, Berberich, Koch and Allgöwer, "Data-Driven Controller Design via
Finite-Horizon Dissipativity". Numbers in brackets are its equations. `depth` is its L, and a
claim holds over the horizon L - nu.

These functions are for reading, deriving and cross-checking. They take time cubic in the horizon
and assume exact data. For long or noisy records, use `ddd.Plant`.

Examples
--------
>>> from ddd import examples, paper
>>> n_u, n_y = paper.zero_state_basis(examples.two_tank.record(223), depth=110, nu=2)
>>> round(paper.l2_gain(n_u, n_y).value, 7)
2.6395411
"""

from ddd.paper.closed_loop import (
    closed_loop_basis,
    closed_loop_response,
    feedthrough,
    is_well_posed,
    loop_matrix,
)
from ddd.paper.dc_iteration import Synthesis, synthesize
from ddd.paper.dissipativity import (
    WorstCase,
    dissipativity_matrix,
    input_passivity,
    is_semidefinite,
    l2_gain,
    output_passivity,
    supply_matrix,
)
from ddd.paper.matrices import hankel, toeplitz
from ddd.paper.synthesis import QMI, pi_basis, qmi, small_gain_matrix
from ddd.paper.willems import (
    excitation_order,
    is_exciting,
    simulate,
    zero_state_basis,
    zero_state_kernel,
)

__all__ = [
    "QMI",
    "Synthesis",
    "WorstCase",
    "closed_loop_basis",
    "closed_loop_response",
    "dissipativity_matrix",
    "excitation_order",
    "feedthrough",
    "hankel",
    "input_passivity",
    "is_exciting",
    "is_semidefinite",
    "is_well_posed",
    "l2_gain",
    "loop_matrix",
    "output_passivity",
    "pi_basis",
    "qmi",
    "simulate",
    "small_gain_matrix",
    "supply_matrix",
    "synthesize",
    "toeplitz",
    "zero_state_basis",
    "zero_state_kernel",
]
