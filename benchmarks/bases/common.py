"""A row of the table, and the fits and scores that all parts use."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from hsgp_stan.support.arrays import Array

OPTIMUM = {"method": "map", "chains": 1, "seed": 1, "progress": False, "check": False}
HEADER = "| Result | Ours | Paper | Target | Met |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Settings:
    data: Path
    quick: bool

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.data / name)


@dataclass(frozen=True)
class Row:
    result: str
    ours: str
    paper: str = ""
    target: str = ""
    is_met: bool | None = None

    def __str__(self) -> str:
        met = "" if self.is_met is None else "yes" if self.is_met else "**no**"
        return f"| {self.result} | {self.ours} | {self.paper} | {self.target} | {met} |"


def at_most(result: str, ours: float, paper: float, style: str) -> Row:
    """A row whose target is to do no worse than the paper."""
    return Row(result, f"{ours:{style}}", f"{paper:{style}}", "no more", bool(ours <= paper))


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


def standardised(column: pd.Series) -> pd.Series:
    return (column - column.mean()) / column.std()
