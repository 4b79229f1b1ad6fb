"""A grid gives each level the values that belong to it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

SUMMARY = ["mean", "sd", "lower", "upper"]
TRAITS = ["feed", "weight", "born", "is_male"]
FORMULA = "y ~ week + feed + weight + born + is_male"


@pytest.fixture(scope="module")
def calves():
    rng = np.random.default_rng(4)
    each = pd.DataFrame(
        {
            "calf": np.arange(15),
            "farm": np.arange(15) // 3,
            "feed": ["hay"] * 6 + ["oats"] * 4 + ["hay"] * 5,
            "weight": rng.normal(40, 5, 15),
            "born": pd.date_range("2021-03-01", periods=15, freq="3D", tz="Europe/Oslo"),
            "is_male": np.arange(15) % 2 == 0,
        }
    )
    level = 4 * (each["feed"] == "oats") + each["weight"] / 5 + rng.normal(0, 0.3, 15)
    frame = each.assign(level=level).loc[each.index.repeat(8)].reset_index(drop=True)
    frame["week"], frame["heat"] = np.tile(np.arange(8.0), 15), rng.normal(size=120)
    frame["weight"] *= 1 + 1e-15 * frame["week"]  # as if computed for each row
    return frame.assign(y=frame["level"] + 0.2 * frame["week"] + rng.normal(0, 0.1, 120))


@pytest.fixture(scope="module")
def growth(quick, calves):
    return quick(f"{FORMULA} + heat + (1 | calf)", calves)


def test_each_subject_is_shown_as_it_was(growth, calves):
    table = growth.conditional_effects("week", by="calf", points=8)
    assert list(table) == ["week", "calf", *TRAITS, *SUMMARY]
    for name in TRAITS:
        expected = calves[name].tolist()
        assert table[name].tolist() == (pytest.approx(expected) if name == "weight" else expected)
    assert list(table.attrs["at"]) == ["heat"]
    assert_allclose(table["mean"], calves["level"] + 0.2 * calves["week"], atol=0.2)


def test_a_held_subject_has_its_own_values_unless_others_are_given(growth, calves):
    own = calves.loc[calves["calf"] == 8, TRAITS].iloc[0].to_dict()
    own["weight"] = pytest.approx(own["weight"])
    held = growth.conditional_effects("week", at={"calf": 8}).attrs["at"]
    assert {name: held[name] for name in TRAITS} == own
    held = growth.conditional_effects("week", at={"calf": 8, "feed": "hay"}).attrs["at"]
    assert {name: held[name] for name in TRAITS} == own | {"feed": "hay"}


def test_the_population_keeps_typical_values(growth, calves):
    held = growth.conditional_effects("week").attrs["at"]
    assert (held["feed"], held["weight"]) == ("hay", pytest.approx(calves["weight"].median()))


def test_survival_curves_are_those_of_each_subject(growth, calves):
    table = growth.survival(times=[10], by="calf", at={"week": 0, "heat": 0})
    rows = calves[calves["week"] == 0].assign(heat=0.0)
    assert_allclose(table["mean"], growth.survival(rows, [10])["mean"])


def test_a_typical_level_of_a_fixed_factor_brings_its_values(quick, calves):
    held = quick("y ~ week + feed + C(calf)", calves).conditional_effects("week").attrs["at"]
    assert held == {"feed": "oats", "calf": 7}


@pytest.mark.parametrize(("changed", "feeds"), [(7, {"hay", "oats"}), (8, {"hay"})])
def test_a_trait_may_change_in_fewer_than_half_of_the_subjects(quick, calves, changed, feeds):
    frame = calves.copy()
    frame.loc[(frame["calf"] < changed) & (frame["week"] == 0), "feed"] = "milk"
    table = quick("y ~ feed + (1 | calf)", frame).conditional_effects("calf")
    assert set(table.assign(**table.attrs["at"])["feed"]) == feeds


def test_a_level_of_one_row_is_compared_at_the_same_values_as_the_others(quick, calves):
    frame = calves.assign(feed=["milk", *calves["feed"][1:]])
    assert list(quick("y ~ feed + heat", frame).conditional_effects("feed").attrs["at"]) == ["heat"]


def test_a_subject_has_the_effect_of_the_group_that_holds_it(quick, calves):
    frame = calves.assign(y=calves["y"] + 10 * calves["farm"])
    fit = quick("y ~ week + (1 | farm) + (1 | calf)", frame)
    table = fit.conditional_effects("calf", at={"week": 3.5})
    assert_allclose(table["mean"], frame.groupby("calf")["y"].mean(), atol=0.1)
    assert "calf" not in fit.conditional_effects("farm").attrs["at"]
