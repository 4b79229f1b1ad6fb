"""A cluster that cannot run the tasks, and a frame that does not stay the same, are refused."""

import sys
from itertools import count

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Nanny, Scheduler, SpecCluster

import hsgp_stan as hs

X = np.linspace(0, 6, 400)
ROWS = pd.DataFrame(
    {"x": X, "y": np.random.default_rng(0).normal(np.sin(X)), "g": ["a", "b"] * 200}
)


@pytest.fixture
def client():
    """A client whose one worker is a process of its own. The scheduler runs in this process."""
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": Nanny, "options": local | {"nthreads": 1}}
    with (
        SpecCluster({0: worker}, {"cls": Scheduler, "options": local}) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_process_without_this_version_is_named_until_it_has_it(client, monkeypatch):
    def stand_in(version):
        module = type(sys)("hsgp_stan")
        module.__version__ = version
        sys.modules["hsgp_stan"] = version and module

    def missing(*_):
        raise ModuleNotFoundError("No module named 'hsgp_stan'")

    spread = dd.from_pandas(ROWS, 2)
    with monkeypatch.context() as patch:
        patch.setattr(client, "run_on_scheduler", missing)
        client.run(stand_in, None)
        with pytest.raises(hs.DataError, match=r"the scheduler \(No module.*tcp://127.*Install it"):
            hs.Model("y ~ x", spread)
    client.run(stand_in, "0.0.1")
    with pytest.raises(hs.DataError, match=r"missing from tcp://\S+ \(version 0\.0\.1\)"):
        hs.Model("y ~ x", spread)
    client.run(lambda: sys.modules.pop("hsgp_stan") and None)
    assert "400" in repr(hs.Model("y ~ x", spread))


def changing(change, from_pass):
    passes = count()

    def load(at):
        if at == 0:
            return ROWS.assign(x=X + 6)
        return change(ROWS) if next(passes) >= from_pass else ROWS

    return dd.from_map(load, range(2), meta=ROWS.head(0))


def fit(data):
    with dask.config.set(scheduler="synchronous"):
        return hs.fit("y ~ g + gp(x)", data, method="map", draws=50, seed=1, progress=False)


@pytest.mark.parametrize("from_pass", [2, 8])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: rows.iloc[:30], "had 400 rows and now has 30"),
        (lambda rows: rows.iloc[:0], "had 400 rows and now has 0"),
        (lambda rows: pd.concat([rows, rows]), "had 400 rows and now has 800"),
        (lambda rows: rows.assign(y=rows["y"] + 0.01), "has other values in 'y'"),
        (lambda rows: rows.assign(g="a"), "has other values in 'g'"),
    ],
)
def test_rows_that_change_between_passes_are_refused(change, said, from_pass):
    with pytest.raises(hs.DataError, match=f"partition 1 {said}.*persist"):
        fit(changing(change, from_pass))


def test_another_order_and_other_last_digits_are_no_change():
    moved = changing(lambda rows: rows.assign(y=rows["y"] * (1 + 1e-12)).iloc[::-1], 2)
    expected = fit(changing(lambda rows: rows, 0)).summary()["mean"]
    np.testing.assert_allclose(fit(moved).summary()["mean"], expected, rtol=1e-3)
