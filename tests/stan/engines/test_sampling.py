"""What every engine promises. The tests share one program, which CmdStan compiles once."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines import Settings, choose_engine

PROGRAM = """
data {
  vector[2] location;
  cov_matrix[2] covariance;
  real<upper=9> rate;
  real noise;
  array[2] matrix[2, 3] cube;
  array[3] vector[0] hollow;
  matrix[0, 3] flat;
  vector[2] limits;
}
parameters {
  vector[2] mu;
  array[2] vector<lower=0>[3] wait;
  vector[0] nothing;
}
model {
  mu ~ multi_normal(location, covariance);
  for (i in 1:2) {
    wait[i] ~ exponential(rate);
  }
}
generated quantities {
  array[2] matrix[2, 3] cube_again = cube;
  vector[2] limits_again = limits;
  real noisy = normal_rng(mu[1], noise);
}
"""
DATA = {
    "location": np.array([1.0, -2.0]),
    "covariance": np.array([[1.0, 0.9], [0.9, 1.0]]),
    "rate": 2.0,
    "noise": 1.0,
    "cube": np.random.default_rng(0).normal(size=(2, 2, 3)) * 1e-7,
    "hollow": np.zeros((3, 0)),
    "flat": np.zeros((0, 3)),
    "limits": np.array([-np.inf, np.inf]),
}
SETTINGS = Settings(
    draws=100,
    warmup=200,
    chains=3,
    cores=2,
    seed=1,
    target_accept=0.8,
    max_treedepth=10,
    inits=None,
    inverse_metric=None,
    progress=False,
)
START = {"mu": np.zeros(2), "wait": np.ones((2, 3)), "nothing": np.zeros(0)}


@pytest.fixture(params=["stanli", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def engine(request):
    return choose_engine(request.param)[0]


def run(engine, variables=("mu",), data=None, **settings):
    return engine.sample(PROGRAM, DATA | (data or {}), replace(SETTINGS, **settings), variables)


def test_draws_follow_the_posterior(engine):
    draws = run(engine, ["mu", "wait", "noisy"], draws=2000).draws
    np.testing.assert_allclose(draws["mu"].mean((0, 1)), DATA["location"], atol=0.1)
    np.testing.assert_allclose(np.cov(draws["mu"].reshape(-1, 2).T), DATA["covariance"], atol=0.12)
    np.testing.assert_allclose(draws["wait"].mean((0, 1)), 0.5, atol=0.05)
    assert np.std(draws["noisy"] - draws["mu"][..., 0]) == pytest.approx(1, abs=0.05)


def test_only_the_requested_variables_return_in_their_declared_shapes(engine):
    samples = run(engine, ["wait", "noisy", "nothing"])
    shapes = {name: values.shape for name, values in samples.draws.items()}
    assert shapes == {"wait": (3, 100, 2, 3), "noisy": (3, 100), "nothing": (3, 100, 0)}
    assert samples.timings.keys() == {"compile", "sample"}


def test_data_return_to_the_last_bit(engine):
    draws = run(engine, ["cube_again", "limits_again"]).draws
    np.testing.assert_array_equal(draws["cube_again"][2, 99], DATA["cube"])
    np.testing.assert_array_equal(draws["limits_again"][0, 0], DATA["limits"])


def test_statistics_describe_the_draws(engine):
    samples = run(engine, ["mu", "wait"], max_treedepth=2)
    stats, wait = samples.stats, samples.draws["wait"]
    error = samples.draws["mu"] - DATA["location"]
    density = (np.log(wait) - 2 * wait).sum((2, 3))
    density -= (error @ np.linalg.inv(DATA["covariance"]) * error).sum(-1) / 2
    assert np.ptp(stats["lp"] - density) < 1e-9
    assert (stats["energy"] >= -stats["lp"]).all()
    assert (stats["tree_depth"].max(), stats["n_steps"].max()) == (2, 3)
    assert stats["diverging"].dtype == bool


def test_too_long_a_step_diverges(engine):
    stats = run(engine, warmup=0, step_size=50.0).stats
    assert (stats["step_size"] == 50).all()
    assert stats["diverging"].mean() > 0.9
    assert stats["acceptance_rate"].mean() < 0.1


def test_a_higher_target_shortens_the_step(engine):
    bold, careful = (run(engine, target_accept=p).stats["step_size"] for p in (0.6, 0.99))
    assert careful.max() < bold.min()


def test_the_seed_alone_decides_the_draws(engine):
    first = run(engine, ["noisy"]).draws["noisy"]
    again = run(engine, ["noisy"], cores=1, progress=True).draws["noisy"]
    np.testing.assert_array_equal(first, again)
    assert not np.isin(first, run(engine, ["noisy"], seed=2).draws["noisy"]).any()
    assert not np.isin(first[0], first[1]).any()


@pytest.mark.parametrize("chains", [1, 3])
def test_each_chain_starts_where_it_is_told(engine, chains):
    waits = np.arange(1.0, 1 + 6 * chains).reshape(chains, 2, 3)
    inits = [START | {"wait": wait} for wait in waits]
    samples = run(
        engine, ["wait"], chains=chains, inits=inits, warmup=0, step_size=1e-9, max_treedepth=1
    )
    np.testing.assert_allclose(samples.draws["wait"][:, 0], waits, rtol=1e-6)


def test_the_metric_is_in_the_order_of_declaration(engine):
    diagonal = np.ones(8)
    diagonal[1] = 1e-16
    mu = run(engine, warmup=0, step_size=0.1, inverse_metric=diagonal).draws["mu"]
    assert mu[..., 0].std(axis=1).min() > 0.1
    assert mu[..., 1].std(axis=1).max() < 1e-4


def test_a_matrix_gives_a_dense_metric(engine):
    dense = np.eye(8)
    dense[0, 1] = dense[1, 0] = 1 - 1e-12
    mu = run(engine, warmup=0, step_size=0.1, inverse_metric=dense).draws["mu"]
    assert mu[..., 0].std(axis=1).min() > 0.1
    assert (mu[..., 0] - mu[..., 1]).std(axis=1).max() < 1e-2


@pytest.mark.parametrize(
    "start",
    [{}, {"inits": [{}] * 3, "inverse_metric": np.zeros((0, 0))}, {"inverse_metric": np.zeros(0)}],
)
def test_a_program_needs_no_parameters(engine, start):
    code = "generated quantities { real z = normal_rng(3, 1); }"
    samples = engine.sample(code, {}, replace(SETTINGS, warmup=1000, draws=1000, **start), ["z"])
    assert len(np.unique(samples.draws["z"])) == 3000
    assert samples.draws["z"].mean() == pytest.approx(3, abs=0.1)
    assert not samples.stats["diverging"].any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": {"rate": 10.0}}, "rate is 10"),
        ({"data": {"location": np.zeros(5)}}, "location"),
        ({"data": {"rate": -1.0}}, "Inverse scale parameter is -1"),
        ({"inits": [START, START, START | {"wait": -np.ones((2, 3))}]}, "-1"),
        ({"inverse_metric": -np.ones(8)}, "metric"),
        ({"data": {"noise": -1.0}, "variables": ["noisy"]}, "300 of 300 draws.* NaN in noisy"),
    ],
)
def test_a_failure_gives_its_cause(engine, change, cause, capfd):
    with pytest.raises(EngineError, match=cause):
        run(engine, **change)
    assert capfd.readouterr() == ("", "")


@pytest.mark.cmdstan
def test_cmdstan_cites_the_lines_of_the_program_as_written():
    code = f"// Two lines\n// of comment.\n{PROGRAM}"
    line = code.splitlines().index("  real<upper=9> rate;") + 1
    with pytest.raises(EngineError, match=f"rate is 10.* line {line}, column"):
        choose_engine("cmdstan")[0].sample(code, DATA | {"rate": 10.0}, SETTINGS, [])


def test_an_invalid_program_gives_the_compilers_message(engine):
    with pytest.raises(EngineError, match=r"missing.* not in scope"):
        engine.sample("model { missing ~ std_normal(); }", {}, SETTINGS, [])


def test_a_log_gets_a_few_plain_lines(engine, capfd):
    run(engine, progress=True)
    out, err = capfd.readouterr()
    assert (out, err.count("\n"), err.count("\r")) == ("", 4, 0)
    assert "Sampling: 100% (900/900)" in err


def test_a_short_warm_up_keeps_the_metric(engine):
    diagonal = np.ones(8)
    diagonal[1] = 1e-16
    mu = run(engine, warmup=100, adapts_metric=False, inverse_metric=diagonal).draws["mu"]
    assert mu[..., 0].std(axis=1).min() > 0.1
    assert mu[..., 1].std(axis=1).max() < 1e-4


def test_one_bar_counts_all_chains_on_a_terminal(engine, capfd, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True, raising=False)
    run(engine, progress=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert err.count("\n") == 1
    assert "900/900" in err


def test_a_quiet_fit_leaves_no_output_log_or_file(engine, capfd, caplog, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with caplog.at_level(logging.DEBUG, "cmdstanpy"):
        run(engine, max_treedepth=1)  # cmdstanpy would warn of this.
        logging.getLogger("cmdstanpy").info("from the user's own fit")
    assert capfd.readouterr() == ("", "")
    assert caplog.messages == ["from the user's own fit"]
    assert not list(tmp_path.iterdir())


def test_fits_in_threads_do_not_disturb_each_other(engine, capfd):
    def draw(seed):
        return run(engine, seed=seed, progress=seed % 2 == 0).draws["mu"]

    stdout = sys.stdout
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(draw, range(4)))
    np.testing.assert_array_equal(together, [draw(seed) for seed in range(4)])
    assert sys.stdout is stdout
    assert capfd.readouterr().out == ""


def test_stanli_still_prints_for_its_own_users(capsys):
    import stanli

    run(choose_engine("stanli")[0], progress=True)
    stanli.Model(stan_code=PROGRAM, data=DATA).sample(chains=1, warmup=10, samples=10)
    out = capsys.readouterr().out
    assert "Iteration" in out
    assert "Elapsed Time" in out


ENDLESS_FIT = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits "ignore".
tests = runpy.run_path(sys.argv[1])
sys.stderr.isatty = lambda: True
engine, _ = tests["choose_engine"](sys.argv[2])
try:
    tests["run"](engine, warmup=10**8, chains=4, progress=True)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("to_group", [False, True], ids=["python alone", "as a terminal does"])
def test_ctrl_c_stops_all_chains(engine, to_group, tmp_path):
    run(engine)  # Compiles.
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_FIT, __file__, engine.name],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as fit:
        try:
            seen = b""
            while b"Warming up" not in seen:
                seen += (more := fit.stderr.read1())
                assert more, seen.decode()
            time.sleep(1)
            (os.killpg if to_group else os.kill)(fit.pid, signal.SIGINT)
            assert fit.communicate(timeout=20)[0] == b"interrupted\n"
            with pytest.raises(ProcessLookupError):
                os.killpg(fit.pid, 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(fit.pid, signal.SIGKILL)
    assert not list(tmp_path.iterdir())


def test_a_warm_up_that_does_not_adapt_keeps_the_step_size(engine):
    assert (run(engine, step_size=0.125, adapts=False).stats["step_size"] == 0.125).all()
