"""Averages, totals and contrasts equal the same computed from `predict_draws`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsgp_stan as hs
from hsgp_stan.posterior import predictors
from hsgp_stan.support import memory

SUMMARY = ["mean", "sd", "lower", "upper"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(predictors, "_BLOCK_ENTRIES", 7_000)


@pytest.fixture(scope="module")
def counts(quick, data):
    return quick("count ~ gp(x, m=8, c=2) + kind + flag + (1 | site)", data, family="poisson")


@pytest.fixture(scope="module")
def ranks(quick, data):
    rows = data.assign(rank=1 + np.digitize(data["count"], [2, 5]))
    return quick("rank ~ x + kind", rows, family="cumulative")


def by_hand(draws, weights, is_in=True):
    weights = np.asarray(weights * is_in, float)
    return np.moveaxis(draws.values, 2, -1) @ weights / weights.sum()


def assert_summarises(row, draws, prob=0.95):
    ends = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2])
    assert_allclose(row[SUMMARY].astype(float), [draws.mean(), draws.std(ddof=1), *ends])


@pytest.mark.parametrize(
    "options",
    [{}, {"kind": "link"}, {"kind": "response", "seed": 3}, {"terms": "gp_x"}, {"groups": False}],
)
def test_an_average_is_taken_within_each_draw(counts, data, options):
    table = counts.average(data, by=["kind", "flag"], weights="z", prob=0.8, **options)
    assert list(table) == ["kind", "flag", *SUMMARY]
    assert table[["kind", "flag"]].values.tolist() == [[k, f] for k in "abc" for f in (False, True)]
    draws = counts.predict_draws(data, **options)
    for _, row in table.iterrows():
        is_in = (data["kind"] == row["kind"]) & (data["flag"] == row["flag"])
        assert_summarises(row, by_hand(draws, data["z"], is_in), 0.8)


def test_a_total_takes_weights_in_every_form(counts, data):
    draws = counts.predict_draws().values
    assert_allclose(counts.average(total=True, weights=4, draws=True), 4 * draws.sum(axis=2))
    for weights in (data["z"].to_numpy(), list(data["z"]), data["z"][::-1]):
        total = counts.average(total=True, weights=weights, draws=True)
        assert total.dims == ("chain", "draw")
        assert_allclose(total, draws @ data["z"].to_numpy())


def test_draws_are_labelled_by_their_groups(counts, data):
    rows = data.assign(draw=np.where(data["flag"], "01", "1"))
    table = counts.average(rows, by="draw")
    assert list(table["draw"]) == ["01", "1"]
    one, two = (counts.average(rows, by=by, draws=True) for by in ("draw", ["kind", "draw"]))
    assert one.sel(draw_="1").mean() == pytest.approx(table["mean"][1])
    is_in = (rows["kind"] == "c") & rows["flag"]
    assert_allclose(two.sel(kind="c", draw_="01"), by_hand(counts.predict_draws(), 1, is_in))


def test_categories_each_get_their_share(ranks, data):
    table, draws = ranks.average(by="kind"), ranks.predict_draws()
    assert list(table) == ["kind", "category", *SUMMARY]
    assert_allclose(table.groupby("kind", observed=True)["mean"].sum(), 1)
    expected = by_hand(draws, 1, data["kind"] == "b")
    assert_summarises(table.iloc[5], expected[..., 2])
    assert_allclose(ranks.average(by="kind", draws=True).sel(kind="b"), expected)
    low, high = (ranks.predict_draws(data.assign(x=x)).mean("row") for x in (1, 4))
    assert_allclose(ranks.contrast("x", (1, 4), draws=True), high - low)
    assert_allclose(ranks.contrast("x", (1, 4))["p_greater"], (high > low).mean(["chain", "draw"]))


def test_new_levels_other_parameters_and_loaded_fits(quick, data, tmp_path):
    fit = quick(["shifted ~ x + (x | site)", "sigma ~ kind"], data)
    fit.save(tmp_path / "fit.nc")
    loaded, new = hs.load(tmp_path / "fit.nc"), data.assign(site=data["site"] + 3)
    for options in ({"new_levels": True}, {"dpar": "sigma"}):
        expected = fit.predict_draws(new, **options).mean("row")
        assert_allclose(loaded.average(new, draws=True, **options), expected)
    low, high = (fit.predict_draws(new.assign(x=x), new_levels=True).mean("row") for x in (0, 2))
    found = loaded.contrast("x", (0, 2), newdata=new, new_levels=True, draws=True)
    assert_allclose(found, high - low, atol=1e-12)


@pytest.mark.parametrize(
    ("column", "values"), [("kind", ("c", "a")), ("x", (1, 2.5)), ("flag", (False, True))]
)
@pytest.mark.parametrize("ratio", [False, True])
def test_a_contrast_sets_the_column_in_every_row(counts, data, column, values, ratio):
    rows = data.drop(columns=column)
    table = counts.contrast(column, values, newdata=rows, by="site", weights="z", ratio=ratio)
    assert list(table) == ["site", *SUMMARY, "p_greater"]
    first, second = (
        by_hand(counts.predict_draws(rows.assign(**{column: value})), data["z"], data["site"] == 4)
        for value in values
    )
    assert_summarises(table.iloc[4], second / first if ratio else second - first)
    assert table["p_greater"][4] == np.mean(second > first)


def test_a_contrast_can_be_split_by_its_own_column(counts, data):
    among = counts.contrast("kind", ("a", "b"), newdata=data[data["kind"] == "c"])
    assert_allclose(counts.contrast("kind", ("a", "b"), by="kind").iloc[2, 1:], among.iloc[0])


@pytest.mark.parametrize("basis", ["exact", "markov"])
def test_a_process_at_sites_is_drawn_jointly(quick, data, basis):
    fit = quick(f"y ~ gp(x, cov='matern12', basis='{basis}') + flag", data.iloc[::12])
    new = pd.DataFrame({"x": np.linspace(0.01, 5.5, 40), "flag": True})
    assert_allclose(fit.average(new, draws=True), fit.predict_draws(new).mean("row"))
    slope = fit.contrast("flag", (False, True), newdata=new, draws=True)
    assert_allclose(slope, fit.idata.posterior["b_flag"], atol=1e-12)


def test_without_groups_their_effects_are_zero_and_their_columns_needless(counts, quick, data):
    rows, fixed = data.drop(columns="site"), ["Intercept", "gp_x", "kind", "flag"]
    rate = np.exp(counts.predict_draws(rows, terms=fixed))
    assert_allclose(counts.predict_draws(rows, groups=False), rate)
    assert_allclose(counts.predict(rows, groups=False)["mean"], rate.mean(["chain", "draw"]))
    zeros = counts.score(rows.assign(count=0), groups=False)
    assert_allclose(np.exp(zeros), np.exp(-rate).mean(["chain", "draw"]))
    bare = quick("shifted ~ (gp(x, m=3, c=2) | site)", data)
    assert_allclose(bare.predict(rows, groups=False)["sd"], bare.summary().loc["Intercept", "sd"])


def test_memory_does_not_grow_with_the_draws_of_all_rows(curve):
    grid = pd.DataFrame({"x": np.linspace(0, 6, 10_000)})
    curve.average(grid.head())
    tracemalloc.start()
    curve.average(grid, total=True, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200 * len(grid) / 10


def test_progress_shows_once_the_work_is_slow(curve, monkeypatch, capsys):
    curve.average()
    monkeypatch.setattr("hsgp_stan.support.progress.LONGEST_SILENCE", 0)
    curve.average(progress=False)
    assert capsys.readouterr().err == ""
    curve.average()
    assert "Averaging: 100%" in capsys.readouterr().err


def test_too_many_groups_are_refused(curve, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 100_000)
    with pytest.raises(hs.HsgpError, match=r"240 averages .* fewer values"):
        curve.average(by="x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, d: f.average(d.assign(z=d.z - 2), weights="z"), "in 'z' are negative"),
        (lambda f, d: f.average(d.assign(z=d.z.where(d.z > 3)), weights="z"), "'z' is missing"),
        (lambda f, d: f.average(weights=d.z.where(d.z > 3)), "weights is missing in"),
        (lambda f, d: f.average(weights=np.inf), "negative or infinite"),
        (lambda f, d: f.average(weights=[1, 2]), "each of the 240 rows, and has 2"),
        (lambda f, d: f.average(weights=d.z.head()), "index of weights"),
        (lambda f, d: f.average(weights="kind"), "not numbers"),
        (lambda f, d: f.average(weights=d.kind != "b", by="kind"), "all zero where kind is b"),
        (lambda f, d: f.average(by="day"), "Pass rows that have it"),
        (lambda f, d: f.average(d, by="knid"), "kind"),
        (lambda f, d: f.average(by=d.kind), "by takes the name"),
        (lambda f, d: f.average(groups="site"), "True or False"),
        (lambda f, d: f.contrast("kind", ("a", "q")), "never 'q' .* a, b, c"),
        (lambda f, d: f.contrast("kind", "ab"), "two values of kind"),
        (lambda f, d: f.contrast("kind", {"a", "b"}), "in order"),
        (lambda f, d: f.contrast("x", (1, None)), "'x' is missing"),
        (lambda f, d: f.contrast("x", (1, "high")), "'x'"),
        (lambda f, d: f.contrast("count", (1, 2)), "predictor column"),
        (lambda f, d: f.contrast("site", (1, 2), groups=False), "does not depend on 'site'"),
        (lambda f, d: f.contrast("kind", ("a", "b"), terms="kind", ratio=True), "change sign"),
    ],
)
def test_bad_input_is_refused_with_its_cause(counts, data, call, message):
    with pytest.raises(hs.HsgpError, match=message):
        call(counts, data)


def test_rows_one_by_one_share_no_monte_carlo_error(quick, data):
    priors = {"gp_x_sd": 1, "gp_x_lengthscale": 0.1}
    fit = quick("y ~ 0 + gp(x, cov='matern32', basis='markov')", data, priors=priors)
    with pytest.warns(hs.AdequacyWarning, match="returns to its mean"):
        far = fit.predict({"x": [100.0, 200.0]})
    assert_allclose(far["mean"], 0, atol=1e-9)
    assert_allclose(far["sd"], 1, atol=0.01)
