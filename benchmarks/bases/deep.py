"""The deep Mercer GP on two real and two simulated data sets of Daskalakis et al."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import hsgp_stan as hs
from benchmarks.bases.common import beside, optimum, row, scores
from benchmarks.cases.data import standardised
from benchmarks.runner.suite import Row

PAPER = {"elevators": (0.360, 0.397), "protein": (0.568, 0.887)}
"""Table 3: the RMSE and the NLPD."""
_FOLDS = 3


def rows(folder: Path) -> Iterator[Row]:
    for name, (rmse, nlpd) in PAPER.items():
        data = pd.read_csv(folder / f"{name}.csv")
        fold = pd.read_csv(folder / f"{name}_folds.csv")["test_fold"]
        data = data.assign(y=standardised(data["y"]))
        formula = "y ~ deep(., m=25)"
        by_fold = [
            scores(optimum(formula, data[fold != held_out]), data[fold == held_out], "y")
            for held_out in np.unique(fold)[:_FOLDS]
        ]
        ours, title = np.mean(by_fold, axis=0), f"Deep Mercer, {name.title()}"
        yield beside(f"{title}: test RMSE, mean of {len(by_fold)} folds", ours[0], rmse, ".3f")
        yield row(f"{title}: test NLPD", f"{ours[1]:.3f}", f"{nlpd:.3f}")
    train, test = _one_input()
    fits, name = _deep_and_exact(train), "Data-1D, against the true function"
    yield _simulated(name, fits, test, "0.0393; 0.0445")
    yield _simulated(f"{name}, within the training range", fits, test[test["x"].between(0, 2)])
    train, test = _four_inputs()
    yield _simulated("Data-4D", _deep_and_exact(train), test, "1.6052; 2.0153")


def _deep_and_exact(train: pd.DataFrame) -> list[hs.Fit]:
    """With the paper's network, a single tanh unit."""
    inputs = ", ".join(train.columns.drop("y"))
    terms = (f"deep({inputs}, layers=[1], m=20)", f"gp({inputs}, basis='exact')")
    return [optimum(f"y ~ {term}", train) for term in terms]


def _simulated(name: str, fits: list[hs.Fit], test: pd.DataFrame, paper: str = "") -> Row:
    ours = "; ".join(f"{scores(fit, test, 'y')[0]:.4f}" for fit in fits)
    return row(f"Deep Mercer, {name}: test RMSE; that of the exact GP", ours, paper)


def _one_input() -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(0, 2, 1500), rng.uniform(-0.3, 2.1, 200)])
    data = pd.DataFrame({"x": x, "y": 1.5 * np.sin(2 * x) + 0.5 * np.cos(10 * x) + x / 8})
    train = data.head(1500)
    return train.assign(y=train["y"] + rng.normal(0, 0.1, 1500)), data.tail(200)


def _four_inputs() -> tuple[pd.DataFrame, pd.DataFrame]:
    """A process of x1, x2 and x3 + x4."""
    rng, n = np.random.default_rng(0), 1300
    z, share = rng.normal([0, 5, 5], [1, 2, 2], (n, 3)), rng.random(n)
    covariance = 1.5 * np.exp(-0.1 * cdist(z, z, "sqeuclidean")) + 0.01 * np.eye(n)
    columns = {"x1": z[:, 0], "x2": z[:, 1], "x3": share * z[:, 2], "x4": (1 - share) * z[:, 2]}
    data = pd.DataFrame(columns | {"y": np.linalg.cholesky(covariance) @ rng.normal(size=n)})
    return data.head(1000), data.tail(300)
