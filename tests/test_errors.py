"""A finding reaches a front end as data, however it travels."""

import copy
import pickle
from enum import auto

import pytest

from ddd.errors import DataError, DataWarning, Finding, General, Kind, finding, warn


class Sample(Kind):
    COARSE = auto()


COARSE = Finding(Sample.COARSE, "it is coarse.", "Log faster.", "Give dt=.", {"dt": None}, row=7)


def test_its_text_is_the_wording_for_python():
    assert COARSE == str(DataError(COARSE)) == "it is coarse. Log faster. Give dt=."


def test_errors_warnings_and_copies_keep_the_kind_and_the_facts():
    with pytest.warns(DataWarning) as caught:
        warn(COARSE, DataWarning)
    pickled = pickle.loads(pickle.dumps(DataError(COARSE)))
    for source in caught[0].message, pickled, copy.deepcopy(COARSE):
        found = finding(source)
        assert (found.kind, found.options, found.facts) == (Sample.COARSE, {"dt": None}, {"row": 7})


def test_plain_text_has_no_kind_of_its_own():
    assert finding(ValueError("mine")).kind is finding("mine").kind is General.TEXT
