"""Cox models, against the partial likelihood and the hazards that their data came from."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_recovers, sample
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import hsgp_stan as hs

QUICK = {"family": "cox", "method": "map", "progress": False, "seed": 1, "draws": 200}


def cumulative_hazard(t):
    """A hazard that rises and then falls, as no Weibull's does."""
    return np.log1p((t / 2) ** 3)


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    z, x = rng.normal(size=n), rng.uniform(-2, 2, n)
    time = 2 * np.expm1(rng.standard_exponential(n) * np.exp(-0.7 * z)) ** (1 / 3)
    limit = rng.uniform(1, 10, n)
    return pd.DataFrame({"z": z, "x": x, "t": np.minimum(time, limit), "late": time > limit})


@pytest.mark.long
def test_it_matches_the_partial_likelihood_and_the_true_curve_after_late_entry(tmp_path):
    rows = patients(900)
    rows = rows.assign(entry=np.random.default_rng(1).uniform(-1, 2, 900).clip(min=0))
    rows = rows[rows["t"] > rows["entry"]]
    fit = hs.fit("t | cens(late) + trunc(lb=entry) ~ z", rows, **QUICK | {"method": "laplace"})
    partial = PHReg(rows["t"], rows[["z"]], ~rows["late"], entry=rows["entry"].to_numpy()).fit()
    found = fit.summary().loc["b_z"]
    assert abs(found["mean"] - partial.params[0]) < 0.3 * partial.bse[0]
    assert found["sd"] == pytest.approx(partial.bse[0], rel=0.15)

    new, times = {"z": [0.0], "entry": [0.0]}, np.array([1.0, 2, 3, 5, 8])
    curve = fit.survival(new, times)
    assert (np.abs(curve["mean"] - np.exp(-cumulative_hazard(times))) < 4 * curve["sd"]).all()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hs.load(tmp_path / "fit.nc").survival(new, times), curve)


@pytest.mark.long
def test_nuts_recovers_a_hazard_ratio_from_times_that_are_known_only_by_visits():
    rows = patients(250)
    seen = np.floor(rows["t"])
    kind = np.where(rows["late"], "right", np.where(seen == 0, "left", "interval"))
    rows = rows.assign(kind=kind, t=np.where(kind == "left", 1, seen), end=seen + 1)
    fit = sample("t | cens(kind, end) ~ z", rows, family="cox", strategy="whitened")
    assert_recovers(fit, {"b_z": 0.7})
    assert np.isfinite(fit.loo().elpd)
    assert fit.pp_check().axes[0].get_ylabel() == "probability of survival"


def test_the_unit_of_time_changes_only_the_intercept():
    rows = patients(150)
    first, second = (
        hs.fit("t | cens(late) ~ z", rows.assign(t=rows["t"] * unit), **QUICK) for unit in (1, 1e3)
    )
    moved = second.summary()["mean"] - first.summary()["mean"]
    assert moved.pop("Intercept") == pytest.approx(-np.log(1e3), abs=1e-3)
    assert_allclose(moved, 0, atol=1e-3)
    assert_allclose(second.predict()["mean"], 1e3 * first.predict()["mean"], rtol=1e-3)


@pytest.mark.parametrize(("n", "digits", "knots"), [(8, 9, 3), (1000, 9, 10), (1000, -1, 2)])
def test_the_knots_grow_with_the_events_and_their_distinct_times(n, digits, knots):
    rows = patients(n).assign(t=lambda rows: rows["t"].round(digits) + 1)
    spec = hs.Model("t | cens(late) ~ z", rows, family="cox")._problem.spec
    assert len(spec.likelihood.family.knots) == knots


def test_a_model_without_events_names_the_column_and_the_codes():
    with pytest.raises(hs.DataError, match=r"late leaves no event.*cens\(status == 0\)"):
        hs.Model("t | cens(late) ~ z", patients(20).assign(late=True), family="cox")
