"""A fit from Parquet files on a cluster of two processes equals the fit in memory."""

import os
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import hsgp_stan as hs

ROWS, FILES = 120_000, 6
GRID = pd.DataFrame({"x": np.linspace(-0.9, 0.9, 25), "u": 0.5, "g": "b"})
ONE_GP = "y | weights(w) ~ u + gp(x)"


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # The scheduler opens an HTTP port even without a dashboard; 0 takes any free one.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, scheduler_kwargs=scheduler, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(3)
    x, u, w = rng.uniform(-1, 1, ROWS), rng.normal(size=ROWS), rng.uniform(0.5, 2, ROWS)
    y = np.sin(4 * x) + 0.2 * u + rng.normal(0, 0.5, ROWS)
    g, count = rng.choice(list("abc"), ROWS), rng.poisson(2, ROWS)
    return pd.DataFrame({"x": x, "u": u, "w": w, "y": y, "g": g, "count": count})


@pytest.fixture(scope="module")
def spread(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    for at, part in enumerate(np.array_split(np.arange(ROWS), FILES)):
        rows.iloc[part].to_parquet(folder / f"{at}.parquet")
    return dd.read_parquet(folder)


@pytest.fixture(scope="module")
def sampled(spread):
    """A fit by NUTS, and all that came back from the cluster while it was made."""
    received, get = [], Client.gather

    def recording(*args, **options):
        received.append(get(*args, **options))
        return received[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Client, "gather", recording)
        return nuts(spread), received


def nuts(data):
    return hs.fit(ONE_GP, data, chains=2, seed=1, engine="stanli", progress=False)


def assert_same_optimum(model, local):
    fit, expected = (m.fit(method="map", chains=1, draws=200, seed=1) for m in (model, local))
    np.testing.assert_allclose(fit.summary()["mean"], expected.summary()["mean"], rtol=1e-3)
    np.testing.assert_allclose(fit.predict(GRID), expected.predict(GRID), atol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "formula", [ONE_GP, "y ~ (1 | g) + gp(x, m=14, c=2) + periodic(u, period=20, m=10)"]
)
@pytest.mark.filterwarnings("ignore::hsgp_stan.AdequacyWarning")
def test_the_optimum_is_that_in_memory(formula, rows, spread):
    assert_same_optimum(hs.Model(formula, spread), hs.Model(formula, rows))


def test_the_posterior_is_that_in_memory(sampled, rows):
    fit, expected = sampled[0], nuts(rows)
    here, there = fit.summary(), expected.summary()
    # Rounding can part the chains, which leaves Monte Carlo error at an ESS of some hundreds.
    assert ((here["mean"] - there["mean"]).abs() < 0.3 * there["sd"]).all()
    np.testing.assert_allclose(fit.predict(GRID), expected.predict(GRID), atol=2e-3)
    assert fit.adequacy().ok


def test_only_summaries_come_back_and_from_few_passes(sampled, rows):
    received = sampled[1]
    assert 0 < len(received) <= 12
    assert len(pickle.dumps(received)) < rows["y"].nbytes / 10


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "family"), [(ONE_GP, "gaussian"), ("count ~ gp(x) + u", "poisson")]
)
def test_a_worker_killed_in_the_middle_of_the_fit_changes_nothing(
    formula, family, rows, spread, tmp_path
):
    armed, fatal_row = tmp_path / "armed", rows["x"].iloc[ROWS // 2]

    def die_once(part):
        if armed.exists() and (part["x"] == fatal_row).any():
            armed.unlink()
            os._exit(1)
        return part

    model = hs.Model(formula, spread.map_partitions(die_once, meta=spread.head(0)), family=family)
    armed.touch()
    assert_same_optimum(model, hs.Model(formula, rows, family=family))
    assert not armed.exists()


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("count ~ gp(x) + u", "poisson"),
        ("y | cens(u > 1) ~ gp(x) + (1 | g)", "gaussian"),
        (["y ~ gp(x)", "sigma ~ u"], "student"),
    ],
)
def test_any_family_has_the_posterior_that_it_has_in_memory(formula, family, rows, spread):
    options = {"family": family, "chains": 2, "draws": 300, "seed": 1, "progress": False}
    fit = hs.fit(formula, spread, engine="stanli", **options)
    assert fit.plan.strategy == "surrogate"
    here, there = (
        fit.predict(GRID),
        hs.fit(formula, rows, method="laplace", **options).predict(GRID),
    )
    assert ((here["mean"] - there["mean"]).abs() < 0.3 * there["sd"]).all()
    np.testing.assert_allclose(here["sd"], there["sd"], rtol=0.2)


@pytest.mark.parametrize(("family", "strategy"), [("poisson", "whitened"), ("gaussian", "direct")])
def test_a_strategy_that_needs_rows_is_refused(family, strategy, spread):
    options = {"family": family, "strategy": strategy, "engine": "stanli", "progress": False}
    with pytest.raises(hs.DataError, match=r"never collected.*'auto'.*data\.compute\(\)"):
        hs.fit("count ~ gp(x)", spread, **options)


def test_predictions_need_rows_in_memory(sampled, spread):
    for newdata in (None, spread):
        with pytest.raises(hs.DataError, match="never collected"):
            sampled[0].predict(newdata)
    assert "observed_data" not in sampled[0].idata.children
