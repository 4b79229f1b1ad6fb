"""deep() as a term. tests/mercer has the training itself."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from gp.bases.cases import at_optimum
from model.support import run

import hsgp_stan as hs

FORMULA = "y ~ w + deep(a, b, c, layers=[8], name='f')"


def ridge(n, seed):
    """A wave along one direction of three inputs, beside a linear effect."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcw"))
    truth = 10 + np.sin(1.2 * (data["a"] - data["b"])) + 3 * data["w"]
    return data.assign(y=truth + rng.normal(0, 0.1, n))


TRAIN, TEST = ridge(400, 0), ridge(200, 1)


@pytest.fixture(scope="module")
def fit():
    return at_optimum(FORMULA, TRAIN, draws=200, check=True)


@pytest.mark.long
def test_embedding_is_learnt_beside_the_other_terms(fit):
    assert np.median(np.abs(fit.predict(TEST)["mean"] - TEST["y"])) < 0.1
    assert fit.summary().loc["b_w", "mean"] == pytest.approx(3, abs=0.03)
    assert fit.adequacy().table[["input", "ok"]].values.tolist() == [["z1", True]]


def test_saved_fit_predicts_without_jax(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    TEST.to_parquet(tmp_path / "new.parquet")
    script = (
        "import sys; sys.modules['jax'] = sys.modules['optax'] = None; import hsgp_stan as hs;"
        "print(hs.load('fit.nc').predict('new.parquet')['mean'].sum())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(fit.predict(TEST)["mean"].sum(), rel=1e-12)


def test_nuts_holds_the_same_network_for_the_same_seed(fit, stanc, capsys):
    sampled = run(FORMULA, TRAIN, draws=100, warmup=100, max_treedepth=6, progress=True)
    assert "Training" in capsys.readouterr().err
    stanc(sampled.stan_code)
    states = (one._posterior.spec.components["f"].state()["network"] for one in (fit, sampled))
    assert next(states) == next(states)
    assert sampled.summary().loc["f_lengthscale", "sd"] > 0
    assert np.abs(sampled.predict()["mean"] - fit.predict()["mean"]).mean() < 0.01


def test_dot_takes_all_other_columns_in_two_directions(capsys):
    fit = at_optimum("y ~ deep(., layers=[8], dim=2, m=6)", TRAIN)
    assert not capsys.readouterr().err
    assert "deep_lengthscale[z2]" in fit.summary().index
    assert np.median(np.abs(fit.predict(TEST)["mean"] - TEST["y"])) < 0.3


def test_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.delitem(sys.modules, "hsgp_stan.gp.bases.deep.descent", raising=False)
    with pytest.raises(hs.HsgpError, match=r"pip install .*\[deep\]"):
        at_optimum(FORMULA, TRAIN)
