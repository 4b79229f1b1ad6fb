"""A row of the table, and the fits and scores that all parts use."""

from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.runner.suite import Row
from hsgp_stan.support.arrays import Array

OPTIMUM = {"method": "map", "chains": 1, "seed": 1, "progress": False, "check": False}


def row(result: str, ours: str, paper: str = "") -> Row:
    return {"Result": result, "Ours": ours, "Paper": paper}


def beside(result: str, ours: float, paper: float, style: str) -> Row:
    """Returns a row of two figures in the same style."""
    return row(result, f"{ours:{style}}", f"{paper:{style}}")


def optimum(formula: str, data: Any, **options: Any) -> hs.Fit:
    """The papers' method: the hyperparameters at their optimum, in a basis that is given."""
    return hs.fit(formula, data, **OPTIMUM | options)


def scores(fit: hs.Fit, test: pd.DataFrame, response: str) -> Array:
    """The root mean squared error, and the mean of minus the log predictive density."""
    prediction = fit.predict(test)
    squares = (test[response] - prediction["mean"]) ** 2
    variance = prediction["sd"] ** 2 + float(fit.summary().loc["sigma", "mean"]) ** 2
    nlpd = 0.5 * np.mean(squares / variance + np.log(2 * np.pi * variance))
    return np.array([np.sqrt(squares.mean()), nlpd])


def split(data: pd.DataFrame, share: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Random training rows, and the held-out `share`."""
    is_held_out = np.random.default_rng(0).random(len(data)) < share
    return data[~is_held_out], data[is_held_out]
