"""A record stays as it was given."""

import copy
import pickle

import numpy as np
import pytest

import ddd


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_immutable_too(copied):
    data = copied(ddd.Trajectory([1, 2], [3, 4], 0.5, inputs="pump"))
    assert (data.y.tolist(), data.dt, data.inputs) == ([[3], [4]], 0.5, ("pump",))
    with pytest.raises(ValueError, match="read-only"):
        data.u[0] = 0


def test_a_duration_is_not_taken_for_its_count_of_nanoseconds():
    with pytest.raises(ddd.DataError, match="not a sampling time"):
        ddd.Trajectory([1, 2], [3, 4], np.timedelta64(500_000_000, "ns"))


def test_the_callers_arrays_are_copied_and_left_alone():
    u, y = np.arange(6.0), np.ones((6, 2))
    data = ddd.Trajectory(u, y, dt=0.5)
    u[0] = 9
    assert data.u[0, 0] == 0 and y.flags.writeable
    assert (data[1::2].u.ravel().tolist(), data[1::2].dt) == ([1, 3, 5], 1.0)


@pytest.mark.parametrize(
    "u, y, dt, message",
    [
        ([1, 2, 3], [1, 2], 1, "u has 3 samples and y has 2"),
        ([1, 2, 3], [1, np.nan, 2], 1, "y is NaN or infinite .* first at sample 1"),
        (np.ones((2, 50)), np.ones((2, 50)), 1, "transpose"),
        (["a", "b"], [1, 2], 1, "real numbers"),
        ([1, 2], [1, 2], 0, "not a sampling time"),
        (np.broadcast_to(0.0, 10**9), [1], 1, "the limit is"),
    ],
)
def test_bad_records_are_explained(u, y, dt, message):
    with pytest.raises(ddd.DataError, match=message):
        ddd.Trajectory(u, y, dt)
