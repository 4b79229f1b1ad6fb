"""What the choice, the check and the search for modes add to a default fit of one input."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np

import hsgp_stan as hs
from benchmarks.adequacy.problems import Problem
from benchmarks.runner.suite import Row
from hsgp_stan.inference.adequacy import choice

CASES = {
    "normal-250": ("Normal, n = 250", "exp_quad", 250, "normal"),
    "normal-2000": ("Normal, n = 2,000", "exp_quad", 2000, "normal"),
    "matern-250": ("Normal, Matérn 3/2, n = 250", "matern32", 250, "normal"),
    "poisson-250": ("Poisson, n = 250", "exp_quad", 250, "poisson"),
    "poisson-2000": ("Poisson, n = 2,000", "exp_quad", 2000, "poisson"),
    "censored-1000": ("Censored, n = 1,000", "exp_quad", 1000, "censored"),
}


def rows(name: str, _: Path) -> Iterator[Row]:
    """Yields one model's times, as means over three data sets."""
    title, kernel, n, likelihood = CASES[name]
    _pair(Problem(0, "exp_quad", 1, 0.3, 50, True, False, "normal"))  # Imports are not timed.
    problems = (Problem(seed, kernel, 1, 0.3, n, True, False, likelihood) for seed in range(3))
    given, automatic, search = np.mean([_pair(problem) for problem in problems], axis=0)
    yield {
        "Model": title,
        "Seconds with m and c given, no check": given,
        "Automatic and checked": automatic,
        "Added": f"{automatic / given - 1:.0%}",
        "Mode search": f"{search / (automatic - search):.0%}",
    }


def _pair(problem: Problem) -> tuple[float, float, float]:
    """Returns the seconds of a fit in a given basis, of a default fit, and of its mode search."""
    seconds: list[float] = []
    with patch.object(choice, "highest_mode", partial(_clocked, choice.highest_mode, seconds)):
        automatic, fit = _timed(problem, "", check=True)
    chosen = fit.adequacy().table.iloc[0]
    return (
        _timed(problem, f", m={chosen['m']}, c={chosen['c']}", check=False)[0],
        automatic,
        sum(seconds),
    )


def _clocked(function: Callable, seconds: list[float], *arguments: object) -> object:
    start = perf_counter()
    result = function(*arguments)
    seconds.append(perf_counter() - start)
    return result


def _timed(problem: Problem, basis: str, check: bool) -> tuple[float, hs.Fit]:
    formula, data = f"{problem.response} ~ gp(x, cov='{problem.kernel}'{basis})", problem.data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        start = perf_counter()
        fit = hs.fit(
            formula,
            data,
            family=problem.family,
            engine="stanli",
            seed=1,
            progress=False,
            check=check,
        )
    return perf_counter() - start, fit
