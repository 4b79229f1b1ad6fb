"""Draws of all rows are held once, or refused before any is computed."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsgp_stan as hs
from hsgp_stan.fitted import predictions
from hsgp_stan.posterior import predictors
from hsgp_stan.support import memory

ROWS = pd.DataFrame({"x": np.linspace(0, 6, 5000)})


@pytest.fixture
def free(monkeypatch):
    monkeypatch.setattr(predictors, "_BLOCK_ENTRIES", 10_000)
    return lambda count: monkeypatch.setattr(memory, "free_bytes", lambda: count)


def test_draws_stay_within_the_memory_that_they_were_allowed(curve, free):
    free(9_000_000)
    curve.predict_draws(ROWS.head())  # Imports take memory too.
    tracemalloc.start()
    draws = curve.predict_draws(ROWS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert draws.nbytes == 8_000_000 < peak < 9_000_000
    assert_allclose(draws.mean(["chain", "draw"]), curve.predict(ROWS)["mean"])


def test_too_many_draws_are_refused_at_once_and_the_remedies_work(curve, free, monkeypatch):
    free(7_900_000)
    assert curve.predict_draws(ROWS.head(2500)).shape == (2, 100, 2500)
    assert len(curve.predict(ROWS)) == 5000
    monkeypatch.delattr(predictions, "predicted_blocks")
    with pytest.raises(hs.HsgpError, match=r"200 draws × 5,000 rows .* 0.0079 GB .* in parts"):
        curve.predict_draws(ROWS)


def test_every_other_large_answer_is_refused_alike(quick, curve, data, free):
    ordinal = quick("rank ~ x", data.assign(rank=1 + data["site"]), family="cumulative")
    exact = quick("y ~ gp(x, basis='exact')", data.iloc[::8].assign(x=np.linspace(0, 6, 30)))
    counted = quick("y | weights(n) ~ x", data.assign(n=1000))
    free(300_000)
    for call, message in [
        (lambda: ordinal.predict_draws(ROWS.head(40)), "40 rows × 6 categories"),
        (lambda: exact.predict(ROWS), r"gp_x at [\d,]+ new points"),
        (lambda: curve.to_arviz(log_likelihood=True), r"240 rows .* loo\(\)"),
        (lambda: counted.loo(counts=True), "240,000 observations"),
    ]:
        with pytest.raises(hs.HsgpError, match=message):
            call()


def test_a_refusal_by_the_system_is_told_alike(monkeypatch):
    def refuse(shape):
        raise MemoryError

    monkeypatch.setattr(memory.np, "empty", refuse)
    with pytest.raises(hs.HsgpError, match=r"These would take 0\.008 GB.* Ask for less"):
        memory.allocate((1000, 1000), 0, "These", "Ask for less.")


@pytest.mark.parametrize(("limit", "is_full"), [("1000\n", True), ("max\n", False)])
def test_the_limit_of_a_container_counts(tmp_path, monkeypatch, limit, is_full):
    (tmp_path / "limit").write_text(limit)
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", (tmp_path / "limit", tmp_path / "absent"))
    assert (memory.free_bytes() == 0) == is_full
