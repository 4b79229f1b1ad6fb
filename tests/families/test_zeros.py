"""Extra zeros and hurdles wrap any family. `test_contract` holds those in the table to SciPy."""

import numpy as np
import pytest
from families.laws import WithZeros
from families.reference import SCIPY, typical_outcome
from families.test_contract import ADDITIONS, assert_agree
from numpy.testing import assert_allclose
from scipy import stats

from hsgp_stan.families import Likelihood, Outcome, choose_likelihood
from hsgp_stan.families.positive import Weibull
from hsgp_stan.families.proportions import BetaBinomial, Binomial
from hsgp_stan.families.zeros import Hurdle


@pytest.mark.parametrize("base", [Weibull(), Binomial(), BetaBinomial()], ids=repr)
def test_naming_a_base_makes_a_whole_family(base, monkeypatch):
    family = type("Wrapped", (Hurdle,), {"base": base})()
    assert family.name == f"hurdle_{base.name}"

    def law(mu, hu, **others):
        return WithZeros(SCIPY[base.name](mu, **others), hu, is_hurdle=True)

    monkeypatch.setitem(SCIPY, family.name, law)
    likelihood = Likelihood(family, family.links[0])
    assert_agree(likelihood, typical_outcome(likelihood, **ADDITIONS["cens+trunc+weights"]), ["hu"])
    outcome = Outcome(trials=np.array(3) if base.takes_trials else None)
    eta = {name: np.full(4000, -0.5) for name in ("mu", *family.auxiliary)}
    draws = likelihood.draw(outcome, eta, np.random.default_rng(0))
    assert abs(draws.mean() - likelihood.mean(outcome, eta)[0]) < 4 * draws.std() / np.sqrt(4000)


def test_a_hurdle_over_a_vanishing_negative_binomial_is_the_logarithmic_law():
    likelihood, y, law = (
        choose_likelihood("hurdle_negbinomial"),
        np.arange(1.0, 6),
        stats.logser(0.5),
    )
    eta = {"mu": np.array(-30.0), "shape": np.array(-30.0), "hu": np.array(0.0)}
    assert_allclose(likelihood.log_likelihood(Outcome(y=y), eta), law.logpmf(y) - np.log(2))
    assert likelihood.mean(Outcome(), eta) == pytest.approx(law.mean() / 2)
    many = eta | {"mu": np.full(40_000, -30.0)}
    draws = likelihood.draw(Outcome(), many, np.random.default_rng(0))
    assert_allclose((draws[:, None] == y).mean(axis=0), law.pmf(y) / 2, atol=0.01)


@pytest.mark.parametrize("name", ["hurdle_gamma", "zero_inflated_poisson"])
@pytest.mark.parametrize("zeros", [0, 16])
def test_rows_may_hold_no_zeros_or_nothing_else(name, zeros):
    assert_agree(choose_likelihood(name), Outcome(y=np.where(np.arange(16) < zeros, 0.0, 3.0)))
