"""The origin and the unit of a covariate change no slope and no fitted value."""

import warnings

import numpy as np
import pytest
from inference.every_family import FURTHER_MODELS, GP, MODELS, responses
from model.support import QUIET, assert_moments, optimum, sample
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import hsgp_stan as hs
from hsgp_stan.families.table import FAMILIES

SHIFT, UNIT = 2000, 1000
LEFT_SIDES = {
    family: (formulas if isinstance(formulas, str) else formulas[0]).partition(" ~")[0]
    for formulas, family in reversed((MODELS | FURTHER_MODELS).values())
} | {"categorical": "k", "cox": "time | cens(late)"}
ROUTES = ["map", "laplace", "direct", "marginal", "whitened", "surrogate"]


def few_rows(n=60):
    """So few that a prior which moved with the covariate would show."""
    data = responses(n)
    return data.assign(h=np.where(data["g"] < "d", "u", "v"), k=np.resize(list("pqr"), n))


def draws_by(route, formulas, data, **options):
    """A few draws. They share a seed, so the same posterior gives the same ones."""
    if route in ("map", "laplace"):
        options |= {"method": route, "draws": 20}
    else:
        options |= {"strategy": route, "draws": 4, "warmup": 0, "max_treedepth": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        return hs.fit(formulas, data, **QUIET | {"chains": 1} | options)


def assert_unmoved(route, formulas, slopes, **options):
    """`slopes` gives the power of the unit of z in each coefficient that has no origin."""
    data = few_rows()
    moved = data.assign(z=UNIT * (data["z"] + SHIFT))
    first, second = (draws_by(route, formulas, rows, **options) for rows in (data, moved))
    for name, power in slopes.items():
        ours, theirs = (fit.idata.posterior[name] for fit in (first, second))
        assert_allclose(theirs * UNIT**power, ours, atol=1e-3, err_msg=name)
    assert_allclose(second.predict_draws(), first.predict_draws(), rtol=2e-3, atol=1e-3)


def cases():
    for name, family in FAMILIES.items():
        further = [key for key, one in family.auxiliary.items() if not one.labels]
        for route in ROUTES:
            if route != "marginal" or name in ("gaussian", "lognormal"):
                yield pytest.param(name, further, route, id=f"{name}-{route}")


@pytest.mark.parametrize(("family", "further", "route"), list(cases()))
def test_every_family_and_formula_by_every_route(family, further, route):
    left = "time" if family == "lognormal" and route == "marginal" else LEFT_SIDES[family]
    formulas = [f"{name} ~ z" for name in (left, *further)]
    slopes = ["muq_b_z" if family == "categorical" else "b_z", *(f"{name}_b_z" for name in further)]
    assert_unmoved(route, formulas, dict.fromkeys(slopes, 1), family=family)


@pytest.mark.parametrize("route", ["map", "direct", "whitened"])
@pytest.mark.parametrize(("left", "family"), [("normal", "gaussian"), ("grade", "cumulative")])
@pytest.mark.parametrize(
    ("terms", "slopes"),
    [
        (f"z + {GP}", {"b_z": 1}),
        ("z * k", {"b_z": 1, "b_z:k": 1}),
        ("k + k:z", {"b_k:z": 1}),
        ("z * w * h", {"b_z": 1, "b_z:w": 1, "b_z:w:h": 1}),
        ("I(z^2) + z", {"b_I(z^2)": 2}),
        ("0 + k + z", {"b_z": 1}),
    ],
)
def test_every_kind_of_linear_term(terms, slopes, left, family, route):
    assert_unmoved(route, f"{left} ~ {terms}", slopes, family=family)


@pytest.mark.parametrize("route", ["map", "direct", "whitened"])
@pytest.mark.parametrize(("left", "family"), [("normal", "gaussian"), ("grade", "cumulative")])
def test_a_slope_with_another_prior_is_centred_too(left, family, route):
    options = {"family": family, "priors": {"b_z:h": "student_t(3, 0, 1)"}}
    near, far = (
        draws_by(route, f"{left} ~ z * h + k", few_rows().eval(f"z = z + {shift}"), **options)
        for shift in (20, SHIFT)
    )
    # The intercept's default is widened for k, which is fitted apart, so the two nearly agree.
    within = 1e-3 if family == "cumulative" else 0.02
    assert_allclose(far.predict_draws(), near.predict_draws(), atol=within)


@pytest.mark.parametrize(
    "options", [{"method": "map"}, {"method": "laplace"}, {"strategy": "auto"}], ids=str
)
def test_an_ordinal_trend_over_the_years_is_that_of_maximum_likelihood(options):
    rng = np.random.default_rng(4)
    year = rng.integers(1990, 2015, 400)
    y = np.digitize(0.07 * (year - 2002) + rng.logistic(size=400), [-1, 0, 1])
    theirs = OrderedModel(y, year[:, None] - 2002, distr="logit").fit(method="bfgs", disp=False)
    fitter = optimum if "method" in options else sample
    fit = fitter("y ~ year", {"y": y, "year": year}, family="cumulative", draws=500, **options)
    draws = fit.idata.posterior
    assert abs(draws["b_year"].mean() - theirs.params[0]) < 0.25 * theirs.bse[0]
    assert (
        abs((draws["Intercept"][..., 0] - 2002 * draws["b_year"]).mean() - theirs.params[1]) < 0.04
    )
    assert_allclose(fit.predict({"year": [2012]})["mean"], theirs.predict([[10]])[0], atol=0.01)


@pytest.mark.parametrize("slope", ["normal(0, 1)", "logistic(0, 1)"])
def test_a_centred_prior_holds_at_the_means(slope):
    data = few_rows().eval("z = z + 3")
    priors = {"Intercept": "normal(5, 2), centred", "b_h": "normal(-1, 0.5), centred", "b": slope}
    fit = sample("normal ~ z * h", data, priors=priors, prior_only=True, draws=600)
    tree, is_v = fit.to_arviz(prior=True, log_prior=True), data["h"] == "v"
    means = {"b_z": data["z"].mean(), "b_h": is_v.mean(), "b_z:h": (is_v * data["z"]).mean()}
    for group in ("prior", "posterior"):
        drawn = {name: np.squeeze(tree[group][name].values) for name in ("Intercept", *means)}
        level = drawn["Intercept"] + sum(mean * drawn[name] for name, mean in means.items())
        margin = drawn["b_h"] + means["b_z"] * drawn["b_z:h"]
        assert_moments(np.atleast_2d(level), 5, 2)
        assert_moments(np.atleast_2d(margin), -1, 0.5)
    assert_allclose(tree["log_prior"]["Intercept"], stats.norm.logpdf(level, 5, 2))
    assert_allclose(tree["log_prior"]["b_h"][..., 0], stats.norm.logpdf(margin, -1, 0.5))


@pytest.mark.parametrize(("left", "family"), [("normal", "gaussian"), ("grade", "cumulative")])
def test_a_given_prior_is_on_the_reported_intercept(left, family):
    value = [6.0, 7.0, 8.0] if family == "cumulative" else [7.0]
    priors = {"Intercept": f"normal({value if len(value) > 1 else value[0]}, 0.01)"}
    fit = optimum(f"{left} ~ z", few_rows().eval("z = z + 3"), family=family, priors=priors)
    assert_allclose(fit.summary()["mean"].iloc[: len(value)], value, atol=0.01)


@pytest.mark.parametrize(
    "priors",
    [
        {"sigma": "normal(0, 1), centred"},
        {"b_z": "gamma(2, 1), centred"},
        {"Intercept": "constant(1), centred"},
        {"b_k": ["normal(0, 1), centred", "normal(0, 2)"]},
    ],
)
def test_a_prior_that_cannot_be_centred_is_refused(priors):
    with pytest.raises(hs.PriorError, match="centred"):
        hs.Model("normal ~ z * k", few_rows(), priors=priors)


def test_a_product_without_its_margins_keeps_the_origin():
    priors = hs.Model("normal ~ z + z:w + z:k", few_rows()).priors
    assert [name for name, text in priors.items() if "centred" in text] == ["Intercept", "b_z"]
    assert "centred" not in hs.Model("normal ~ k + z:w", few_rows()).priors["b_k"]


def test_the_levels_of_a_factor_without_an_intercept_follow_the_response():
    data = few_rows().eval("normal = normal + 2000")
    fit = optimum("normal ~ 0 + k", data, draws=1000)
    assert_allclose(fit.summary()["mean"].iloc[:3], data.groupby("k")["normal"].mean(), atol=0.05)


@pytest.mark.parametrize(
    ("formulas", "family"),
    [(["grade ~ z + offset(o)"], "cumulative"), (["normal ~ z", "sigma ~ offset(o)"], "gaussian")],
)
def test_the_origin_of_an_offset_does_not_matter(formulas, family):
    data = few_rows()
    first, second = (
        optimum(formulas, data.assign(o=data["x"] / 5 + shift), family=family) for shift in (0, 30)
    )
    assert_allclose(second.predict_draws(), first.predict_draws(), atol=1e-3)


@pytest.mark.parametrize("term", ["(1 + {} | g)", "horseshoe({} + x)"])
def test_a_term_that_is_not_centred_warns_of_a_column_far_from_zero(term):
    data = few_rows()
    standard = (data["z"] - data["z"].mean()) / data["z"].std()
    hs.Model(f"normal ~ {term.format('z')}", data.assign(z=standard + 4.9))
    with pytest.warns(hs.DataWarning, match=r"z lies 5 of its sds from zero.*center\(z\)"):
        hs.Model(f"normal ~ {term.format('z')}", data.assign(z=standard + 5.1))
    hs.Model(f"normal ~ {term.format('center(z)')}", data.assign(z=standard + SHIFT))
