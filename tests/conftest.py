"""Fixtures and settings shared by all tests."""

import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")

# The same examples on every run and every machine, however busy it is.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def records():
    """The folder of measured records, which belong to others and are not in the repository."""
    folder = os.environ.get("DDD_RECORDS")
    if not folder:
        pytest.skip("DDD_RECORDS is not set to the folder of measured records")
    if not Path(folder).is_dir():
        pytest.fail(f"DDD_RECORDS names {folder}, which is not a folder")
    return Path(folder)
