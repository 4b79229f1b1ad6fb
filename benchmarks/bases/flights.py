"""Solin and Särkkä's additive model of flight delays, on the New York flights of 2013."""

import time
from collections.abc import Iterator

from benchmarks.bases.common import Row, Settings, optimum, scores, split, standardised

PAPER_ROWS, PAPER_SECONDS = 5_929_413, 41


def rows(settings: Settings) -> Iterator[Row]:
    data = settings.read("nycflights13_delays.csv.gz")
    data["arr_delay"] = standardised(data["arr_delay"])
    inputs = data.drop(columns="arr_delay")
    terms = (f"gp({x}, m=40, c=2, domain=({v.min()}, {v.max()}))" for x, v in inputs.items())
    additive = f"arr_delay ~ {' + '.join(terms)}"

    train, test = split(data.sample(10_000, random_state=0) if settings.quick else data, 1 / 3)
    ours, linear = (
        scores(optimum(formula, train, draws=200), test, "arr_delay")
        for formula in (additive, "arr_delay ~ .")
    )
    name = "Flight delays, eight additive GPs"
    for score, power, at in (("normalised MSE", 2, 0), ("NLPD", 1, 1)):
        both = f"{ours[at] ** power:.3f}; {linear[at] ** power:.3f}"
        result = f"{name}: held-out {score}; that of a linear model"
        yield Row(result, both, "other data", "below the linear model's", ours[at] < linear[at])

    count = PAPER_ROWS // (100 if settings.quick else 1)
    train, test = split(data.sample(count, replace=True, random_state=0, ignore_index=True), 1 / 3)
    start = time.perf_counter()
    scores(optimum(additive, train, draws=50), test, "arr_delay")
    result = f"{name}: seconds to fit two thirds of {count:,} resampled rows and predict the rest"
    yield Row(result, f"{time.perf_counter() - start:.0f}", str(PAPER_SECONDS))
