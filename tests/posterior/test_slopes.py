import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsgp_stan as hs


def test_the_slope_of_a_sine_is_a_cosine_up_to_the_ends_of_the_domain(curve, data):
    slope = curve.predict(derivative="x")
    error = slope["mean"] - np.cos(data["x"])
    assert slope["sd"].between(0.005, 0.15).all()
    assert (error.abs() < 4 * slope["sd"]).all()


def test_each_draw_follows_the_chain_rule(quick, data):
    frame = data.assign(z=np.geomspace(1e-4, 1e5, len(data)))
    fit = quick("count ~ log(z) + x", frame, family="poisson")
    b = fit.idata.posterior["b_log(z)"].values[..., None]
    on_link = b / frame["z"].to_numpy()
    inner = slice(1, -1)
    for options, expected in [
        ({"kind": "link"}, on_link),
        ({"terms": "log(z)"}, on_link),
        ({"kind": "mean"}, on_link * fit.predict_draws().values),
    ]:
        slopes = fit.predict_draws(derivative="z", **options).values
        assert_allclose(slopes[..., inner], expected[..., inner], rtol=1e-5)
        assert_allclose(slopes, expected, rtol=1e-3)


def test_the_slope_in_a_date_is_per_day(quick, data):
    fit = quick("y ~ day", data)
    slopes = fit.predict_draws({"day": ["2020-01-01", "2020-03-01 12:00"]}, derivative="day")
    assert_allclose(slopes / fit.idata.posterior["b_day"], 1, rtol=1e-6)


def test_an_exact_process_draws_both_sides_together(quick, data):
    few = data.iloc[::8]
    priors = {"gp_x_sd": 1, "gp_x_lengthscale": 1.5, "sigma": 0.05}
    exact = quick("y ~ gp(x, basis='exact')", few, priors=priors, draws=1000)
    basis = quick("y ~ gp(x, m=40, c=4)", few, priors=priors, draws=1000)
    # More rows than are drawn jointly, starting at a training point.
    rows = pd.DataFrame({"x": np.linspace(0, few["x"].max(), 600)})
    ours, reference = (fit.predict(rows, derivative="x") for fit in (exact, basis))
    assert ((ours["mean"] - reference["mean"]).abs() < 0.3 * reference["sd"]).all()
    assert_allclose(ours["sd"], reference["sd"], rtol=0.15)


def test_a_new_group_has_one_slope_on_all_its_rows(quick, data):
    fit = quick("shifted ~ x + (1 + x || site)", data)
    rows = {"x": [1.0, 4.0], "site": [9, 9]}
    slopes = fit.predict_draws(rows, derivative="x", new_levels=True)
    assert_allclose(slopes[..., 0], slopes[..., 1], atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derivative": "kind"}, "factor"),
        ({"derivative": "xx"}, "Did you mean 'x'"),
        ({"derivative": "x", "kind": "response"}, "no derivative"),
        ({"derivative": "x", "terms": "kind"}, "does not depend"),
    ],
)
def test_mistakes_are_named(lifetimes, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        lifetimes.predict(**options)
