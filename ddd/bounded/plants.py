"""The set of all plants of a given lag that explain a record within a bound on its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING
from enum import auto
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ddd._arrays import Array, is_number, significant, true_runs
from ddd.bounded.box import Unbounded, axes, box
from ddd.bounded.equations import Equations
from ddd.bounded.fit import Fit, least_squares, minimax
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding, Kind
from ddd.lti.tolerances import MARGIN, ROUNDING

# Past these, the linear programs take minutes.
MAX_LAG, MAX_SAMPLES = 30, 20_000
# The minimax fit is more accurate than this, and so is the bound as summaries print it.
_SLACK = 1e-5
# The closest fit leaves a few percent less than the true noise. A suggested bound adds this.
_ROOM = 1.1


class Unproved(Kind):
    UNEXPLAINED = auto()
    LAG_TOO_HIGH = auto()
    TOO_NOISY = auto()
    SIZE = auto()
    NOT_COVERED = auto()


@dataclass(frozen=True, eq=False, repr=False)
class PlantSet:
    """A box that holds the coefficients θ = (1, a₁ … a_ν, b₀ … b_ν) of every consistent plant.

    Attributes
    ----------
    centre, axes, low, high
        The box is θ = centre + axes·x with low ≤ x ≤ high.
    fit
        One consistent plant, with its noise. It has the longest dead time that the box allows.
    """

    centre: Array
    axes: Array
    low: Array
    high: Array
    fit: Fit
    nu: int
    noise_bound: float
    dt: float
    unit: str = ""

    @cached_property
    def exact_terms(self) -> Array:
        """The box as θ = row₀ + Σ xᵢ·rowᵢ with all |xᵢ| ≤ 1, in fractions."""
        exact = np.vectorize(Fraction, [object])
        centre, p, low, high = map(exact, (self.centre, self.axes, self.low, self.high))
        return np.vstack([centre + p @ (low + high) / 2, (p * (high - low) / 2).T])

    def responses(self, omega: Array) -> tuple[Array, Array]:
        """A and B of each of those rows, (frequencies, rows), for omega in radians per time."""
        powers = np.vander(np.exp(-1j * self.dt * omega), self.nu + 1, increasing=True)
        a, b = np.hsplit(self.exact_terms.astype(float), 2)
        return powers @ a.T, powers @ b.T

    @property
    def assumptions(self) -> str:
        bound = f"{self.noise_bound:g} {self.unit}".rstrip()
        return f"no output sample is off by more than {bound} and the plant's lag is {self.nu}"

    def __repr__(self) -> str:
        return f"PlantSet: holds the plant if {self.assumptions}"


def consistent_plants(
    data: Trajectory | Sequence[Trajectory], nu: Any, noise_bound: float
) -> PlantSet:
    """Enclose every plant of lag `nu` whose output stays within `noise_bound` of the record's.

    The input is taken as exact. Each record, and each stretch between filled samples, has an
    unknown initial state and offset.
    """
    records = [data] if isinstance(data, Trajectory) else data
    equations = _equations(records, nu, noise_bound)
    # An exact record still has the rounding errors of whatever computed it.
    rounding = MARGIN * np.ptp(equations.y) + ROUNDING * np.abs(equations.y).max()
    bound = (1 + _SLACK) * noise_bound + rounding
    fit = minimax(equations, least_squares(equations).theta, bound)
    if not fit.error <= bound:
        raise DataError(_lower_lag(equations, bound) or _unexplained(nu, noise_bound, fit.error))
    try:
        p = axes(equations, fit.theta)
        low, high = box(equations, fit, p, bound)
    except Unbounded as error:
        cause = _lower_lag(equations, bound) or _too_noisy(nu, noise_bound, error.args[0])
        raise DataError(cause) from None
    dt, [unit] = records[0].dt, records[0].output_units
    plants = PlantSet(fit.theta, p, low, high, fit, equations.nu, noise_bound, dt, unit)
    b = plants.exact_terms[:, equations.nu + 1 :]
    delay = int(np.argmax(np.abs(b[0]) > np.abs(b[1:]).sum(axis=0)))
    delayed = minimax(equations, fit.theta, bound, delay) if delay else fit
    return replace(plants, fit=delayed) if delayed.error <= bound else plants


def not_covered(what: str) -> Finding:
    return Finding(
        Unproved.NOT_COVERED,
        f"the guarantee under bounded noise does not cover {what}. It covers gain bounds for all "
        "time, on one input and one output, at the log's sampling time.",
        in_python="Use l2_gain, verify, synthesize or tune for those, or leave out noise_bound "
        "for a statistical answer.",
        options={"noise_bound": None},
    )


def _equations(records: Sequence[Trajectory], nu: int, noise_bound: float) -> Equations:
    if not (is_number(noise_bound) and 0 <= noise_bound < np.inf):
        raise DataError(
            f"noise_bound = {noise_bound!r:.60} cannot be used. Give the most by which an output "
            "sample can be off, in the output's unit."
        )
    if not (is_number(nu) and nu in range(MAX_LAG + 1)):
        raise DataError(
            f"a guarantee needs the plant's lag, and nu = {nu!r:.60} is none that it covers. Give "
            f"the number of poles plus the samples of dead time, at most {MAX_LAG}."
        )
    if any(x.u.shape[1] + x.y.shape[1] > 2 for x in records):
        raise DataError(not_covered("several inputs or outputs"))
    # A piece must have more samples than its initial state and offset take.
    pieces = [x[a:b] for x in records for a, b in true_runs(~x.missing) if b - a > nu + 1]
    lengths, least = [len(x) for x in pieces], 2 * nu + 2 + (nu + 1) * max(len(pieces), 1)
    if not least <= sum(lengths) <= MAX_SAMPLES:
        cause = (
            f"a guarantee for lag {nu} takes from {least:,} to {MAX_SAMPLES:,} measured samples, "
            f"and the record has {sum(lengths):,}."
        )
        remedy = "Log a longer run." if sum(lengths) < least else "Use the part that moves most."
        raise DataError(Finding(Unproved.SIZE, cause, remedy))
    u, y = (np.vstack(x)[:, 0] for x in ([x.u for x in pieces], [x.y for x in pieces]))
    return Equations(u, y, int(nu), np.cumsum(lengths)[:-1])


def _lower_lag(equations: Equations, bound: float) -> Finding | None:
    """If a plant of lower lag explains the record, so does that plant with any cancelling pair."""
    for nu in range(equations.nu):
        fewer = replace(equations, nu=nu)
        theta, noise = least_squares(fewer)
        # No fit has a largest error below the root mean square of the least-squares fit's.
        if np.mean(noise**2) <= bound**2 and minimax(fewer, theta, bound).error <= bound:
            return Finding(
                Unproved.LAG_TOO_HIGH,
                f"no proof is possible, most likely because the lag of {equations.nu} is too high: "
                f"a plant of lag {nu} explains the record too, so a further pole is unknown.",
                "If the lag really is higher, the noise hides it: log a run with larger moves.",
                f"Otherwise give nu={nu}.",
                {"nu": nu},
            )
    return None


def _unexplained(nu: int, noise_bound: float, error: float) -> Finding:
    enough = significant(_ROOM * error, 2, ROUND_CEILING)
    return Finding(
        Unproved.UNEXPLAINED,
        f"no plant of lag {nu} explains the record within ±{noise_bound:g}: the closest that was "
        f"found is off by {error:.4g}.",
        "Check the sensor's bound, and look for a longer lag, a load change or a nonlinearity.",
        f"noise_bound={enough:g} would explain it, if the noise can be that large.",
        {"noise_bound": enough, "nu": None},
    )


def _too_noisy(nu: int, noise_bound: float, kappa: float) -> Finding:
    return Finding(
        Unproved.TOO_NOISY,
        f"no proof was found, most likely because noise of ±{noise_bound:g} is too large for what "
        f"the input excites, by a factor of {kappa:.3g} or more. The lag of {nu} does not seem too "
        "high, since no lower one explains the record.",
        "Log a run with larger or more varied moves, or with a finer sensor.",
        "Or leave out noise_bound for a statistical answer.",
        {"noise_bound": None},
    )
