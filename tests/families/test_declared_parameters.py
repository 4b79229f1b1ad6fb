"""A family can declare a probability or a vector beside `mu`, and can do without tails."""

from types import MappingProxyType

import numpy as np
import pytest
from model.support import assert_recovers, optimum, sample
from scipy import special, stats

import hsgp_stan as hs
from hsgp_stan.families import FAMILIES, Family
from hsgp_stan.families.auxiliary import LOGIT, UNLINKED, Auxiliary, elements
from hsgp_stan.families.family import REAL, StanForm
from hsgp_stan.families.links import IDENTITY


class Narrow(Family):
    """A normal distribution whose sd is a probability."""

    name, support, links, is_location = "narrow", REAL, (IDENTITY,), True
    auxiliary = MappingProxyType({"share": Auxiliary("beta(1, 1)", 0.5, LOGIT, (0.0, 1.0))})
    stan = StanForm("normal", "{mu}, {share}")

    def sd(self, p):
        return p["share"]

    def log_density(self, y, p):
        return stats.norm.logpdf(y, self.mean(p), self.sd(p))

    def mean(self, p):
        return p["mu"]

    def draw(self, p, rng):
        return rng.normal(self.mean(p), self.sd(p))


class Shifted(Narrow):
    """A normal distribution with a vector of real numbers: a shift, and the log of its sd."""

    name = "shifted"
    pair = Auxiliary("normal(0, 5)", 0.0, UNLINKED, (-np.inf, np.inf), lambda *_: ("at", "wide"))
    auxiliary = MappingProxyType({"pair": pair})
    stan = StanForm("normal", "{mu} + {pair}[1], exp({pair}[2])")

    def sd(self, p):
        return np.exp(elements(p, "pair")[1])

    def mean(self, p):
        return p["mu"] + elements(p, "pair")[0]


@pytest.fixture(autouse=True)
def _with_both_families(monkeypatch):
    for family in (Narrow(), Shifted()):
        monkeypatch.setitem(FAMILIES, family.name, family)


def rows(sd, shift=0.0):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 500)
    return {"x": x, "y": rng.normal(shift + 2 * x, sd(x)), "late": x > 0.9}


@pytest.mark.parametrize("strategy", ["direct", "whitened"])
def test_a_probability_is_sampled_within_its_support(strategy, stanc):
    fit = sample("y ~ x", rows(lambda x: 0.7), family="narrow", strategy=strategy)
    assert_recovers(fit, {"b_x": 2, "share": 0.7})
    assert "real<lower=0, upper=1> share;" in fit.stan_code
    assert fit.predict(kind="response")["sd"].mean() == pytest.approx(0.7, abs=0.07)
    stanc(fit.stan_code)


def test_its_formula_takes_its_own_link(stanc):
    data = rows(lambda x: special.expit(-1 + 2 * x))
    fit = sample(["y ~ x", "share ~ x"], data, family="narrow", strategy="whitened")
    assert_recovers(fit, {"share_Intercept": -1, "share_b_x": 2})
    assert "inv_logit(logit_share)" in fit.stan_code
    stanc(fit.stan_code)


def test_a_vector_has_labelled_elements_by_either_method(stanc, tmp_path):
    data = rows(lambda x: 0.3, shift=-3)
    fit = sample("y ~ 0 + x", data, family="shifted")
    truth = {"pair[at]": -3, "pair[wide]": np.log(0.3)}
    assert_recovers(fit, truth)
    stanc(fit.stan_code)
    sampled = fit.summary().loc[list(truth)]
    mode = optimum("y ~ 0 + x", data, family="shifted").summary().loc[list(truth), "mean"]
    assert (np.abs(mode - sampled["mean"]) < 0.5 * sampled["sd"]).all()
    fit.save(tmp_path / "fit.nc")
    assert hs.load(tmp_path / "fit.nc").predict({"x": [0]})["mean"][0] == pytest.approx(-3, abs=0.1)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y | cens(late) ~ x", {"family": "narrow"}, "takes no cens"),
        ("y ~ x", {"family": "narrow", "priors": {"share": 1.5}}, "between 0 and 1"),
        (["y ~ x", "pair ~ x"], {"family": "shifted"}, "cannot have a formula"),
    ],
)
def test_what_a_declaration_rules_out_is_refused(formula, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        hs.Model(formula, rows(lambda x: 0.5), **options)
