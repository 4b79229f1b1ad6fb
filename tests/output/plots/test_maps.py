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
