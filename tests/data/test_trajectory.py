"""A record stays as it was given."""

import copy
import dataclasses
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


def test_slices_and_copies_keep_set_point_mask_and_doubts():
    mask = np.array([False, True, False, False])
    whole = ddd.Trajectory([1, 2, 3, 4], [5, 6, 7, 8], r=[0, 9, 9, 7], missing=mask, doubts="why")
    mask[:] = False
    data = pickle.loads(pickle.dumps(whole))[1::2]
    assert (data.r.tolist(), data.missing.tolist()) == ([[9], [7]], [True, False])
    assert data.doubts == ("why",) and "1 filled in" in repr(data)
    assert not data.r.flags.writeable and not data.missing.flags.writeable


def test_a_pickle_without_set_point_and_mask_loads():
    old = ddd.Trajectory([1, 2], [3, 4])
    for name in ("r", "missing", "doubts"):
        del old.__dict__[name]
    data = pickle.loads(pickle.dumps(old))
    assert (data.r, data.missing.tolist(), data.doubts) == (None, [False, False], ())
    assert dataclasses.replace(data, u=[1], y=[3]).missing.tolist() == [False]


@pytest.mark.parametrize(
    "u, y, shapes",
    [
        ((1, 50), (1, 50), [(50, 1), (50, 1)]),
        ((1, 5), (5,), [(5, 1), (5, 1)]),
        ((5, 2), (1, 5), [(5, 2), (5, 1)]),
        ((1, 2), (1, 2), [(1, 2), (1, 2)]),
    ],
)
def test_a_row_is_one_signal_where_it_can_be_nothing_else(u, y, shapes):
    data = ddd.Trajectory(np.ones(u), np.ones(y))
    assert [data.u.shape, data.y.shape] == shapes


@pytest.mark.parametrize(
    "extra, message",
    [
        ({"r": [1, 2]}, "one set point"),
        ({"missing": [2]}, "mask"),
        ({"missing": [0, 2, 1]}, "mask"),
    ],
)
def test_set_point_and_mask_must_fit(extra, message):
    with pytest.raises(ddd.DataError, match=message):
        ddd.Trajectory([1, 2, 3], [4, 5, 6], **extra)
