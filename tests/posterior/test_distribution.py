"""The check of the response's distribution says what is off, and only when that matters."""

import numpy as np
import pandas as pd
import pytest
from quick_fits import quick_fit
from scipy.special import expit

import hsgp_stan as hs
from hsgp_stan.families import FAMILIES
from hsgp_stan.posterior.distribution import (
    _CUTS,
    ResidualTally,
    distribution_findings,
    has_a_shape,
)
from hsgp_stan.posterior.family_advice import Departure, families_to_try

N = 4_000


def said(formula, data, **options):
    findings = quick_fit(formula, data, draws=20, **options).diagnose().findings
    found = [one for one in findings if one.check == "distribution"]
    assert not any(one.is_serious for one in found)
    return "".join(one.message for one in found)


def simulated(draw, n=N):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, n)
    return pd.DataFrame({"x": x, "y": draw(rng, x)})


@pytest.mark.parametrize(
    ("left", "wrong", "words", "right", "draw"),
    [
        ("y", "gaussian", "heavier tails", "student", lambda r, x: x + r.standard_t(3, N)),
        ("y", "gaussian", "skewed to the right", "shash", lambda r, x: x + r.gumbel(size=N)),
        ("y", "gaussian", "lighter tails", None, lambda r, x: x + r.random(N)),
        ("y", "lognormal", "skewed to the left", "gamma", lambda r, x: r.gamma(1, np.exp(x))),
        ("y", "poisson", "overdispersed", "negbinomial", lambda r, x: r.poisson(r.gamma(2, 3, N))),
        ("y", "poisson", "underdispersed", None, lambda r, x: r.binomial(10, 0.8, N)),
        (
            "y",
            "poisson",
            "too many zeros",
            "zero_inflated_poisson",
            lambda r, x: r.poisson(np.exp(2 + x)) * (r.random(N) > 0.2),
        ),
        (
            "y",
            "poisson",
            "too few zeros",
            None,
            lambda r, x: np.maximum(r.poisson(np.exp(0.5 + x)), r.random(N) > 0.5),
        ),
        (
            "y | trials(30)",
            "binomial",
            "overdispersed",
            "beta_binomial",
            lambda r, x: r.binomial(30, r.beta(8 * expit(x), 8 * expit(-x))),
        ),
    ],
)
def test_a_departure_is_named_with_a_family_that_then_passes(left, wrong, words, right, draw):
    data = simulated(draw)
    message = said(f"{left} ~ x", data, family=wrong)
    assert words in message
    if right:
        assert f"Try family={right!r}" in message
        assert not said(f"{left} ~ x", data, family=right)


def test_censored_times_with_a_cured_share_have_another_hazard():
    n = 1_500
    data = simulated(lambda r, x: np.where(r.random(n) < 0.5, r.lognormal(x / 2, 0.7), np.inf), n)
    end = np.random.default_rng(2).uniform(6, 10, n)
    data = data.assign(running=data["y"] > end, y=np.minimum(data["y"], end))
    message = said("y | cens(running) ~ x", data, family="weibull")
    assert "hazard has another shape" in message
    assert "Try family='cox'" in message
    assert not said("y | cens(running) ~ x", data, family="cox")


@pytest.mark.parametrize(("freedom", "is_found"), [(20, False), (3, True)])
def test_a_slight_departure_is_ignored_however_many_the_rows(freedom, is_found):
    data = simulated(lambda r, x: x + r.standard_t(freedom, len(x)), 300_000)
    assert bool(said("y ~ x", data)) == is_found


def test_an_effect_for_each_row_does_not_look_like_too_little_spread():
    data = simulated(lambda r, x: r.poisson(np.exp(3 + r.normal(size=len(x)))), 1_500)
    assert not said("y ~ x + (1 | row)", data.assign(row=range(1_500)), family="poisson")


def test_rows_without_weight_play_no_part():
    data = simulated(lambda r, x: np.where(x > 0, r.normal(size=N), r.standard_cauchy(N)))
    assert not said("y | weights(w) ~ x", data.assign(w=1.0 * (data["x"] > 0)))


def test_the_finding_reaches_the_report_and_a_loaded_fit(tmp_path):
    fit = quick_fit("y ~ x", simulated(lambda r, x: r.standard_t(2, len(x)), 1_000), draws=20)
    fit.save(tmp_path / "fit.nc")
    assert hs.load(tmp_path / "fit.nc").diagnose() == fit.diagnose()
    assert "family does not suit y" in fit.report(tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("cut", "moved", "rows", "is_found"),
    [
        (10, 0.029, 1e8, False),
        (10, 0.031, 1e8, True),
        (10, 0.05, 1_000, False),
        (10, 0.05, 1_500, True),
        (0, 0.9 * _CUTS[0], 1e8, False),
        (0, 1.1 * _CUTS[0], 1e8, True),
    ],
)
def test_a_share_must_be_off_both_clearly_and_by_enough(cut, moved, rows, is_found):
    spec = quick_fit("y ~ x", simulated(lambda r, x: r.normal(x), 20), draws=20)._posterior.spec
    below = _CUTS.copy()
    below[cut] += moved
    tally = ResidualTally(
        rows * np.diff(np.r_[0, np.maximum.accumulate(below), 1]), rows, np.zeros(3)
    )
    assert bool(list(distribution_findings(spec, tally))) == is_found


def test_every_advice_names_another_family_that_exists():
    for family in filter(has_a_shape, FAMILIES.values()):
        for departure in Departure:
            assert set(families_to_try(family, departure)) <= set(FAMILIES) - {family.name}
