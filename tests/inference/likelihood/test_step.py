"""A few rows among very many get the fit that all rows give, wherever they stand in the table."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from advice import finding, fit_and_warnings
from inference.every_family import MODELS, PRIORS, responses

import hsgp_stan as hs
from hsgp_stan.data.table import spread_positions
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot, made_exact, marginal_for
from hsgp_stan.inference.likelihood import working
from hsgp_stan.inference.likelihood.passes import FEW_ROWS


def unsampled(n, count):
    """Marks rows that the sample of a table with n rows leaves out."""
    left_out = np.setdiff1d(np.arange(n), spread_positions(n, working._SAMPLE_ROWS))
    return np.isin(np.arange(n), np.random.default_rng(0).choice(left_out, count, replace=False))


def counts_with_a_rare_level(n, rare_counts):
    rng, is_rare = np.random.default_rng(1), unsampled(n, len(rare_counts))
    x = np.where(is_rare, 5.0, rng.uniform(0, 10, n))
    y = rng.poisson(np.exp(0.4 * np.sin(x - 5)))
    y[is_rare] = rare_counts
    return pd.DataFrame({"x": x, "g": np.where(is_rare, "rare", "common"), "y": y})


@pytest.mark.parametrize(
    ("n", "through_dask"),
    [(2 * working._SAMPLE_ROWS, False), (2 * working._SAMPLE_ROWS + 1, False), (60_000, True)],
)
def test_a_rare_level_gets_the_log_of_its_mean_count(n, through_dask):
    data = counts_with_a_rare_level(n, [9, 14, 12, 10, 15])
    data = dd.from_pandas(data, npartitions=3) if through_dask else data
    fit, warned = fit_and_warnings("y ~ gp(x) + g", data, family="poisson")
    assert not warned
    found = fit.summary().loc["b_g[rare]"]
    assert found["mean"] == pytest.approx(np.log(12), abs=0.06)
    assert found["sd"] == pytest.approx(60**-0.5, rel=0.2)


@pytest.mark.parametrize("n", [FEW_ROWS, FEW_ROWS + 1, 60_000])
def test_a_rare_level_without_events_is_told_as_skewed(n):
    # The coefficient's mode is near -5, and its mean near -10.
    data = counts_with_a_rare_level(60_000, [0] * 8).sort_values("g").tail(n)
    priors = {"b_g": "normal(0, 10)"}
    fit, _ = fit_and_warnings("y ~ gp(x) + g", data.sort_index(), family="poisson", priors=priors)
    assert finding(fit, "Laplace").is_serious


def test_far_rows_get_a_fit_near_their_own_counts():
    data = counts_with_a_rare_level(60_000, [4, 6, 5, 3, 7, 5, 4, 6])
    far = data.pop("g") == "rare"
    data.loc[far, "x"] = np.linspace(13, 14, 8)
    fit, _ = fit_and_warnings("y ~ gp(x)", data, family="poisson")
    assert fit.predict(data[far])["mean"].between(3, 7).all()


@pytest.mark.parametrize("name", [name for name in MODELS if name != "gaussian"])
def test_rows_outside_the_sample_decide_their_own_coefficient_in_every_family(name, monkeypatch):
    monkeypatch.setattr(working, "_SAMPLE_ROWS", 1_000)
    (formula, family), n = MODELS[name], 2_500
    data = responses(n)
    # The rare rows are those with the largest predictors, moved to where these are smallest.
    predictor = (np.sin(3 * data["x"]) + 0.3 * data["z"]).where(unsampled(n, 1_400))
    data["rare"] = (predictor.rank(ascending=False) <= 60).astype(float)
    data.loc[data["rare"] == 1, ["x", "z"]] *= -1
    mean, *others = [formula] if isinstance(formula, str) else formula
    problem = hs.Model([f"{mean} + rare", *others], data, family=family, priors=PRIORS)._problem
    with problem.linear_algebra():
        quick = made_exact(fit_pilot(marginal_for(problem.spec, problem.table), precision=1e-4))
        careful = fit_pilot(
            marginal_for(problem.spec, problem.table, by_laplace=True), precision=1e-4
        )
    draws = careful.conditional.draw_weights(400, np.random.default_rng(0))
    errors = (quick.conditional.mean - careful.conditional.mean) / draws.std(axis=1)
    assert np.abs(errors).max() < 0.25
