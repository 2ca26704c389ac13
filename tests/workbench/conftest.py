import pytest

import ddd
from tests.workbench.driver import TIC101, csv, open_tab


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.csv").write_bytes(csv())
    return ddd.workbench("tank.csv")


@pytest.fixture
def mixed(bench):
    open_tab(bench, 1)
    return bench


@pytest.fixture
def tic101():
    return ddd.workbench(TIC101)
