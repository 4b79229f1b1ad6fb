"""How often the residual check fires: on well-specified problems, and with a cycle left out."""

import warnings
from dataclasses import replace

import numpy as np

import hsgp_stan as hs
from benchmarks.adequacy.problems import PERIOD, Problem

_PERIOD, _AMPLITUDE = 0.043, 0.7
"""Of the cycle that is left out. Its amplitude is in sds of the noise."""


def fires(problem: Problem, with_cycle: bool = False) -> bool:
    """Says whether the check finds structure in the residuals of the model that made the data."""
    data, prior = problem.data, {}
    term = f"gp({', '.join(problem.columns)}, cov='{problem.kernel}', name='f')"
    if problem.kernel == "periodic":
        term = f"periodic(x, period={PERIOD}, name='f')"
    if with_cycle:
        wave = np.sin(2 * np.pi * data["x"] / _PERIOD)
        data = data.assign(y=data["y"] + _AMPLITUDE * problem.truth.sigma * wave)
        # Otherwise the GP itself would take the cycle up.
        prior = {"f_lengthscale": problem.lengthscale}
    options = {"method": "map", "chains": 1, "draws": 100, "seed": problem.seed, "check": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        formula = f"{problem.response} ~ {term}"
        fit = hs.fit(formula, data, family=problem.family, priors=prior, **options)
    return any(finding.check == "residuals" for finding in fit._model_findings)


def study_one(seed: int) -> tuple[bool, bool | None]:
    """Returns whether there is a false alarm, and for some problems whether a cycle is found."""
    problem = Problem.random(seed, most_rows=1000)
    if problem.kernel.startswith("matern") and problem.inputs == 2:
        # These exceed the budget, and structure that a basis leaves is no false alarm.
        problem = replace(problem, inputs=1)
    can_hide_a_cycle = problem.inputs == 1 and problem.likelihood == "normal"
    is_suited = can_hide_a_cycle and problem.n >= 200 and problem.lengthscale > 0.3
    return fires(problem), fires(problem, with_cycle=True) if is_suited else None


def report(results: list[tuple[bool, bool | None]]) -> str:
    """Returns the two rates in a sentence."""
    alarms = [alarm for alarm, _ in results]
    found = [hit for _, hit in results if hit is not None]
    return (
        f"The residual check fired on {sum(alarms)} of {len(alarms)} well-specified problems "
        f"({np.mean(alarms):.1%}), and on {sum(found)} of {len(found)} with a cycle left out."
    )
