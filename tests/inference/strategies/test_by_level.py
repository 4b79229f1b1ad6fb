"""Weights that are integrated out level by level, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.strategies import Arrangement, Form, generate
from hsgp_stan.inference.strategies.planner import arrange
from hsgp_stan.inference.strategies.surrogate import with_stand_in
from hsgp_stan.support.algebra.products import dense

LEVELS = 70
CURVES = "(gp(t, m=4, c=2) | g)"
GROUPS = ["(1 | g)", "(1 + t | g)", "(1 + t || g)", CURVES, f"(0 + z | g) + {CURVES}"]


def subjects(is_balanced=False, levels=LEVELS):
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(levels), 4)
    t = np.tile(np.linspace(-1, 1, 4), levels) if is_balanced else rng.uniform(-1, 1, len(g))
    own = rng.normal(0, 0.5, (3, levels))[:, g]
    z, mean = rng.normal(size=len(g)), np.sin(2 * t) + own[0] + own[1] * t + own[2] * t**2
    return pd.DataFrame({"g": g, "t": t, "z": z, "y": rng.normal(mean, 0.3)})


def by_level(pilot, form=Form.STATISTICS):
    levels = tuple(term for term in pilot.spec.terms if term.indexed_by)
    rest = tuple(term for term in pilot.spec.terms if not term.indexed_by)
    arrangement = Arrangement(pilot.spec, "marginal", form, low_rank=rest, by_level=levels)
    return generate(arrangement, pilot.marginal.table, pilot).program


def dense_model(pilot, frame, values):
    """Returns the design, and the prior covariance of all weights, in the layout's order."""
    layout = pilot.layout
    design = np.zeros((len(frame), layout.size))
    for term in layout.terms:
        design[:, layout.places[term.label]] = dense(term.design(frame))
    root = JointPrior(layout, values).root_among(np.arange(layout.size)).toarray()
    return design, root @ root.T


@pytest.mark.parametrize("is_balanced", [False, True])
@pytest.mark.parametrize("groups", GROUPS)
def test_the_density_is_that_of_the_rows_covariance(groups, is_balanced, stanc):
    frame = subjects(is_balanced)
    pilot = hs.Model(f"y ~ 0 + {groups}", frame)._problem.pilot()
    written = by_level(pilot)
    stanc(written.code)
    assert written.data["N_kinds"] == (
        LEVELS if "z" in groups or ("t" in groups and not is_balanced) else 1
    )
    program, gaps = stanli.Model(stan_code=written.code, data=written.data), []
    for point in pilot.centre + np.random.default_rng(1).normal(0, 0.5, (3, len(pilot.centre))):
        values = pilot.coordinates.values(point)
        design, prior = dense_model(pilot, frame, values)
        covariance = design @ prior @ design.T + values["sigma"] ** 2 * np.eye(len(frame))
        expected = stats.multivariate_normal.logpdf(frame.y, cov=covariance)
        expected += pilot.coordinates.log_prior(point, values).sum()
        gaps.append(program.log_prob_grad(point)[0] - expected)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("groups", ["(1 + t | g)", "(0 + gp(t, m=4, c=2) | g)"])
def test_whitening_the_levels_leaves_the_marginal_density_and_white_noise(groups, stanc):
    pilot = hs.Model(f"y ~ 0 + {groups}", subjects())._problem.pilot()
    whitened = Arrangement(pilot.spec, "whitened", Form.ROWS, cholesky=pilot.spec.terms)
    written = generate(whitened, pilot.marginal.table, pilot).program
    stanc(written.code)
    program, rng = stanli.Model(stan_code=written.code, data=written.data), np.random.default_rng(1)
    gaps = []
    for point in pilot.centre + rng.normal(0, 0.5, (3, len(pilot.centre))):
        noise = rng.normal(size=pilot.layout.size)
        density = program.log_prob_grad(np.append(point, noise))[0]
        gaps.append(density + noise @ noise / 2 - pilot.log_density(point)[0])
    assert np.ptp(gaps) < 1e-6


def test_all_weights_are_drawn_from_their_exact_conditional():
    frame, formula = subjects(), f"y ~ z + gp(t, m=6, c=2) + (0 + z | g) + {CURVES}"
    first = hs.Model(formula, frame)._problem.pilot()
    fixed = {name: value.item() for name, value in first.values.items() if value.size == 1}
    pilot = hs.Model(formula, frame, priors=fixed)._problem.pilot()
    drawn = weights_of(pilot, by_level(pilot))
    design, prior = dense_model(pilot, frame, pilot.values)
    start, noise = JointPrior(pilot.layout, pilot.values).mean, fixed["sigma"] ** 2
    gain = np.linalg.solve(design @ prior @ design.T + noise * np.eye(len(frame)), design @ prior).T
    residuals = frame.y - pilot.spec.baseline("mu", frame) - design @ start
    assert_normal(drawn, start + gain @ residuals, prior - gain @ design @ prior, design)


def test_a_stand_in_keeps_the_ties_of_the_levels_to_the_family():
    frame = subjects().assign(y=lambda rows: np.exp(rows.y))
    pilot = with_stand_in(hs.Model(f"y ~ 0 + {CURVES}", frame, family="gamma")._problem.pilot())
    written = by_level(pilot, Form.STAND_IN)
    program = stanli.Model(stan_code=written.code, data=written.data)
    points = pilot.centre + np.random.default_rng(1).normal(0, 0.2, (3, len(pilot.centre)))
    gaps = [program.log_prob_grad(point)[0] - pilot.log_density(point)[0] for point in points]
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(
    ("terms", "expected"), [(CURVES, ["g", "g_gp_t"]), (f"{CURVES} + (1 | h)", [])]
)
def test_one_factor_is_integrated_out_and_crossed_ones_are_not(terms, expected):
    frame = subjects(levels=700).assign(h=lambda rows: np.arange(len(rows)) % 701)
    pilot = hs.Model(f"y ~ gp(t, m=6, c=2) + {terms}", frame)._problem.pilot()
    assert [term.label for term in arrange(pilot, "auto").by_level] == expected


def weights_of(pilot, written):
    program = stanli.Model(stan_code=written.code, data=written.data)
    run = program.sample(chains=1, warmup=150, samples=1500, refresh=0)
    names = {v.name: v.shape for v in pilot.spec.variables}
    draws = {
        name: np.reshape(run[name], (1500, *shape))
        for name, shape in names.items()
        if name in run.variables
    }
    return pilot.layout.weights(draws)


def assert_normal(drawn, mean, covariance, design):
    """Compares the weights, and the fitted values, which show how the terms vary together."""
    for seen in (np.eye(len(mean)), design):
        sds = np.sqrt(np.einsum("ij,jk,ik->i", seen, covariance, seen))
        assert np.abs(((seen @ drawn).mean(axis=1) - seen @ mean) / sds).max() < 0.17
        assert np.abs((seen @ drawn).std(axis=1) / sds - 1).max() < 0.15
