"""Solin and Särkkä's additive model of flight delays, on the New York flights of 2013."""

import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.bases.common import optimum, row, scores, split
from benchmarks.cases.data import standardised
from benchmarks.runner.suite import Row

PAPER_ROWS, PAPER_SECONDS = 5_929_413, 41


def rows(folder: Path) -> Iterator[Row]:
    data = pd.read_csv(folder / "nycflights13_delays.csv.gz")
    data["arr_delay"] = standardised(data["arr_delay"])
    inputs = data.drop(columns="arr_delay")
    terms = (f"gp({x}, m=40, c=2, domain=({v.min()}, {v.max()}))" for x, v in inputs.items())
    additive = f"arr_delay ~ {' + '.join(terms)}"

    train, test = split(data, 1 / 3)
    ours, linear = (
        scores(optimum(formula, train, draws=200), test, "arr_delay")
        for formula in (additive, "arr_delay ~ .")
    )
    name = "Flight delays, eight additive GPs"
    for score, power, at in (("normalised MSE", 2, 0), ("NLPD", 1, 1)):
        both = f"{ours[at] ** power:.3f}; {linear[at] ** power:.3f}"
        result = f"{name}: held-out {score}; that of a linear model"
        yield row(result, both, "other data")

    count = PAPER_ROWS
    train, test = split(data.sample(count, replace=True, random_state=0, ignore_index=True), 1 / 3)
    start = time.perf_counter()
    scores(optimum(additive, train, draws=50), test, "arr_delay")
    result = f"{name}: seconds to fit two thirds of {count:,} resampled rows and predict the rest"
    yield row(result, f"{time.perf_counter() - start:.0f}", str(PAPER_SECONDS))
