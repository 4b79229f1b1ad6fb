"""Many rows: meshes give the exact sums, and the stand-in's fit is that of Laplace's method."""

import logging
import tracemalloc

import numpy as np
import pytest
from inference.every_family import MODELS, PRIORS, responses
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot, made_exact, marginal_for
from hsgp_stan.inference.hyperparameters.pilot import typical_values
from hsgp_stan.inference.likelihood import row_design
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.statistics import normal_summands
from hsgp_stan.inference.likelihood.sums import MeshSums, exact_sums
from hsgp_stan.inference.likelihood.working import WorkingMarginal
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support import progress
from hsgp_stan.support.limits import LAPACK_BUDGET

MAP = {"method": "map", "chains": 1, "draws": 10, "seed": 1, "progress": False}


@pytest.mark.parametrize(
    "terms",
    [
        "gp(x, m=12, c=2) + gp(z, m=9, c=2, by=w) + w",
        "gp(x, m=9, c=2, by=g) + periodic(z, period=3, m=4)",
        "gp(x, z, m=5, c=2) + gp(w, basis='mercer', m=5) + gp(x, basis='hat', m=6)",
        "gp(count, m=8, c=2, by=g) + periodic(hits, period=3, m=1) + gp(hits, basis='exact')",
        "gp(x, m=9, c=2) + (1 + z | many) + (0 + w | many) + (1 | others)",
    ],
)
def test_sums_on_meshes_are_those_of_the_rows(terms):
    n = 6_000
    data = responses(n).assign(many=np.arange(n) % 500, others=np.arange(n) % 701)
    problem = hs.Model(f"normal | weights(w) ~ {terms}", data)._problem
    layout, passes = WeightLayout(problem.spec), Passes(problem.spec, problem.table)
    assert any(columns.mesh for columns in passes.columns(problem.spec).values())
    quick, exact = (
        MeshSums(passes, normal_summands).of(layout),
        exact_sums(layout, passes, normal_summands),
    )
    whole = [sums.information.among(np.arange(layout.size)).toarray() for sums in (quick, exact)]
    unit = np.sqrt(np.diag(whole[1]).clip(min=1))
    assert np.abs((whole[0] - whole[1]) / np.outer(unit, unit)).max() < 1e-4
    assert_allclose(
        quick.projections / unit, exact.projections / unit, atol=1e-4 * exact.totals[0] ** 0.5
    )


@pytest.mark.parametrize("name", [name for name in MODELS if name != "gaussian"])
def test_the_fit_is_that_of_laplaces_method(name):
    formula, family = MODELS[name]
    problem = hs.Model(formula, responses(2_500), family=family, priors=PRIORS)._problem
    working = marginal_for(problem.spec, problem.table)
    assert isinstance(working, WorkingMarginal)
    quick = made_exact(fit_pilot(working, precision=1e-4))
    careful = fit_pilot(marginal_for(problem.spec, problem.table, by_laplace=True), precision=1e-4)
    assert (
        np.abs((quick.centre - careful.centre) / np.sqrt(np.diag(careful.covariance))).max() < 0.25
    )
    draws = careful.conditional.draw_weights(400, np.random.default_rng(0))
    assert (
        np.abs((quick.conditional.mean - careful.conditional.mean) / draws.std(axis=1)).max() < 0.25
    )


@pytest.mark.long
def test_it_settles_with_many_constants_that_are_strongly_tied():
    problem = hs.Model("time | cens(late) ~ z", responses(2_100), family="cox")._problem
    quick = made_exact(fit_pilot(marginal_for(problem.spec, problem.table)))
    careful = fit_pilot(marginal_for(problem.spec, problem.table, by_laplace=True), precision=1e-4)
    assert isinstance(quick.marginal, WorkingMarginal)
    sds = np.sqrt(np.diag(careful.covariance))
    assert np.abs((quick.centre - careful.centre) / sds).max() < 0.25


def test_its_gradient_matches_differences():
    formula, family = MODELS["student"]
    problem = hs.Model(formula, responses(2_500), family=family)._problem
    marginal = fit_pilot(marginal_for(problem.spec, problem.table)).marginal
    coordinates = Coordinates(problem.spec.hyperparameters)
    point = coordinates.point(typical_values(problem.spec))
    ups, downs = (
        [log_posterior(marginal, coordinates, point + s * move)[0] for move in np.eye(len(point))]
        for s in (1e-4, -1e-4)
    )
    gradient = log_posterior(marginal, coordinates, point)[1]
    assert_allclose(gradient, np.subtract(ups, downs) / 2e-4, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("response", "family"), [("hit", "bernoulli"), ("normal", "gaussian")])
def test_a_fit_of_several_automatic_terms_takes_few_passes_and_no_design(
    response, family, monkeypatch
):
    n, passes, reduce = 300_000, [], Passes.reduce

    def counted(own, summarise, *arguments):
        if own.table.n_rows == n:
            passes.append(summarise.func.__name__)
        return reduce(own, summarise, *arguments)

    monkeypatch.setattr(Passes, "reduce", counted)
    data = responses(n)[[response, "x", "z", "w"]]
    model = hs.Model(f"{response} ~ gp(x) + gp(z) + gp(w)", data, family=family)
    tracemalloc.start()
    fit = model.fit(**MAP)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.adequacy().ok
    # The other passes only evaluate the likelihood, to judge a step or the skew.
    sums = sum(name in ("_mesh_block", "_exact_block") for name in passes)
    assert 0 < sums <= 7
    assert len(passes) - sums <= 10
    # The first bases alone have about 200 functions.
    assert peak < 8 * n * 150


def test_a_design_in_blocks_gives_laplaces_method_the_same_fit(monkeypatch):
    formula, family = MODELS["modelled sigma"]
    held = hs.fit(formula, responses(2_000), family=family, check=False, **MAP)
    monkeypatch.setattr(row_design, "_HELD_ENTRIES", 0)
    monkeypatch.setattr("hsgp_stan.inference.likelihood.passes.block_rows", lambda _: 700)
    in_blocks = hs.fit(formula, responses(2_000), family=family, check=False, **MAP)
    assert_allclose(in_blocks.summary()["mean"], held.summary()["mean"], rtol=2e-3, atol=1e-4)


def test_a_check_that_was_put_off_expands_the_likelihood_again():
    data, options = responses(5_000), MAP | {"family": "negbinomial", "check": False}
    assert hs.fit("clumped ~ z + gp(x)", data, **options).adequacy().ok
    assert not hs.fit("clumped ~ z + gp(x, m=3, c=1.1)", data, **options).adequacy().ok


def test_a_gp_that_moves_to_its_sites_leaves_the_stand_in_at_once(caplog):
    rng, t = np.random.default_rng(0), np.arange(2_500)
    rough = lfilter([0.4], [1, -0.9], rng.normal(size=len(t)))
    data = {"t": t, "count": rng.poisson(np.exp(1 + rough))}
    with caplog.at_level(logging.DEBUG, "hsgp_stan"):
        hs.Model("count ~ gp(t, cov='matern12')", data, family="poisson")._problem.pilot(
            budget=LAPACK_BUDGET
        )
    assert "takes over from the stand-in. A GP at its sites" in caplog.text


def test_a_slow_pilot_shows_that_it_is_at_work(monkeypatch, capsys):
    model = hs.Model("count ~ gp(x)", responses(3_000), family="poisson")
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 0)
    model.fit(**MAP | {"progress": True})
    assert "Pilot fit" in capsys.readouterr().err
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 60)
    model.fit(**MAP | {"progress": True})
    assert not capsys.readouterr().err
