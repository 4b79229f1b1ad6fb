"""Every solver against dense algebra: mean, determinant, variances, draws and gradient."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.pilot import typical_values
from hsgp_stan.inference.linear import layout
from hsgp_stan.inference.linear.crossed import Crossed
from hsgp_stan.inference.linear.design import ByRows, JointDesign
from hsgp_stan.inference.linear.factor import factor, root_of_rows, root_of_sums
from hsgp_stan.inference.linear.in_rows import InRows
from hsgp_stan.inference.linear.in_sparse import InSparse
from hsgp_stan.inference.linear.in_weights import InWeights
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.algebra import dissection
from hsgp_stan.support.algebra.products import dense

GP = "gp(x, m=9, c=2, name='last')"
MODELS = {
    "bases": f"y ~ z + gp(z, basis='hat', m=5) + (1 + z | few) + {GP}",
    "a fixed coefficient": f"y ~ z + {GP}",
    "exact": f"y ~ z + gp(coarse, basis='exact', cov='matern32') + {GP}",
    "one factor": f"y ~ (1 + x | g) + (0 + z | g) + {GP}",
    "horseshoe": f"y ~ horseshoe(C(g)) + {GP}",
    "curves": f"y ~ (gp(z, m=3, c=2) | few) + {GP}",
    "two predictors": [f"y ~ (1 | g) + {GP}", "sigma ~ z + (1 | g)"],
    "nested": f"y ~ z + (1 + x | outer) + (1 | g) + {GP}",
    "crossed": f"y ~ z + (1 + x | g) + (1 | h) + {GP}",
    "car": f"y ~ z + car(W, gr=g) + (1 | h) + {GP}",
    "ar": f"y ~ z + ar(step, gr=few, p=2) + {GP}",
    "markov": f"y ~ gp(coarse, basis='markov', cov='matern52', by=z) + {GP}",
    "vecchia": f"y ~ gp(x, z, basis='vecchia', cov='matern32', neighbours=6) + (1 | g) + {GP}",
}
BORDERS = [(g, g + step) for g in range(70) for step in (1, 7) if (g < 30) == (g + step < 30)]
SOLVERS = {
    "weights": InWeights,
    "sparse": InSparse,
    "iterated": Crossed,
    "rows": lambda prior, q: InRows(prior, q, root_of_rows(prior.layout, q.information)),
    "summary": lambda prior, q: InRows(
        prior,
        replace(q, information=q.information.summed),
        root_of_sums(prior.layout, q.information.summed),
    ),
}
SPARSE = ("car", "ar", "markov", "vecchia")
SEVERAL = ("nested", "crossed", *SPARSE)
EXACT = [
    *((model, "sparse" if model in SEVERAL else "weights") for model in MODELS),
    *((model, "rows") for model in MODELS if model not in SPARSE),
    ("exact", "summary"),
]
ALL = [*EXACT, ("crossed", "iterated")]


def rows(n, seed):
    rng = np.random.default_rng(seed)
    g, (x, z, y) = np.arange(n) % 70, rng.uniform(-1, 1, (3, n))
    columns = {"g": g, "h": rng.permutation(g), "outer": g // 2, "few": g % 5}
    columns["step"] = np.arange(n) // 5 + np.arange(n) // 60
    return pd.DataFrame(columns | {"x": x, "z": z, "y": y, "coarse": x.round(1)})


class Case:
    """A model with a random quadratic, and its posterior by dense algebra."""

    def __init__(self, model):
        rng = np.random.default_rng(1)
        priors = {"b_z": "cauchy(0, 1)"} if model == "a fixed coefficient" else None
        options = {"family": "student"} if model == "ar" else {"data2": {"W": BORDERS}}
        problem = hs.Model(MODELS[model], rows(150, 0), priors=priors, **options)._problem
        spec, self.frame = problem.spec, problem.table.frame
        spec = replace(spec, terms=tuple(sorted(spec.terms, key=lambda t: t.label == "last")))
        self.layout, self.coordinates = layout.WeightLayout(spec), Coordinates(spec.hyperparameters)
        self.point = self.coordinates.point(typical_values(spec))
        self.point += rng.normal(0, 0.3, len(self.point))
        self.design, count = JointDesign.of(self.layout, self.frame), len(spec.predictors)
        roots = rng.normal(0, 3, (count, count, 150)) * (np.arange(150) > 4)
        curvature = np.einsum("pri,qri->pqi", roots, roots)
        matrix = self.matrix(self.frame)
        self.information = np.einsum("pim,pqi,qik->mk", matrix, curvature, matrix, optimize=True)
        self.shift = np.einsum("pim,pi->m", matrix, rng.normal(0, 3, (count, 150)))
        self.quadratic = Quadratic(ByRows(self.design, curvature), self.shift)

    def matrix(self, frame):
        spec = self.layout.spec
        whole = np.zeros((len(spec.predictors), len(frame), self.layout.size))
        for term in spec.terms:
            own = whole[spec.predictors.index(term.predictor)]
            own[:, self.layout.places[term.label]] = dense(term.design(frame))
        return whole

    def prior(self, move=0):
        return JointPrior(self.layout, self.coordinates.values(self.point + move))

    def solved(self, solver):
        return SOLVERS[solver](self.prior(), self.quadratic)

    def by_dense_algebra(self, move=0, without=()):
        """Returns the mean, the covariance and the log integral."""
        prior, size = self.prior(move), self.layout.size
        spread = np.zeros((size, size))
        for term, part in prior.parts.items():
            own, root = self.layout.positions([term]), block_diag(*part.root)
            precision = dense(part.precision)
            spread[np.ix_(own, own)] = root @ np.linalg.solve(precision, root.T)
        spread[without, :] = spread[:, without] = 0
        system = np.eye(size) + spread @ self.information
        covariance, slope = (
            np.linalg.solve(system, spread),
            self.shift - self.information @ prior.mean,
        )
        at_prior_mean = prior.mean @ (self.shift + slope)
        twice = at_prior_mean + slope @ covariance @ slope - np.linalg.slogdet(system)[1]
        return prior.mean + covariance @ slope, covariance, twice / 2

    @cached_property
    def expected(self):
        return self.by_dense_algebra()


@pytest.fixture(autouse=True)
def _small_factors_are_wide(monkeypatch):
    monkeypatch.setattr(layout, "_CROSSED", 20)
    monkeypatch.setattr(dissection, "_LEAF", 12)


@pytest.mark.parametrize(("model", "solver"), ALL)
def test_the_mean_and_solves(model, solver):
    case = Case(model)
    found, (mean, covariance, _) = case.solved(solver), case.expected
    assert_allclose(found.mean, mean, atol=1e-7)
    assert_allclose(found.solve(np.eye(len(mean))), covariance, atol=1e-8)


@pytest.mark.parametrize(("model", "solver"), EXACT)
def test_the_determinant_and_the_degrees_of_freedom(model, solver):
    case = Case(model)
    found, (_, covariance, log_integral) = case.solved(solver), case.expected
    assert found.log_integral == pytest.approx(log_integral, abs=1e-7)
    assert found.omitted == 0
    used = np.diag(covariance @ case.information)
    for term in case.layout.terms:
        expected = used[case.layout.places[term.label]].sum()
        assert found.degrees_of_freedom(term) == pytest.approx(expected, abs=1e-7)


def test_the_iterated_solver_estimates_what_its_determinant_lacks():
    case = Case("crossed")
    found = case.solved("iterated")
    assert 0.5 < found.omitted / (case.expected[2] - found.log_integral) < 1.1


@pytest.mark.parametrize(("model", "solver"), EXACT)
def test_the_covariance_of_old_and_new_rows(model, solver):
    case = Case(model)
    frame = pd.concat([case.frame, case.frame.assign(h=rows(150, 1)["h"])])
    matrix = case.matrix(frame)
    expected = np.einsum("pim,qim->pqi", matrix @ case.expected[1], matrix)
    found = case.solved(solver).row_covariance(JointDesign.of(case.layout, frame))
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("least_curvature", [1.0, 1e-5, 1e-14, 0.0])
def test_the_variances_of_its_own_rows_hold_however_little_a_row_says(least_curvature):
    case = Case("exact")
    curvature = np.geomspace(1, 10, 150) * np.where(np.arange(150), 1, least_curvature)
    quadratic = Quadratic(ByRows(case.design, curvature[None, None]), case.shift)
    found, expected = (SOLVERS[name](case.prior(), quadratic) for name in ("rows", "weights"))
    assert_allclose(found.row_covariance(case.design), expected.row_covariance(case.design), 1e-6)


@pytest.mark.parametrize(("model", "solver"), ALL)
def test_the_draws(model, solver):
    case, count = Case(model), 6_000
    mean, covariance, _ = case.expected
    draws = case.solved(solver).draw_weights(count, np.random.default_rng(0))
    # The rows' predictors are far more certain than the weights, so they test the correlations.
    seen = np.vstack([np.eye(len(mean)), *case.matrix(case.frame)])
    sds = np.sqrt(np.einsum("im,im->i", seen @ covariance, seen))
    standard = (seen @ (draws - mean[:, None]))[sds > 1e-9] / sds[sds > 1e-9, None]
    assert np.abs(standard.mean(axis=1)).max() < 5.5 / np.sqrt(count)
    assert np.abs(standard.std(axis=1) - 1).max() < 5.5 / np.sqrt(2 * count)


@pytest.mark.parametrize(("model", "solver"), EXACT)
def test_the_gradient_by_each_prior(model, solver):
    case, rng = Case(model), np.random.default_rng(2)
    tilt = rng.normal(size=case.layout.size)
    linearised = case.solved(solver).linearised(tilt)
    for move in 1e-5 * rng.normal(size=(3, len(case.point))):
        sides = [case.by_dense_algebra(side * move) for side in (1, -1)]
        up, down = (log_integral + tilt @ mean for mean, _, log_integral in sides)
        first_order = [
            sum(linearised[term](case.prior(side * move).parts[term]).sum() for term in linearised)
            for side in (1, -1)
        ]
        assert first_order[0] - first_order[1] == pytest.approx(up - down, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize(("model", "solver"), [one for one in EXACT if one[0] != "two predictors"])
def test_the_moments_with_the_first_weights_of_the_last_term(model, solver):
    case = Case(model)
    term = case.layout.core[-1]
    shared = [one for one in case.layout.terms if not case.layout.has_many_levels(one)]
    design = JointDesign(case.layout, 150, {one: one.design(case.frame) for one in shared})
    means, variances = case.solved(solver).truncated_moments(term, design)
    matrix = design.times(np.eye(case.layout.size))[0].T
    for kept in (1, 4, term.size):
        mean, covariance, _ = case.by_dense_algebra(without=case.layout.positions([term])[kept:])
        assert_allclose(means[kept - 1], matrix @ mean, atol=1e-7)
        assert_allclose(variances[kept - 1], np.diag(matrix @ covariance @ matrix.T), atol=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_the_information_is_the_same_summed_and_by_rows(model):
    case = Case(model)
    by_rows, expected = case.quadratic.information, 2 * case.information
    some = np.random.default_rng(0).permutation(case.layout.size)[:40]
    for information in (by_rows * 2, by_rows.summed * 2, by_rows + by_rows):
        assert_allclose(information @ np.eye(case.layout.size), expected, atol=1e-9)
        assert_allclose(information.diagonal, np.diag(expected), atol=1e-9)
        assert_allclose(information.among(some).toarray(), expected[np.ix_(some, some)], atol=1e-9)


@pytest.mark.parametrize("precision", [1e4, 1e7, 1e9, 1e12])
def test_precise_rows_lose_nothing_and_the_most_precise_go_to_the_weights(precision):
    frame = rows(12, 0)
    problem = hs.Model("y ~ gp(x, m=400, c=2, cov='matern12')", frame)._problem
    laid_out = layout.WeightLayout(problem.spec)
    prior, design = (
        JointPrior(laid_out, typical_values(problem.spec)),
        JointDesign.of(laid_out, frame),
    )
    y = frame["y"].to_numpy()[None]
    information = design.information(np.full((1, 1, 12), precision))
    found = factor(prior, Quadratic(information, design.transposed_times(precision * y)))
    assert isinstance(found, InRows if precision < 1e11 else InWeights)
    features = design.times(prior.weights(np.eye(laid_out.size)).T - prior.mean)[0].T
    noisy = features @ features.T + np.eye(12) / precision
    residuals = np.linalg.solve(noisy, (y - design.times(prior.mean))[0]) / precision
    assert_allclose((y - design.times(found.mean))[0], residuals, atol=1e-3 / np.sqrt(precision))


def test_solutions_are_carried_to_another_sparse_prior_without_its_factor():
    case = Case("vecchia")
    found, term = case.solved("sparse"), case.layout.spec.vecchias[0]
    richer = replace(term, count=12)
    other = layout.WeightLayout(case.layout.spec.with_terms(richer))
    values = case.coordinates.values(case.point)
    quadratic = replace(case.quadratic, information=case.quadratic.information.summed)
    expected = factor(JointPrior(other, values), quadratic).mean
    carried = found.with_prior(term, richer.prior(values), found.mean)
    assert np.abs(carried - expected).max() < 0.02 * np.abs(found.mean - expected).max()


def test_negative_curvature_goes_to_the_weights():
    case = Case("bases")
    curvature = case.quadratic.information.curvature - 0.01
    quadratic = replace(case.quadratic, information=ByRows(case.design, curvature))
    assert isinstance(factor(case.prior(), case.quadratic), InRows)
    assert isinstance(factor(case.prior(), quadratic), InWeights)
