"""Where the data lie, their units and the rows that are predicted do not change a fit."""

import numpy as np
import pandas as pd
import pytest
from model.support import optimum, run, sample, table
from numpy.testing import assert_allclose

import hsgp_stan as hs

PROCESSES = [
    "gp(x, m=15, c=1.5)",
    "gp(x)",
    "gp(x, cov='matern32', m=20, c=1.5, by=g, share=True)",
    "gp(x, w, m=5, c=2)",
    "gp(x, basis='exact', cov='matern32')",
    "periodic(x, period={period}, m=4)",
]
LINEAR = ["x + z", "x * h", "x + gp(x, m=15, c=1.5)"]


def assert_same(first, second, factor=1.0, within=0.01):
    """Means and sds agree to a fraction of the posterior sd."""
    a, b = first.predict(), second.predict() / factor
    assert np.abs((a - b)[["mean", "sd"]].div(a["sd"], axis=0)).max().max() < within


@pytest.mark.parametrize("term", PROCESSES)
@pytest.mark.parametrize(("shift", "unit"), [(1e6, 1), (1.6e9, 86400)])
def test_the_origin_of_an_input_does_not_matter(term, shift, unit):
    data = table()
    moved = data.assign(x=shift + unit * data.x)
    first = optimum(f"y ~ z + {term.format(period=6.25)}", data)
    assert_same(first, optimum(f"y ~ z + {term.format(period=6.25 * unit)}", moved))


@pytest.mark.parametrize("terms", LINEAR)
@pytest.mark.parametrize("shift", [1e6, 1.6e9])
@pytest.mark.parametrize("fitter", [optimum, sample])
def test_a_linear_term_far_from_zero_loses_no_precision(terms, shift, fitter):
    # The prior is on the intercept at x = 0, so the two models differ by a vague prior. The draws
    # differ too, and 800 leave a difference of means an error of about 0.06 sds.
    data, options = table(), {"chains": 2, "draws": 400}
    first = fitter(f"y ~ {terms}", data, **options)
    moved = fitter(f"y ~ {terms}", data.assign(x=data.x + shift), **options)
    if "*" in terms:
        # Each level's own intercept now lies far away, so only the common line can be compared.
        assert abs((first.predict() - moved.predict())["mean"].mean()) < 0.03
    else:
        assert_same(first, moved, within=0.3)


@pytest.mark.parametrize(
    "term", [*PROCESSES, *LINEAR, "(1 + x | g)", "(1 + x || g)", "horseshoe(z + C(g))"]
)
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e3, 1), (1, 1e3), (1e-6, 1e-6)])
def test_units_carry_through(term, x_unit, y_unit):
    data = table()
    other = data.assign(x=data.x * x_unit, y=data.y * y_unit)
    first = optimum(f"y ~ {term.format(period=6.25)}", data)
    second = optimum(f"y ~ {term.format(period=6.25 * x_unit)}", other)
    assert_same(first, second, y_unit)
    ratio = second.summary()["mean"] / first.summary()["mean"]
    factors = {
        "sigma": y_unit,
        "gp_x_sd": y_unit,
        "gp_x_lengthscale": x_unit,
        "gp_x_w_lengthscale[x]": x_unit,
        "gp_x_w_lengthscale[w]": 1,
        "periodic_x_lengthscale": 1,
        "b_x": y_unit / x_unit,
        "g_sd[x]": y_unit / x_unit,
    }
    for name in factors.keys() & set(ratio.index):
        assert ratio[name] == pytest.approx(factors[name], rel=0.01), name


@pytest.mark.parametrize("strategy", ["marginal", "whitened"])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_other_units_bring_no_divergences(strategy, unit):
    data = table(200)
    data = data.assign(x=data.x * unit, y=data.y / unit, z=data.z * unit)
    fit = sample("y ~ z + gp(x, m=20, c=2)", data, strategy=strategy)
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.summary().loc["sigma", "mean"] == pytest.approx(0.3 / unit, rel=0.2)


@pytest.mark.parametrize(
    "term",
    [
        "gp(t, domain=(1, 100))",
        "gp(log(t), domain=(0, 5), m=10)",
        "periodic(t, period=12)",
        "gp(t, basis='exact')",
        "scale(t) + I(center(t)^2)",
        "horseshoe(scale(t) + C(t > 80 | t < 30))",
        "(1 + scale(t) | I(t % 5))",
    ],
)
@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_a_prediction_does_not_depend_on_the_other_rows(term):
    t = np.arange(1, 71)
    fit = run(f"y ~ {term}", {"t": t, "y": np.sin(t / 6) + 0.2 * np.cos(t**2)})
    alone = fit.predict_draws({"t": [50]})[..., 0]
    for last in (75, 95):
        assert_allclose(fit.predict_draws({"t": np.arange(1, last + 1)})[..., 49], alone, 1e-10)


def test_beyond_the_domain_is_a_warning_and_beyond_the_box_an_error():
    data = pd.DataFrame({"t": np.linspace(0, 10, 40), "y": table(40).y})
    fit = optimum("y ~ gp(t, m=8, c=1.5, name='trend') + periodic(t, period=3, m=2)", data)
    fit.predict({"t": [0, 10]})
    for t in (-2, 12):
        with pytest.warns(hs.AdequacyWarning, match=r"trend .* 0 to 10.*domain="):
            fit.predict({"t": [5, t]})
    for t in (-3, 13):
        with pytest.raises(hs.DataError, match=r"trend .* -2\.5 to 12\.5.*domain="):
            fit.predict({"t": [5, t]})
    near, far = fit.predict({"t": [1, 1 + 3e6]}, terms="periodic_t")["mean"]
    assert far == pytest.approx(near)


@pytest.mark.parametrize(
    "term",
    [
        "g",
        "g:x",
        "gp(x, by=g, m=4, c=2)",
        "gp(x, by=g, basis='exact', share=True)",
        "periodic(x, period=6, m=2, by=g)",
        "horseshoe(g)",
        "(1 | g)",
    ],
)
def test_an_unseen_level_is_an_error_that_lists_the_known_ones(term):
    fit = optimum(f"y ~ {term}", table(40))
    with pytest.raises(hs.DataError, match=r"'new'.*a, b, c"):
        fit.predict({"x": [5.0], "g": ["new"]})
