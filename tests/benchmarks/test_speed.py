"""The parts of the speed benchmarks that could make a published figure wrong."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from benchmarks.peers.exact import ExactProcess
from benchmarks.peers.package import rates
from benchmarks.runner.results import Results
from benchmarks.runner.suite import Job, declared_in
from benchmarks.runner.tables import report


def test_the_exact_rival_has_the_right_evidence_gradient_and_folds():
    rng = np.random.default_rng(0)
    x, y, logs = rng.normal(size=(40, 2)), rng.normal(size=40), np.log([1.3, 0.7, 0.4])
    covariance = 1.3**2 * np.exp(-0.5 * (cdist(x, x) / 0.7) ** 2) + 0.4**2 * np.eye(40)
    process = ExactProcess(x, y)
    value, gradient = process.minus_log_evidence(logs)
    density = multivariate_normal(cov=covariance).logpdf(y)
    assert value == pytest.approx(-density - 20 * np.log(2 * np.pi))
    differences = approx_fprime(logs, lambda at: process.minus_log_evidence(at)[0])
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)
    errors = y[:9] - covariance[:9, 9:] @ np.linalg.solve(covariance[9:, 9:], y[9:])
    np.testing.assert_allclose(process.held_out_errors(logs, [np.arange(9)]), errors)


def run(ess, mean=0.0):
    estimates = {"sigma": {"mean": [mean, 0.1], "sd": [1.0, 0.1]}}
    return rates(ess, 2.0, 1.0) | {"estimates": estimates, "hardware": "a machine", "versions": []}


def test_the_table_has_each_samplers_rate_and_shows_a_wrong_posterior(tmp_path):
    results = Results(tmp_path / "results.jsonl")
    runs = {"ours": run(1000), "direct": run(2), "bambi": run(4, mean=1), "numpyro": run(1)}
    for contestant, record in runs.items():
        results.add(Job("samplers", "normal", contestant, 1), record)
    text = report(declared_in("benchmarks.suites.samplers"), results)
    assert "| bambi | 2 | 1 | 4 | 2 | 250 | 250 |  | 7.07 |" in text
    assert "| direct | 2 | 1 | 2 | 1 | 500 | 500 |  | 0 |" in text


def test_finished_runs_survive_until_their_case_is_started_again(tmp_path):
    path = tmp_path / "results.jsonl"
    kept, again, failed = (Job("s", case, "ours", 1) for case in ("normal", "births", "matern"))
    results = Results(path)
    results.add(kept, run(1))
    results.add(again, run(1))
    results.add(failed, {"problem": "failed"})
    results.restart([again._replace(seed=2)])
    is_done = [bool(Results(path).of(*job[:3]).finished) for job in (kept, again, failed)]
    assert is_done == [True, False, False]
