"""Maps have equal axes, show the prediction, and are blank far from the data."""

import numpy as np
import pandas as pd
import pytest
from quick_fits import quick_fit

import hsgp_stan as hs


def corner(x="x", y="y", shift=0):
    """Observations along two sides of a rectangle, so that the far corner has none."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1, (600, 2))
    points = points[points.min(axis=1) < 0.3] * [20, 10]
    value = np.sin(points[:, 0] / 4) + rng.normal(0, 0.2, len(points))
    return pd.DataFrame({x: points[:, 0], y: points[:, 1] + shift, "v": value, "g": "a"})


def fitted(x="x", y="y", shift=0, arguments=""):
    return quick_fit(f"v ~ gp({x}, {y}, m=6, c=2{arguments})", corner(x, y, shift), draws=100)


@pytest.fixture(scope="module")
def fit():
    return fitted()


def painted(axes):
    return axes.collections[0].get_array()


def test_a_map_for_each_statistic_is_blank_far_from_the_data(fit):
    maps = fit.plot_map("x", "y").axes
    assert [axes.get_title("left") for axes in maps] == ["posterior mean", "posterior sd"]
    assert all(axes.get_aspect() == 1 for axes in maps)
    assert painted(maps[0]).mask[-1, -1]
    assert not painted(maps[0]).mask[0].any()
    assert not np.ma.is_masked(painted(fit.plot_map("x", "y", stat="sd", too_far=None).axes[0]))


def test_the_axes_span_the_data(fit):
    for axes in (*fit.plot_map("x", "y").axes, fit.plot("gp_x_y").axes[0]):
        for limits, name in ((axes.get_xlim(), "x"), (axes.get_ylim(), "y")):
            seen = corner()[name]
            np.testing.assert_allclose(limits, [seen.min(), seen.max()], atol=0.06 * np.ptp(seen))


def test_given_cells_show_their_own_prediction(fit):
    cells = corner().head(40)
    shown = painted(fit.plot_map("x", "y", newdata=cells, stat="upper", terms="gp_x_y").axes[0])
    np.testing.assert_allclose(shown, fit.predict(cells, terms="gp_x_y")["upper"])


@pytest.mark.parametrize(
    ("names", "options", "aspect"),
    [
        (("x", "y"), {}, 1),
        (("lon", "lat"), {"shift": 55}, 2),
        (("a", "b"), {"arguments": ", iso=True"}, 1),
        (("age", "dose"), {}, "auto"),
    ],
)
def test_a_surface_has_equal_axes_only_for_coordinates(names, options, aspect):
    found = fitted(*names, **options).plot().axes[0].get_aspect()
    assert found == (aspect if aspect == "auto" else pytest.approx(aspect, rel=0.01))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("x", "x"), {}, "two different columns"),
        (("x", "z"), {}, "Unknown predictor column 'z'"),
        (("x", "y"), {"stat": "median"}, "Choose from: mean, sd, lower, upper"),
        (("x", "y"), {"too_far": -1}, "too_far must be a positive"),
        (("x", "y"), {"newdata": {"x": [19.0], "y": [9.5]}}, "raise too_far"),
    ],
)
def test_a_bad_argument_is_named(fit, arguments, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        fit.plot_map(*arguments, **options)


@pytest.fixture(scope="module")
def seasons():
    frame = corner().assign(season=lambda d: np.arange(len(d)) % 3)
    frame["v"] += 5 * frame["season"]
    return quick_fit("v ~ gp(x, y, m=6, c=2) + season", frame, draws=100)


def cells_of(*seasons):
    names = ["season", "y", "x"]
    return pd.MultiIndex.from_product(
        [seasons, [1.0, 2.0], [1.0, 5.0, 9.0]], names=names
    ).to_frame()


def test_each_level_has_its_own_map_on_one_scale(seasons):
    cells = cells_of(2, 0)
    maps = seasons.plot_map("x", "y", newdata=cells, by="season").axes
    assert [axes.get_title("left") for axes in maps] == ["season = 0", "season = 2"] * 2
    expected = seasons.predict(cells)
    for stat, pair in (("mean", maps[:2]), ("sd", maps[2:])):
        for season, axes in zip((0, 2), pair, strict=True):
            np.testing.assert_allclose(painted(axes).ravel(), expected[stat].xs(season))
            ends = expected[stat].agg(["min", "max"])
            np.testing.assert_allclose(axes.collections[0].get_clim(), ends)


def test_a_map_without_cells_names_its_level_or_has_one_for_each(seasons):
    assert seasons.plot_map("x", "y").get_suptitle() == "at season = 1"
    means = [painted(a).mean() for a in seasons.plot_map("x", "y", by="season", stat="mean").axes]
    np.testing.assert_allclose(np.diff(means), [5, 5], atol=0.1)


def test_different_rows_are_never_drawn_over_one_another(seasons):
    with pytest.raises(hs.DataError, match=r"differ in season\. Pass by='season'"):
        seasons.plot_map("x", "y", newdata=cells_of(0, 2))
    with pytest.raises(hs.DataError, match=r"differ in season\. Keep one row"):
        seasons.plot_map("x", "y", newdata=cells_of(0, 2).assign(plan="a"), by="plan")
    assert painted(seasons.plot_map("x", "y", newdata=cells_of(2, 2)).axes[0]).shape == (2, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "x"}, "an axis of the map"),
        ({"by": ["season"]}, "name of one column"),
        ({"by": "seasons"}, "Did you mean 'season'"),
        ({"by": "season", "newdata": cells_of(*range(37))}, "37 maps"),
    ],
)
def test_a_bad_by_is_named(seasons, options, message):
    with pytest.raises(hs.HsgpError, match=message):
        seasons.plot_map("x", "y", **options)


@pytest.mark.parametrize(
    ("term", "west", "first"),
    [
        ("gp(lon % 360, lat, m=6, c=2)", 172, -180),
        ("gp((lon + 180) % 360, lat, m=6, c=2)", -12, 0),
        ("gp(lon, lat, basis='sphere', m=4)", 172, -180),
    ],
)
def test_a_map_runs_on_where_longitudes_wrap(term, west, first):
    frame = corner("lon", "lat")
    frame["lon"] = (frame["lon"] + west - first) % 360 + first
    fit = quick_fit(f"v ~ {term}", frame, draws=50)
    given = fit.plot_map("lon", "lat", newdata=frame).axes[0]
    for axes in (fit.plot_map("lon", "lat").axes[0], fit.plot().axes[0], given):
        np.testing.assert_allclose(axes.get_xlim(), [west, west + 20], atol=1.3)
    np.testing.assert_allclose(painted(given), fit.predict(frame)["mean"], atol=1e-8)


@pytest.mark.parametrize("term", ["x", "I(x % 24)", "I(x % 360) + I(x > 0)"])
def test_a_column_that_is_no_longitude_keeps_its_range(term):
    x = np.r_[np.linspace(-170, -150, 20), np.linspace(150, 170, 20)]
    grid = quick_fit(f"v ~ {term}", {"x": x, "v": np.sin(x)}).conditional_effects("x")["x"]
    np.testing.assert_allclose([grid.min(), grid.max()], [-170, 170])


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2023-05-01", periods=50),
        pd.date_range("2023-05-01", periods=50, freq="h", tz="America/Lima"),
        pd.to_timedelta(np.arange(50), "min"),
    ],
)
def test_a_time_may_be_an_axis(times):
    frame = corner().head(50).assign(t=times, v=lambda d: d["v"] + np.arange(50))
    figure = quick_fit("v ~ x + t", frame, draws=50).plot_map("x", "t", too_far=None)
    figure.canvas.draw()
    assert figure.axes[0].get_aspect() == "auto"
    np.testing.assert_allclose(painted(figure.axes[0])[[0, -1]].mean(axis=1), [0, 49], atol=1)
