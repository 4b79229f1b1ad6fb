"""Cross-validation by refitting, against dense algebra and against LOO."""

import numpy as np
import pandas as pd
import pytest
from model.support import kernel, run
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.posterior.folds import assign_folds

SIGMA = 0.5
X_PRIORS = {"gp_x_sd": 1, "gp_x_lengthscale": 1.5}


@pytest.fixture(scope="module")
def rows(data):
    rows = data[::4].assign(step=np.arange(60), id=np.arange(60) % 7)
    return rows.assign(y=np.random.default_rng(0).normal(rows["y"] + rows["id"] / 7, SIGMA))


@pytest.fixture(scope="module")
def line(quick, rows):
    return quick("y ~ x + kind", rows)


def smooth(rows):
    return kernel(1.5, rows["x"], rows["x"], 1, 1.5) + SIGMA**2 * np.eye(len(rows))


def serial(rows):
    lags = np.abs(np.subtract.outer(*[rows["step"].to_numpy()] * 2))
    return SIGMA**2 * 0.6**lags / (1 - 0.6**2)


def grouped(rows):
    return 0.7**2 * np.equal.outer(*[rows["id"].to_numpy()] * 2) + SIGMA**2 * np.eye(len(rows))


@pytest.mark.parametrize(
    ("terms", "priors", "covariance"),
    [
        ("gp(x, cov='matern32', m=60, c=3)", X_PRIORS, smooth),
        ("gp(x, cov='matern32', basis='exact')", X_PRIORS, smooth),
        ("gp(x, cov='matern32', basis='markov')", X_PRIORS, smooth),
        ("gp(x, cov='matern32', basis='vecchia')", X_PRIORS, smooth),
        ("(1 | id)", {"id_sd": 0.7}, grouped),
        ("offset(0 * x) + (1 | id) + ar(step)", {"id_sd": 0.7, "ar": 0.6}, None),
    ],
)
def test_held_out_rows_score_as_by_dense_algebra(quick, rows, terms, priors, covariance):
    """The folds are subjects or stretches of x, so they lack levels or an end of the domain."""
    fit = quick(f"y ~ 0 + {terms}", rows, priors=priors | {"sigma": SIGMA}, draws=10_000)
    folds = rows["id"] % 3 if covariance is grouped else rows["step"] // 20
    whole = covariance(rows) if covariance else grouped(rows) - SIGMA**2 * np.eye(60) + serial(rows)
    y, found = rows["y"].to_numpy(), fit.kfold(folds=folds, progress=False)
    for label in range(3):
        out = (folds == label).to_numpy()
        gain = np.linalg.solve(whole[~out][:, ~out], whole[~out][:, out]).T
        sd = np.sqrt(np.diag(whole[out][:, out] - gain @ whole[~out][:, out]))
        assert_allclose(found.elpd_i[out], stats.norm(gain @ y[~out], sd).logpdf(y[out]), atol=0.15)
    assert found.elpd == pytest.approx(float(found.elpd_i.sum()))
    assert list(found.elpd_i["row"]) == list(rows.index)


def test_it_agrees_with_loo_where_pareto_k_is_low(quick, rows):
    rows = rows[::2].assign(w=np.linspace(0.5, 1.5, 30))
    fit = quick("y | weights(w) ~ x", rows, priors={"sigma": 0.7}, draws=4000)
    loo, refitted = fit.loo(), fit.kfold(30, progress=False)
    assert loo.pareto_k.max() < 0.7
    assert_allclose(refitted.elpd_i, loo.elpd_i, atol=0.08)
    assert refitted.p == pytest.approx(loo.p, abs=0.2)
    assert "30-fold" in str(refitted)


def test_a_loaded_fit_of_nuts_is_refitted_with_its_censored_rows(rows, tmp_path):
    formula = "time | cens(alive) ~ x"
    run(formula, rows, family="lognormal", draws=20, warmup=60).save(tmp_path / "fit.nc")
    fit = hs.load(tmp_path / "fit.nc")
    halves = np.where(rows["alive"], 0, np.arange(60) % 2)
    with pytest.warns(hs.SamplingWarning, match="2 of 2 folds failed a check"):
        by_nuts = fit.kfold(folds=halves, progress=False)
    by_laplace = fit.kfold(folds=halves, method="laplace", progress=False)
    assert by_nuts.warning
    assert np.corrcoef(by_nuts.elpd_i, by_laplace.elpd_i)[0, 1] > 0.8


def test_folds_are_even_keep_levels_whole_and_follow_the_seed(line, rows):
    def folds(by=None, seed=None):
        return assign_folds(line._posterior.spec, rows, 3, by, None, seed)

    assert list(np.bincount(folds())) == [20, 20, 20]
    assert (folds() == folds()).all()
    assert (folds(seed=1) != folds(seed=2)).any()
    for by in ("id", rows["id"][::-1]):
        by_id = pd.Series(folds(by), rows.index).groupby(rows["id"])
        assert (by_id.nunique() == 1).all()
        assert sorted(by_id.first().value_counts()) == [2, 2, 3]


def test_compare_takes_the_results(line, quick, rows):
    curve = quick("y ~ gp(x, m=8, c=2)", rows, seed=5)
    results = {"line": line.kfold(2, progress=False), "curve": curve.kfold(2, progress=False)}
    table = hs.compare(results)
    assert table["elpd"].to_dict() == pytest.approx({k: v.elpd for k, v in results.items()})
    assert list(table["elpd_diff"]) == pytest.approx([0, np.ptp(table["elpd"])])
    for other, message in [
        (line.kfold(2, seed=4, progress=False), "held out different rows"),
        (quick("z ~ x", rows).kfold(2, progress=False), "densities of y and densities of z"),
        (line, "or else the result of kfold"),
    ]:
        with pytest.raises(hs.HsgpError, match=message):
            hs.compare(results | {"other": other})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 1}, "from 2 to the number of rows, which is 60"),
        ({"by": "kind"}, "values of by, which is 3"),
        ({"k": 3, "by": "kind"}, "Fold . holds every row where kind is 'a'"),
        ({"by": "id"}, r"by=data\['id'\]"),
        ({"folds": [1, 2]}, "each of the 60 rows"),
        ({"folds": [1] * 60}, "two or more"),
        ({"folds": [1, 2, None] * 20}, "folds is missing in"),
        ({"folds": [1, 2] * 30, "by": "kind"}, "Leave out by"),
        ({"method": "laplac"}, "laplace"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(line, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        line.kfold(**options)
