"""True models, and records simulated from them.

This is the only module that sees a model. It serves the notebooks, the tests and the benchmarks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory

_Ratio = tuple[list[float], list[float]]


@dataclass(frozen=True)
class Example:
    """A true plant and its design task.

    `entries[i][j]` is (num, den) from input j to output i, in descending powers of z. The task is
    `mixed_sensitivity(sensitivity_weight(bandwidth), 1 / effort)`. The plant is logged under
    u = r - feedback * y.
    """

    entries: list[list[_Ratio]]
    dt: float
    bandwidth: float
    effort: float
    feedback: float = 0.0

    def record(
        self, samples: int = 1000, seed: int = 0, noise: float = 0.0, drift: float = 0.0
    ) -> Trajectory:
        """Simulate a record from rest, with r uniform in (-10, 10).

        `noise` (white) and `drift` (AR(1), pole 0.95) disturb the measured output, and through
        the feedback the input too. Both are fractions of the clean output's standard deviation.
        """
        rng = np.random.default_rng(seed)
        r = rng.uniform(-10, 10, (samples, len(self.entries[0])))
        clean = self._closed(r)
        white = rng.standard_normal(clean.shape)
        run_in = 200
        shocks = rng.standard_normal((run_in + samples, clean.shape[1]))
        slow = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], shocks, axis=0)[run_in:]
        v = clean.std(axis=0) * (noise * white + drift * slow)
        if not self.feedback:
            return Trajectory(r, clean + v, self.dt)
        y = self._closed(r - self.feedback * v) + v
        return Trajectory(r - self.feedback * y, y, self.dt)

    def _closed(self, r: Array) -> Array:
        y = np.zeros((len(r), len(self.entries)))
        for i, row in enumerate(self.entries):
            for j, (num, den) in enumerate(row):
                b = np.pad(num, (len(den) - len(num), 0))
                y[:, i] += signal.lfilter(b, np.add(den, self.feedback * b), r[:, j])
        return y


two_tank = Example(
    [[([0.0022, 0.00219177], [1.0, -1.9354, 0.93644329])]], dt=0.5, bandwidth=0.03, effort=0.3
)
third_order = Example(
    [
        [
            (
                [0.001148481244864108, 0.003956959878882671, 0.0008508016551991293],
                [1.0, -2.456192259233947, 2.01096013810692, -0.5488116360940274],
            )
        ]
    ],
    dt=0.2,
    bandwidth=0.3,
    effort=2,
)
dead_time = Example(
    [[([0.09516258196404048], [1.0, -0.9048374180359595] + [0.0] * 10)]],
    dt=0.5,
    bandwidth=0.08,
    effort=2,
)
inverse_response = Example(
    [
        [
            (
                [-0.03160074887825548, 0.009893388160577388, 0.027663603496624334],
                [1.0, -2.456192259233947, 2.01096013810692, -0.5488116360940274],
            )
        ]
    ],
    dt=0.2,
    bandwidth=0.1,
    effort=1.5,
)
integrating = Example(
    [
        [
            (
                [0.004837418035959606, 0.0046788401604445085],
                [1.0, -1.9048374180359595, 0.9048374180359595],
            )
        ]
    ],
    dt=0.1,
    bandwidth=0.3,
    effort=1.5,
)
unstable = Example(
    [
        [
            (
                [0.001885832122321851, 0.0017760495711437452],
                [1.0, -1.8389320931047377, 0.8352702114112721],
            )
        ]
    ],
    dt=0.02,
    bandwidth=1.0,
    effort=8,
    feedback=3.0,
)
reverse_acting = Example(
    [
        [
            (
                [-0.016990245425876127, -0.015373793902920818],
                [1.0, -1.7300302075721188, 0.7408182206817178],
            )
        ]
    ],
    dt=0.5,
    bandwidth=0.1,
    effort=1.5,
)
four_tanks = Example(
    [
        [
            ([0.12281125099207457], [1.0, -0.9527649034645868]),
            (
                [0.00446122502637758, 0.004203080393679448],
                [1.0, -1.830478636746769, 0.8362548403601404],
            ),
        ],
        [
            (
                [0.0022323816129596885, 0.002135339122015245],
                [1.0, -1.8720535185179656, 0.8751733190429475],
            ),
            ([0.09179491865038347], [1.0, -0.9672161004820059]),
        ],
    ],
    dt=3.0,
    bandwidth=0.02,
    effort=2.0,
)
# Landau's flexible transmission benchmark, by load.
flexible_transmission = {
    "none": Example(
        [[([0.28261, 0.50666], [1.0, -1.41833, 1.58939, -1.31608, 0.88642])]],
        dt=0.05,
        bandwidth=1.0,
        effort=3.162278,
    ),
    "half": Example(
        [[([0.10276, 0.18123], [1.0, -1.99185, 2.20265, -1.84083, 0.89413])]],
        dt=0.05,
        bandwidth=1.0,
        effort=3.162278,
    ),
    "full": Example(
        [[([0.06408, 0.10407], [1.0, -2.09679, 2.31962, -1.93353, 0.87129])]],
        dt=0.05,
        bandwidth=1.0,
        effort=3.162278,
    ),
}
siso = {
    "two_tank": two_tank,
    "third_order": third_order,
    "dead_time": dead_time,
    "inverse_response": inverse_response,
    "integrating": integrating,
    "unstable": unstable,
    "reverse_acting": reverse_acting,
}
