"""The published criterion and rules."""

import numpy as np
import pytest

import hsgp_stan as hs
from hsgp_stan.gp.bases.hilbert.criterion import hilbert_error, hilbert_range
from hsgp_stan.gp.bases.periodic.criterion import periodic_error, periodic_range
from hsgp_stan.gp.kernels import KERNELS


@pytest.mark.parametrize(
    ("arguments", "m", "c"),
    [
        (("exp_quad", 0.5), 6, 1.6),
        (("exp_quad", 0.25), 9, 1.2),
        (("exp_quad", 0.17), 13, 1.2),
        (("ExpQuad", 10, 10), 6, 3.2),
        (("matern52", 0.3), 11, 1.23),
        (("matern32", 0.3), 16, 1.35),
        (("periodic", 0.5), 8, None),
    ],
)
def test_the_rules_give_the_published_values(arguments, m, c):
    assert hs.recommend_basis(*arguments) == (m, pytest.approx(c))


def test_bad_arguments_are_named():
    with pytest.raises(hs.HsgpError, match="Did you mean 'matern32'"):
        hs.recommend_basis("matern3/2", 1)
    with pytest.raises(hs.HsgpError, match="lengthscale must be a positive"):
        hs.recommend_basis("exp_quad", 0)


@pytest.mark.parametrize("name", KERNELS)
def test_the_computed_criterion_agrees_with_the_rule(name):
    kernel, m = KERNELS[name], 200
    shortest, longest = hilbert_range(kernel, m)
    assert hilbert_error(kernel, m, shortest) == pytest.approx(0.01, rel=0.03)
    assert hilbert_error(kernel, m, np.sqrt(shortest * longest)) < 0.01
    # The rules are straight lines fitted to the criterion's curves.
    assert shortest * m == pytest.approx(kernel.rule.functions, rel=0.3)
    assert 1 / longest == pytest.approx(kernel.rule.boundary, rel=0.3)


def test_the_periodic_criterion_agrees_with_its_rule():
    shortest = periodic_range(20)[0]
    assert periodic_error(20, shortest) == pytest.approx(0.005, rel=0.03)
    assert shortest * 20 == pytest.approx(3.72, rel=0.15)


def test_too_few_functions_support_no_lengthscale():
    assert hilbert_range(KERNELS["matern32"], 2)[0] == np.inf
