import subprocess
import sys

import numpy as np
import pytest

from hsgp_stan.errors import DataError, HsgpError
from hsgp_stan.gp.bases.deep import training
from hsgp_stan.gp.bases.deep.inputs import checked_rows, response_unit
from hsgp_stan.gp.bases.deep.training import train
from hsgp_stan.gp.bases.mercer.eigenpairs import features

RNG = np.random.default_rng(0)
X = RNG.normal(size=(800, 4))
NOISE = RNG.normal(size=800)
SIGNAL = np.sin(1.5 * (X[:, 0] - X[:, 1]) / np.sqrt(2))
Y = SIGNAL + 0.1 * NOISE


@pytest.fixture
def jax():
    pytest.importorskip("optax")
    return pytest.importorskip("jax")


def test_it_learns_a_direction_beside_fixed_columns_in_the_data_units(jax, capsys, monkeypatch):
    descend, kept = training._descend, []

    def keep_checkpoint(*arguments):
        kept.append(descend(*arguments))
        return kept[0]

    monkeypatch.setattr(training, "_descend", keep_checkpoint)
    x = np.column_stack([X * [1e-3, 1e4, 1, 1] + 50, np.full(800, 0.1)])
    fixed = np.column_stack([np.ones(800), np.arange(800) % 2])
    scale = np.array([1e6, 1e4])
    truth = fixed @ [1e6, 5000] + 300 * SIGNAL
    y = truth + 30 * NOISE
    # TrainingRows of tiny weight are far off. They would ruin the fit if they counted in full.
    weights = np.where(np.arange(600) < 60, 1e-6, 1.0)
    y[:60] += 3000 * NOISE[:60]

    fit = train(
        x[:600],
        y[:600],
        fixed_design=fixed[:600],
        fixed_scale=scale,
        row_weights=weights,
        layers=[16],
        seed=1,
        steps=500,
    )

    z = fit.network.embed(x)
    design = np.hstack([fixed * scale, fit.sd * features(z, fit.lengthscale, 25)])
    weighted = design[:600].T * weights / fit.sigma**2
    mean = np.linalg.solve(weighted @ design[:600] + np.eye(27), weighted @ y[:600])
    assert np.sqrt(np.mean((design[600:] @ mean - truth[600:]) ** 2)) < 20
    assert fit.sigma == pytest.approx(30, rel=0.15)
    unit = response_unit(checked_rows(x[:600], y[:600], fixed[:600], scale, weights))
    assert unit * kept[0].unseen_error == pytest.approx(30, rel=0.3)
    assert (z[:600].mean(), z[:600].std()) == pytest.approx((0, 1), abs=1e-6)
    output = capsys.readouterr()
    assert "Training" in output.err
    assert not output.out


def test_a_seed_fixes_the_result_and_leaves_jax_alone(jax, capsys):
    configuration = dict(jax.config.values)
    first, again = (
        train(X[:100], Y[:100], layers=[], dim=2, m=4, seed=1, steps=20, progress=False)
        for _ in range(2)
    )
    assert first.steps > 0
    assert first.sigma == again.sigma
    np.testing.assert_array_equal(first.network.embed(X), again.network.embed(X))
    assert first.lengthscale.shape == (2,)
    assert jax.config.values == configuration
    assert not capsys.readouterr().err


def test_a_wide_network_does_not_pass_noise_off_as_signal(jax):
    fit = train(X[:150], NOISE[:150], layers=[64, 64], seed=1, steps=200, progress=False)
    assert fit.sigma > 0.85 * NOISE[:150].std()


def test_without_jax_only_training_fails():
    script = """
import sys
sys.modules["jax"] = None
import numpy as np
from hsgp_stan.gp.bases.deep.training import train
train(np.arange(20.0)[:, None], np.arange(20.0))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    message = run.stderr.splitlines()[-1]
    assert message.startswith("hsgp_stan.errors.HsgpError")
    assert 'pip install ".[deep]"' in message


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"x": X[:5]}, DataError, r"x must have shape \(800, any\)"),
        ({"x": X * 0}, DataError, "inputs varies"),
        ({"y": Y * np.nan}, DataError, "y has missing"),
        ({"y": Y * 0}, DataError, "does not vary"),
        ({"fixed_design": X}, DataError, r"fixed_scale must have shape \(4,\)"),
        ({"row_weights": NOISE}, DataError, "negative"),
        ({"row_weights": np.arange(800) < 4}, DataError, "at least 10 rows, not 4"),
        ({"layers": [8, 0]}, HsgpError, "layers must be"),
        ({"steps": 2.5}, HsgpError, "steps must be"),
        ({"dim": 4, "m": 2}, HsgpError, "1, 2 or 3"),
        ({"dim": 3}, HsgpError, "15,625 functions"),
    ],
)
def test_bad_input_is_explained(changes, error, message):
    with pytest.raises(error, match=message):
        train(**{"x": X, "y": Y} | changes)
