"""What the notebooks' sliders say when an assumption of the theorems is broken."""

from ddd import paper
from ddd.data.trajectory import Trajectory
from ddd.errors import DataWarning, SpecError, warn


def explain_assumptions(data: Trajectory, depth: int, nu: int, order: int) -> None:
    """Warn of each assumption that L, nu and the record break, for a plant of known order n.

    It goes with `check=False` in `ddd.paper`, and names only what the sliders L, ν and N change.
    The one error is nu >= L, which leaves nothing to draw.
    """
    if nu >= depth:
        raise SpecError(f"ν = {nu} is not below L = {depth}, which leaves no horizon L − ν.")
    if nu < order:
        warn(
            f"ν = {nu} is below the lag {order}, so the first ν samples do not fix the state, and "
            f"its free response mixes with the input's. Raise ν to {order}.",
            DataWarning,
        )
    if not paper.is_exciting(data.u, depth + order):
        excited = paper.excitation_order(data.u)
        warn(
            f"the input is exciting of order {excited}, not L + n = {depth + order}, so the "
            f"windows may miss trajectories. Raise N to {2 * (depth + order) - 1}, or lower L to "
            f"{excited - order}.",
            DataWarning,
        )


def beside_truth(value: float, true: float, digits: int = 4) -> str:
    """Print a number from the record, and the true one after it if the two print differently.

    Examples
    --------
    >>> beside_truth(2.63954, 2.63954), beside_truth(float("inf"), 2.63954)
    ('2.6395', '∞ (true: 2.6395)')
    """
    ours, truth = (f"{x:z.{digits}f}".replace("-", "−").replace("inf", "∞") for x in (value, true))
    return ours if ours == truth else f"{ours} (true: {truth})"
