from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsgp_stan as hs

SUMMARY = ["mean", "sd", "lower", "upper"]


@pytest.fixture(scope="module")
def mixed(quick, data):
    formula = "y ~ gp(x, by=kind, m=8, c=2, share=True) + log(z) + flag + day"
    return quick(formula, data)


def test_a_curve_is_the_prediction_at_typical_values(mixed, data):
    table = mixed.conditional_effects("x", points=7, prob=0.5)
    held = {"kind": "b", "z": np.sort(data["z"])[119], "flag": False, "day": data["day"][119]}
    expected = mixed.predict(pd.DataFrame({"x": np.arange(7.0), **held}), prob=0.5)
    assert list(table) == ["x", *SUMMARY]
    assert table.attrs["at"] == held | {"z": pytest.approx(held["z"], rel=1e-12)}
    assert_allclose(table[SUMMARY], expected)


@pytest.mark.parametrize(
    ("x", "by", "rows"),
    [
        ("x", "kind", 15),
        ("kind", None, 3),
        ("flag", "kind", 6),
        ("z", "x", 15),
        ("day", "flag", 10),
        ("x", "day", 15),
        (["x", "z"], None, 25),
        (("day", "kind"), "flag", 30),
    ],
)
def test_every_kind_of_column_can_be_varied(mixed, data, x, by, rows):
    table = mixed.conditional_effects(x, by=by, points=5)
    varied = [*([x] if isinstance(x, str) else x), *([by] if by else [])]
    assert list(table) == [*varied, *SUMMARY]
    assert len(table.drop_duplicates(varied)) == rows
    lowest = data[varied[0]].min()
    assert table.iloc[0, 0] == (pytest.approx(lowest, rel=1e-12) if varied[0] == "z" else lowest)
    assert_allclose(table[SUMMARY], mixed.predict(table[varied].assign(**table.attrs["at"])))


def test_at_holds_columns_and_gives_grids(mixed):
    at = {"x": [1, 2], "kind": ["c", "a"], "day": "2020-02-01", "flag": True, "z": 3}
    table = mixed.conditional_effects("x", by="kind", at=at)
    rows = pd.DataFrame(at | {"x": [1, 2, 1, 2], "kind": list("ccaa")})
    assert_allclose(table[SUMMARY], mixed.predict(rows))


def test_group_effects_are_zero_unless_their_factor_is_named(quick, data):
    fit = quick("shifted ~ x + (1 | site)", data)
    at_zero = fit.conditional_effects("x", points=3)
    assert_allclose(at_zero[SUMMARY], fit.predict(at_zero, terms=["Intercept", "x"]))
    at_five = fit.conditional_effects("x", at={"site": 5}, points=3)
    assert_allclose(at_five[SUMMARY], fit.predict(at_five.assign(site=5)))
    assert fit.conditional_effects("site")["site"].tolist() == list(range(6))


@pytest.mark.parametrize(
    ("term", "column", "ends"),
    [
        ("gp(x, domain=(-1, 9), m=8, c=2) + periodic(x, period=2, m=2)", "x", (-1, 9)),
        ("gp(x, domain=(-1, 9), m=8, c=2) + gp(x, m=4, c=2)", "x", (0, 6)),
        ("gp(log(z), domain=(-1, 5), m=8, c=2)", "z", (np.exp(-1), np.exp(5))),
    ],
)
@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_the_grid_spans_the_domain(quick, data, term, column, ends):
    grid = quick(f"y ~ {term}", data).conditional_effects(column)[column]
    assert_allclose([grid.min(), grid.max()], ends, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_a_daily_grid_reaches_the_end_of_a_forecast_and_resolves_a_week(quick, data):
    terms = "gp(day, domain=('2020-01-01', '2023-12-31'), m=40, c=2) + periodic(day, period=7, m=2)"
    grid = quick(f"y ~ {terms}", data).conditional_effects("day")["day"]
    assert grid.tolist() == pd.date_range("2020-01-01", "2023-12-31").tolist()


def test_crossed_factors_are_held_at_a_combination_that_occurs(quick):
    cells = ["ap"] * 4 + ["aq"] * 3 + ["br"] * 3 + ["cr"] * 3
    frame = pd.DataFrame([tuple(cell) for cell in cells], columns=["g", "h"])
    frame = frame.assign(x=np.arange(13.0), y=np.sin(np.arange(13)))
    held = quick("y ~ x + g:h", frame).conditional_effects("x").attrs["at"]
    assert held == {"g": "a", "h": "p"}


def test_the_corners_beyond_a_round_domain_are_left_empty(quick):
    angle = np.linspace(0, 2 * np.pi, 41)
    ring = pd.DataFrame(
        {"u": np.cos(angle), "v": np.sin(angle), "y": np.sin(angle + 1) + angle % 0.1}
    )
    term = "gp(u, v, basis='disk', radius=1, m=12, c=1.2)"
    table = quick(f"y ~ {term}", ring).conditional_effects(["u", "v"])
    assert (table["mean"].isna() == (np.hypot(table["u"], table["v"]) > 1)).all()


def test_a_column_called_mean_keeps_apart_from_the_result(quick, data):
    table = quick("y ~ mean", data.rename(columns={"x": "mean"})).conditional_effects("mean")
    assert list(table) == ["mean_", *SUMMARY]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ("kinds", {}, "Did you mean 'kind'"),
        ("y", {}, "Unknown predictor column"),
        (["x", "z", "day"], {}, "two names for a surface"),
        ("x", {"by": "x"}, "only once"),
        ("x", {"at": {"z": [1, 2]}}, "add by='z'"),
        ("x", {"at": {"z": []}}, "no value"),
        ("x", {"at": {"z": "many"}}, "held numbers"),
        ("x", {"at": {"kind": "d"}}, "known levels"),
        ("x", {"at": 3}, "values by column"),
        ("x", {"points": 1}, "whole number from 2"),
        (["x", "z"], {"points": 5000}, "Lower points"),
        ("x", {"terms": 3}, "Unknown term"),
        ("x", {"terms": [["gp_x"]]}, "Unknown term"),
        ("z", {"terms": "gp_x"}, "does not depend on 'z'"),
    ],
)
def test_mistakes_are_named(mixed, x, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        mixed.conditional_effects(x, **options)


def test_the_index_may_have_the_name_of_a_factor(quick, data):
    fit = quick("y ~ x + kind", data.set_index("kind", drop=False))
    assert fit.conditional_effects("x").attrs["at"] == {"kind": "b"}


@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_a_grid_is_empty_where_a_transform_leaves_the_domain(quick, data):
    fit = quick("y ~ gp((hour + 12) % 24, m=8, c=1.5)", data.assign(hour=(data["x"] + 21) % 24))
    table = fit.conditional_effects("hour")
    assert (table["mean"].isna() == table["hour"].between(3, 21)).all()
    with pytest.raises(hs.DataError, match="only defined"):
        fit.conditional_effects("hour", at={"hour": [1, 12]})


@pytest.mark.filterwarnings("ignore:The period of:hsgp_stan.DataWarning")
@pytest.mark.parametrize("cycles", [3000, 3600])
def test_a_grid_that_steps_over_a_period_says_so(quick, data, cycles):
    fit = quick(f"y ~ periodic(x, period={6 / cycles}, m=1)", data, draws=10)
    is_coarse = cycles > 10_000 / 3
    warning = pytest.warns(hs.AdequacyWarning, match="too coarse for the shortest period in x")
    with warning if is_coarse else nullcontext():
        fit.conditional_effects("x")
    assert len(fit.conditional_effects("x", points=20_000)) == 20_000
    assert ("too fine to draw" in fit.plot().axes[0].get_title("left")) == is_coarse
