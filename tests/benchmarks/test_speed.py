"""The parts of the speed benchmarks that could make a published figure wrong."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from benchmarks.speed.jobs import Job, Results
from benchmarks.speed.precipitation import ExactProcess
from benchmarks.speed.tables import report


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
    return {
        "ess": ess,
        "seconds": 2.0,
        "compilation": 1.0,
        "estimates": {"mean of sigma": [mean, 0.1]},
        "divergences": 0,
        "warmup": 1,
        "draws": 1,
        "hardware": "a machine",
        "versions": {},
    }


def test_the_table_judges_by_the_fastest_rival_and_flags_a_wrong_posterior(tmp_path):
    results = Results(tmp_path / "results.jsonl")
    runs = {"ours": run(1000), "direct": run(2), "Bambi": run(4, mean=1), "NumPyro": run(1)}
    for contestant, record in runs.items():
        results.add(Job("normal", contestant, 1, False), record)
    text = report(results)
    assert "| 250 × Bambi | 300 × | **missed** | 125 × if rivals compiled for free |" in text
    assert "| 500 × direct | 0.8 × | met |" in text
    assert text.count("**differs**") == text.count("7.1, **differs**") == 1


def test_finished_runs_survive_until_their_case_is_started_again(tmp_path):
    path = tmp_path / "results.jsonl"
    kept, again, failed = (Job(case, "ours", 1, False) for case in ("normal", "births", "matern"))
    results = Results(path)
    results.add(kept, run(1))
    results.add(again, run(1))
    results.add(failed, {"error": "It broke."})
    results.restart(["births"])
    assert [Results(path).is_done(job) for job in (kept, again, failed)] == [True, False, False]
