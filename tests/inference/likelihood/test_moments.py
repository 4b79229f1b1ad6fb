"""Sufficient statistics from the moments of the rows equal those from the design matrix."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs
from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.gp.bases.hilbert.basis import lowest_orders
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.hyperparameters.fitting import marginal_for
from hsgp_stan.inference.likelihood.moments import ByMoments
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.statistics import Statistics, normal_summands
from hsgp_stan.inference.likelihood.sums import exact_sums
from hsgp_stan.inference.linear.layout import WeightLayout


def simulate(n):
    rng = np.random.default_rng(1)
    x, u, v = rng.uniform(3, 8, n), rng.normal(size=n), rng.exponential(size=n)
    y = np.sin(2 * x) + 0.3 * u + rng.normal(0, 0.3, n)
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    w = rng.uniform(0, 3, n)
    # Sorted, so that a block of rows lacks some levels.
    g = np.sort(rng.choice(list("abc"), n))
    return pd.DataFrame({"x": x, "u": u, "v": v, "y": y, "day": day, "g": g, "w": w})


def bound(formula, n=3_000, **options):
    problem = hs.Model(formula, simulate(n), **options)._problem
    return problem.spec, problem.table


def with_basis(spec, **changes):
    term = next(term for term in spec.terms if isinstance(term, Gp))
    return spec.with_terms(replace(term, basis=replace(term.basis, **changes)))


def assert_routes_agree(spec, table, tolerance=1e-12):
    layout = WeightLayout(spec)
    fast, slow = (
        Statistics.of(ByMoments.of(layout).gather(Passes(spec, table), {})),
        Statistics.of(exact_sums(layout, Passes(layout.spec, table), normal_summands)),
    )
    size = np.sqrt(np.diag(slow.gram.summed.core))
    # Errors go with the waves' amplitude, even for a sine so slow that it stays near zero.
    own = layout.places[ByMoments.of(layout).term.label]
    size[own] = size[own].max()
    assert (
        np.abs((fast.gram.summed.core - slow.gram.summed.core) / np.outer(size, size)).max()
        < tolerance
    )
    error = (fast.projection - slow.projection) / size / np.sqrt(slow.sum_of_squares)
    assert np.abs(error).max() < tolerance
    assert fast.sum_of_squares == pytest.approx(slow.sum_of_squares, rel=1e-13, abs=0)
    assert fast.count == pytest.approx(slow.count, rel=1e-13)
    np.testing.assert_array_equal(fast.gram.summed.core, fast.gram.summed.core.T)


@pytest.fixture
def passes(monkeypatch):
    """Grows by one with each pass over a table."""
    made, reduce = [], Passes.reduce
    monkeypatch.setattr(Passes, "reduce", lambda *a, **k: made.append(1) or reduce(*a, **k))
    return made


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ gp(x, m=40, c=1.5)",
        "y ~ 0 + gp(x, m=1, c=5)",
        "y ~ gp(x, m=400, c=1.05)",
        "y ~ gp(x, m=800, c=1.05)",
        "y ~ 0 + gp(x, u, m=(100, 3), c=1.2)",
        "y ~ gp(day, m=30, c=1.2, domain=('2019-01-01', '2025-01-01'))",
        "y | weights(w) ~ u + C(g) + offset(v) + gp(x, m=30, c=1.3, by=u)",
        "y ~ (1 | g) + gp(x, m=20, c=2, by=u > 0)",
        "y | weights(w) ~ u + gp(x, m=15, c=1.5, by=g)",
        "I(1e9 * y) ~ 0 + gp(x, m=20, c=1.5)",
        "I(1e-9 * y) ~ 0 + gp(x, m=20, c=1.5)",
        "y | weights(w) ~ v + gp(x, u, m=(20, 7), c=(1.2, 2))",
        "y ~ 0 + gp(x, u, v, m=(6, 5, 4), c=1.5)",
        "y ~ 0 + gp(x, basis='fourier', m=1)",
        "y ~ gp(x, basis='fourier', m=16)",
        "y | weights(w) ~ u + gp(x, basis='fourier', m=60, by=g, domain=(0, 9))",
        "y ~ u + periodic(x, period=0.7, m=25)",
        "y | weights(w) ~ 0 + periodic(day, period=365.25, m=8, constant=True, by=g)",
    ],
)
def test_the_routes_agree(formula):
    assert_routes_agree(*bound(formula))


def test_they_agree_on_any_subset_of_orders():
    spec, table = bound("y ~ gp(x, u)")
    assert_routes_agree(with_basis(spec, orders=lowest_orders(np.array([1, 3]), 150)), table)


def test_they_agree_over_several_blocks_of_a_lognormal_response():
    assert_routes_agree(*bound("exp(y) ~ gp(x, m=8, c=2, by=g)", 130_000, family="lognormal"))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ u",
        "y ~ gp(x, m=5, c=2) + gp(u, m=5, c=2)",
        "y ~ gp(x, basis='hat', m=9)",
        "y ~ gp(x, u, v, w, m=2, c=2)",
        "y ~ gp(x, u, v, m=(400, 2, 2), c=1.1)",
        "y ~ gp(x, m=5, c=2) + (1 | day)",
    ],
)
def test_other_models_go_in_blocks(formula):
    assert ByMoments.of(WeightLayout(bound(formula)[0])) is None


def test_other_boxes_and_orders_need_no_further_pass(passes):
    spec, table = bound("y ~ u + gp(x, m=100, c=1.5)", 50_000)
    richer = with_basis(spec, c=np.array([2.7]), orders=np.arange(1, 201)[:, None])
    richer = replace(richer, terms=richer.terms[::-1])
    passes.clear()
    marginal = marginal_for(spec, table)
    assert marginal.statistics.count == marginal.carried_to(richer).statistics.count
    assert len(passes) == 1
    assert_routes_agree(richer, table)


def test_a_whole_fit_with_automatic_bases_takes_one_pass_after_binding(passes):
    model = hs.Model("y ~ u + gp(x)", simulate(200_000))
    passes.clear()
    assert model.fit(method="map", draws=50, seed=1).adequacy().ok
    assert len(passes) == 1


def test_two_models_of_one_table_do_not_share_moments():
    spec, table = bound("y | weights(w) ~ gp(x, m=9, c=2)")
    assert_routes_agree(spec, table)
    assert_routes_agree(bound("w ~ gp(x, m=9, c=2)")[0], table)


def test_the_moments_do_not_keep_the_rows_alive():
    spec, table = bound("y ~ gp(x, m=9, c=2)")
    ByMoments.of(WeightLayout(spec)).gather(Passes(spec, table), {})
    alive = weakref.ref(table)
    del table
    gc.collect()
    assert alive() is None


def test_rows_beyond_the_range_that_was_bound_are_refused():
    spec, table = bound("y ~ gp(x, m=9, c=2)")
    moved = PandasTable(table.frame.assign(x=table.frame["x"] + 0.1))
    with pytest.raises(hs.DataError, match="rows have changed"):
        ByMoments.of(WeightLayout(spec)).gather(Passes(spec, moved), {})
