"""The public names, arguments and flags. Add to these lists; never take from or change them."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest
from hsgp_stan.adequacy import Adequacy
from hsgp_stan.strategies import Plan
from quick_fits import noisy_wave, quick_fit

import hsgp_stan as hs
from hsgp_stan.cli import main
from hsgp_stan.posterior.diagnosis import Diagnosis, Finding

DOCS = Path(__file__).parents[2] / "docs"

FUNCTIONS = {
    "Model": "(formula, data, *, family='gaussian', link=None, priors=None, tolerance=0.1, "
    "data2=None, progress=True)",
    "fit": "(formula, data, *, family='gaussian', link=None, priors=None, tolerance=0.1, "
    "data2=None, "
    "draws=1000, warmup=None, chains=4, cores=None, seed=None, method='nuts', strategy='auto', "
    "engine='auto', target_accept=None, max_treedepth=10, prior_only=False, progress=True, "
    "check=True, **misspelt)",
    "load": "(path)",
    "compare": "(fits, *, counts=None)",
    "recommend_basis": "(cov, lengthscale, half_range=1.0)",
    "read_table": "(path, *, encoding=None, delimiter=None, decimal=None, dayfirst=None, "
    "sheet=None, header=None, missing=None, zoned=None)",
}
ERRORS = ("FormulaError", "DataError", "PriorError", "EngineError", "StorageError")
WARNINGS = ("DataWarning", "SamplingWarning", "AdequacyWarning", "EngineWarning")
MODEL = {
    "priors": None,
    "stan_code": "(strategy='auto')",
    "stan_data": "(strategy='auto')",
    "fit": "(*, draws=1000, warmup=None, chains=4, cores=None, seed=None, method='nuts', "
    "strategy='auto', engine='auto', target_accept=None, max_treedepth=10, prior_only=False, "
    "progress=True, check=True)",
}
FIT = {
    **dict.fromkeys(["stan_code", "plan", "timings", "seed", "idata"]),
    "to_arviz": "(log_likelihood=False, posterior_predictive=False, *, seed=None, "
    "log_prior=False, prior=False)",
    "score": "(newdata, *, seed=None, new_levels=False, groups=True)",
    "summary": "(prob=0.95, *, effects=False)",
    "predict": "(newdata=None, *, kind='mean', terms=None, prob=0.95, seed=None, "
    "new_levels=False, derivative=None, dpar=None, groups=True)",
    "predict_draws": "(newdata=None, *, kind='mean', terms=None, seed=None, new_levels=False, "
    "derivative=None, dpar=None, groups=True)",
    "conditional_effects": "(x, *, by=None, at=None, kind='mean', terms=None, prob=0.95, "
    "points=None, seed=None, dpar=None, difference=None, simultaneous=False, quantiles=None)",
    "quantiles": "(newdata=None, probs=(0.025, 0.5, 0.975), *, seed=None, new_levels=False, "
    "groups=True)",
    "average": "(newdata=None, *, by=None, weights=None, total=False, kind='mean', terms=None, "
    "dpar=None, prob=0.95, draws=False, seed=None, new_levels=False, groups=True, progress=True)",
    "contrast": "(column, values, *, newdata=None, by=None, weights=None, ratio=False, "
    "kind='mean', terms=None, dpar=None, prob=0.95, draws=False, seed=None, new_levels=False, "
    "groups=True, progress=True)",
    "kfold": "(k=10, *, by=None, folds=None, seed=None, method=None, progress=True)",
    "survival": "(newdata=None, times=None, *, by=None, at=None, prob=0.95)",
    "loo": "(*, counts=None)",
    "adequacy": "()",
    "diagnose": "()",
    "plot": "(terms=None, *, prob=0.95, residuals=True)",
    "plot_effect": "(x, **options)",
    "plot_map": "(x, y, *, newdata=None, stat=('mean', 'sd'), too_far=0.1, terms=None, by=None)",
    "plot_survival": "(newdata=None, times=None, **options)",
    "plot_adequacy": "(terms=None)",
    "pp_check": "(*, seed=None)",
    "report": "(path)",
    "save": "(path)",
}
RECORDS = {
    Adequacy: "ok table problems tolerance",
    Diagnosis: "ok findings",
    Finding: "check message is_serious",
    Plan: "method strategy engine prior_only metric warmup target_accept max_treedepth reasons",
}
ADEQUACY_COLUMNS = (
    "term level input m c functions lengthscale lengthscale_lower lengthscale_upper "
    "min_lengthscale max_lengthscale mass_outside criterion_met mean_shift sd_shift ok verdict "
    "advice"
)
MODELLING = "formula family link prior tolerance strategy data2"
READING = "encoding delimiter decimal dayfirst monthfirst sheet header missing"
PREDICTING = f"out kind term prob seed new-levels no-groups dpar {READING}"
FLAGS = {
    "fit": f"out {MODELLING} {READING} seed draws warmup chains cores method engine "
    "target-accept max-treedepth prior-only quiet",
    "code": f"data-out {MODELLING} {READING}",
    "predict": PREDICTING,
    "quantiles": f"out seed new-levels no-groups {READING}",
    "average": f"{PREDICTING} by weights quiet total",
    "contrast": f"{PREDICTING} by weights quiet ratio",
    "report": "out",
    "doctor": "",
}


@pytest.fixture(scope="module")
def fit():
    return quick_fit("y ~ gp(x, m=12, c=2)", noisy_wave(), draws=20)


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def arguments(function):
    """The signature without its types, or None for what cannot be called."""
    if not callable(function):
        return None
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(thing):
    return {name: arguments(getattr(thing, name)) for name in public(thing)}


def test_the_names_of_the_package():
    names = {*FUNCTIONS, *ERRORS, *WARNINGS, "HsgpError", "Fit", "datasets"}
    assert public(hs) == set(hs.__all__) == names
    assert {name: arguments(getattr(hs, name)) for name in FUNCTIONS} == FUNCTIONS
    assert members(hs.datasets) == {"births": "()"}
    assert all(issubclass(getattr(hs, name), hs.HsgpError) for name in ERRORS)
    assert all(issubclass(getattr(hs, name), UserWarning) for name in WARNINGS)


def test_the_members_of_a_model_and_of_a_fit(fit):
    assert members(hs.Model("y ~ x", noisy_wave())) == MODEL
    assert members(fit) == FIT


@pytest.mark.parametrize("kind", RECORDS)
def test_the_members_of_what_a_fit_returns(kind):
    names, page = set(RECORDS[kind].split()), (DOCS / "api.md").read_text("utf-8")
    assert public(kind) | {field.name for field in fields(kind)} == names
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_columns_of_the_tables(fit):
    interval = ["mean", "sd", "lower", "upper"]
    assert list(fit.predict()) == interval
    assert list(fit.survival()) == ["time", *interval]
    assert list(fit.summary()) == [*interval, "ess_bulk", "ess_tail", "r_hat"]
    assert list(fit.adequacy().table) == ADEQUACY_COLUMNS.split()


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_of_a_command(command, capsys):
    assert main([command, "--help"]) == 0
    flags = re.findall(r"^  --([a-z0-9-]+)", capsys.readouterr().out, re.M)
    assert sorted(flags) == sorted(FLAGS[command].split())
    page = (DOCS / "command-line.md").read_text("utf-8")
    assert [flag for flag in flags if f"--{flag}" not in page] == []
