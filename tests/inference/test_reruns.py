"""A fit that nothing mends still ends after a few runs, and its log tells why."""

import logging
from dataclasses import replace

import pytest
from advice import finding, fit_and_warnings
from inference.every_family import responses

from hsgp_stan.inference import run
from hsgp_stan.inference.hyperparameters.pilot import PilotError
from hsgp_stan.inference.methods import nuts
from hsgp_stan.inference.strategies import surrogate, tuning


@pytest.fixture
def _no_basis_passes(monkeypatch):
    check = run.check_adequacy

    def failing(pilot, *rest):
        return replace(check(pilot, *rest), to_refit=pilot.spec.approximations)

    monkeypatch.setattr(run, "check_adequacy", failing)


@pytest.mark.usefixtures("_no_basis_passes")
def test_the_worst_case_runs_nuts_six_times_at_most(monkeypatch, caplog):
    monkeypatch.setattr(nuts, "_divergences", lambda _: 1)
    monkeypatch.setattr(nuts, "pays", lambda *_: True)
    monkeypatch.setattr(tuning, "largest_skew", lambda *_: 1.0)
    monkeypatch.setattr(surrogate, "_GOOD_SHARE", 2)
    caplog.set_level(logging.DEBUG, "hsgp_stan")
    options = {"family": "poisson", "method": "nuts", "draws": 30}
    fit, _ = fit_and_warnings("count ~ gp(x)", responses(300), **options)
    assert 5 <= caplog.text.count("of NUTS.") <= 6
    assert fit.plan.strategy == "whitened"
    assert finding(fit, "importance weights") is None
    for told in ("gp_x gets", "peaks at", "A trial of the stand-in", "gp_x is off by"):
        assert told in caplog.text


@pytest.mark.usefixtures("_no_basis_passes")
def test_bases_are_enlarged_twice_and_a_failed_refit_keeps_the_last_run(monkeypatch):
    def refits():
        fit, _ = fit_and_warnings("normal ~ gp(x, m=20, c=2)", responses(100))
        return sum("refitted" in reason for reason in fit.plan.reasons)

    def fail(*_):
        raise PilotError("It broke down.")

    assert refits() == 2
    monkeypatch.setattr("hsgp_stan.inference.adequacy.loop.refit", fail)
    assert refits() == 0
