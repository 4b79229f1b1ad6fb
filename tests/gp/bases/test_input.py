"""Mistakes in a call, and what is said about them."""

import pytest
from gp.bases.cases import observations

import hsgp_stan as hs

DATA = observations()
PAIRS = r"(?s)cannot serve.*fourier: 1 input; any kernel.*mercer: 1 to 3 inputs; exp_quad"


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("gp(x, z, basis='fourier')", PAIRS),
        ("gp(x, basis='sphere')", PAIRS),
        ("gp(x, z, lat, basis='hat')", PAIRS),
        ("gp(x, basis='mercer', cov='matern32')", PAIRS),
        ("gp(x, basis='hat', cov='matern')", PAIRS),
        ("gp(x, basis='exact', cov='matern', nu=2)", PAIRS),
        ("gp(x, basis='furier')", "Did you mean 'fourier'"),
        ("gp(x, basis='hat', c=2)", "has no c.*hilbert, disk"),
        ("gp(x, basis='hat', m=1)", "at least 2"),
        ("gp(x, z, basis='hat', m=200)", "40,000 weights"),
        ("gp(lon, lat, basis='sphere', m=200)", "40,401 weights"),
        ("gp(lon, lat, basis='sphere', m=(3, 4))", "one whole number"),
        ("gp(x, z, basis='disk', iso=False)", "one lengthscale"),
        ("gp(x, basis='mercer', m=500)", "up to 200"),
        ("gp(x, basis='fourier', m=5, accuracy=1e-3)", "only one"),
        ("gp(x, basis='fourier', accuracy=2)", "between"),
        ("gp(x, basis='fourier', lengthscales=(3, 1))", "low < high"),
        ("gp(x, basis='fourier', lengthscales=(1e-9, 1))", "in the units of x"),
        ("gp(x, cov='matern', nu=(2, 500))", "up to 100"),
        ("gp(x, basis='hat', operator='mean')", "has no operator.*hilbert"),
        ("gp(x, operator='slope')", "derivative, mean, inverse_laplacian"),
        ("gp(x, operator='mean')", "go together"),
        ("gp(x, upper=end)", "go together"),
        ("gp(x, z, operator='mean', upper=end)", "one input"),
        ("gp(x, operator='derivative', cov='matern12')", "nu above 1"),
        ("gp(x, operator='mean', upper=finish)", "Unknown column"),
        ("deep()", "takes columns"),
        ("deep(x, dim=4)", "1, 2 or 3"),
        ("deep(x, layers=[0])", "whole number"),
        ("deep(x, dim=3, m=25)", "Lower m or dim"),
    ],
)
def test_formula_errors(term, message):
    with pytest.raises(hs.FormulaError, match=message):
        hs.Model(f"y ~ {term}", DATA)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("gp(lat, lon, basis='sphere')", "Are the columns swapped"),
        ("gp(100 * lon, lat, basis='sphere')", "in degrees"),
        ("gp(x, z, basis='disk', radius=2)", "Widen radius="),
        ("gp(x, operator='mean', upper=end - x)", "not their lengths"),
        ("gp(x, operator='mean', upper=end, domain=(100, 110))", "Widen domain="),
    ],
)
def test_data_errors(term, message):
    with pytest.raises(hs.DataError, match=message):
        hs.Model(f"y ~ {term}", DATA)


@pytest.mark.parametrize("prior", ["gamma(2, 1)", "uniform(0.5, 3)", "uniform(2, 5)", 4.5])
def test_a_prior_cannot_overrule_the_range_of_nu(prior):
    with pytest.raises(hs.PriorError, match=r"'gp_x_nu'.* outside nu=\(1, 4\)"):
        hs.Model("y ~ gp(x, cov='matern', nu=(1, 4))", DATA, priors={"gp_x_nu": prior})


@pytest.mark.parametrize(
    ("nu", "prior"), [(", nu=(1, 4)", "uniform(1, 2)"), (", nu=(1, 4)", "4"), ("", "gamma(2, 1)")]
)
def test_other_priors_on_nu_are_taken(nu, prior):
    model = hs.Model(f"y ~ gp(x, cov='matern'{nu})", DATA, priors={"gp_x_nu": prior})
    assert prior in model.priors["gp_x_nu"]


def test_deep_needs_a_normal_response():
    with pytest.raises(hs.FormulaError, match="gaussian or lognormal"):
        hs.Model("count ~ deep(x, z)", DATA, family="poisson")
