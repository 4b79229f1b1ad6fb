"""Quantiles of a new response, against SciPy's distributions and against replications."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from quick_fits import quick_fit
from scipy import stats

import hsgp_stan as hs

PROBS = np.array([1e-6, 0.004, 0.3, 0.5, 0.98])
NEW = pd.DataFrame({"x": [-0.5, 0.0, 0.9], "low": 1.0}, index=list("abc"))


def fitted(family, draw, left="y", draws=100, right="x"):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 200)
    data = pd.DataFrame({"x": x, "y": draw(rng, x), "low": 1.0, "g": np.arange(200) % 4})
    return quick_fit(f"{left} ~ {right}", data, family=family, draws=draws)


def parameters(fit, *names):
    return (fit.predict_draws(NEW, dpar=name).to_numpy().reshape(-1, 3, 1) for name in names)


@pytest.fixture(scope="module")
def normal():
    return fitted("gaussian", lambda r, x: r.normal(1e6 + x, 0.01), right="x + (1 | g)")


def test_the_average_distribution_function_reaches_each_probability():
    fit = fitted("gamma", lambda r, x: r.gamma(0.5, np.exp(x)))
    table, (mu, shape) = fit.quantiles(NEW, PROBS), parameters(fit, "mu", "shape")
    assert (list(table.index), list(table.columns)) == (list("abc"), list(PROBS))
    reached = stats.gamma.cdf(table.to_numpy(), shape, scale=mu / shape).mean(axis=0)
    assert_allclose(reached, np.tile(PROBS, (3, 1)), rtol=1e-4)


def test_a_count_is_the_least_one_that_reaches_it_within_the_truncation():
    fit = fitted("poisson", lambda r, x: 1 + r.poisson(np.exp(2 + 3 * x)), "y | trunc(lb=low)")
    (mu,), counts = parameters(fit, "mu"), np.arange(1_000)
    below = 1 - (stats.poisson.sf(counts, mu) / stats.poisson.sf(0, mu)).mean(axis=0)
    assert_array_equal(fit.quantiles(NEW, PROBS), [np.searchsorted(row, PROBS) for row in below])


def test_a_quantile_among_exact_zeros_is_zero():
    fit = fitted("hurdle_lognormal", lambda r, x: r.lognormal(x) * (r.random(200) > 0.4))
    table = fit.quantiles(NEW, [0.01, 0.25, 0.55])
    assert_array_equal(table[[0.01, 0.25]], 0)
    assert (table[0.55] > 0).all()


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("tweedie", lambda r, x: r.gamma(r.poisson(np.exp(x)), 1)),
        ("cumulative", lambda r, x: 1 + r.binomial(3, 0.5 + x / 3)),
        ("cox", lambda r, x: r.weibull(2, 200) * np.exp(x)),
        ("shash", lambda r, x: r.gumbel(x)),
    ],
)
def test_replications_lie_below_a_quantile_as_often_as_it_says(family, draw):
    fit, probs = fitted(family, draw, draws=1_000), np.array([0.1, 0.5, 0.9])
    found = fit.quantiles(NEW, probs).to_numpy()
    drawn = fit.predict_draws(NEW, kind="response", seed=5).to_numpy().reshape(-1, 3, 1)
    assert fit.quantiles(NEW[:1], probs).shape == (1, 3)
    margin = 5 * np.sqrt(probs * (1 - probs) / len(drawn))
    assert ((drawn < found).mean(axis=0) < probs + margin).all()
    assert ((drawn <= found).mean(axis=0) > probs - margin).all()


def test_a_chart_draws_the_quantiles_of_the_population(normal):
    table = normal.conditional_effects("x", quantiles=[0.02, 0.5], points=7)
    expected = normal.quantiles(table[["x"]], [0.02, 0.5], groups=False)
    assert_allclose(table[[0.02, 0.5]].to_numpy() - 1e6, expected - 1e6, atol=1e-6)
    (axes,) = normal.plot_effect("x", quantiles=[0.02, 0.5], points=7).axes
    assert [text.get_text() for text in axes.texts] == ["2", "50"]
    assert_allclose(axes.lines[-1].get_ydata(), table[0.5], rtol=1e-12)
    assert len(normal.plot_effect("x", quantiles=[0.5], by="g", points=3).axes) == 4
    assert len(normal.plot_effect("g", quantiles=[0.5]).axes[0].lines[0].get_ydata()) == 4


@pytest.mark.parametrize("probs", [[2, 50], [0, 0.5], [], "median", [np.nan], [[0.5]]])
def test_a_probability_out_of_range_is_refused(normal, probs):
    with pytest.raises(hs.HsgpError, match="probabilities between 0 and 1"):
        normal.quantiles(probs=probs)


def test_what_has_no_quantiles_is_refused(normal):
    with pytest.raises(hs.HsgpError, match="Leave out kind"):
        normal.plot_effect("x", quantiles=[0.5], kind="link")
    with pytest.raises(hs.HsgpError, match="by='g'"):
        normal.plot_effect(["x", "g"], quantiles=[0.5], points=3)
    with pytest.raises(hs.HsgpError, match="Unordered categories"):
        fitted("categorical", lambda r, x: r.choice(list("abc"), 200)).quantiles(NEW)
