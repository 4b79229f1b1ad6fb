"""What makes a figure readable: its limits, its grid, its ticks and its separate axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from quick_fits import quick_fit

import hsgp_stan as hs


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, w, g = rng.uniform(0, 10, 2000), rng.normal(size=2000), rng.choice(list("abc"), 2000)
    y, count = 0.3 * np.sin(x) + rng.normal(size=2000), rng.poisson(np.exp(np.sin(x)))
    return pd.DataFrame({"x": x, "w": w, "g": g, "y": y, "count": count})


@pytest.fixture(scope="module")
def faint(data):
    return quick_fit("y ~ gp(x) + w + g", data)


def dots(axes):
    return sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == "o")


def test_residuals_never_flatten_a_curve(faint):
    (axes,) = faint.plot("gp_x").axes
    assert np.ptp(axes.get_ylim()) < 3.5
    assert "dots average" in axes.get_title("left")
    assert 20 <= dots(axes) < 500
    assert dots(faint.plot("gp_x", residuals=False).axes[0]) == 0


def test_slopes_and_factors_have_their_own_axes(faint):
    names = {axes.get_title("left"): axes.get_yticklabels() for axes in faint.plot().axes}
    assert (len(names["slopes"]), len(names["differences between levels"])) == (1, 2)


def test_pyplot_can_save_the_newest_figure_and_keeps_no_other(faint, tmp_path):
    earlier, figure = faint.plot(), faint.plot()
    assert plt.gcf() is figure
    assert not plt.fignum_exists(earlier.number) or earlier.number == figure.number
    plt.savefig(tmp_path / "fit.png")
    assert plt.imread(tmp_path / "fit.png").std() > 0.05


def test_new_observations_have_a_smooth_mean_and_band(faint):
    (axes,) = faint.plot_effect("x", kind="response").axes
    line = max(axes.lines, key=lambda line: line.get_marker() == "None")
    np.testing.assert_allclose(line.get_ydata(), faint.conditional_effects("x")["mean"])
    edge = axes.collections[0].get_paths()[0].vertices[2:190, 1]
    assert np.abs(np.diff(edge)).max() < 0.06


def test_the_grid_resolves_a_short_lengthscale(data):
    fit = quick_fit("y ~ gp(x, lengthscale=0.1, m=100, c=1.1)", data, check=False)
    assert np.diff(fit.conditional_effects("x")["x"]).max() < 0.1 / 7


def test_a_rootogram_has_ticks(data):
    (axes,) = quick_fit("count ~ gp(x)", data, family="poisson").pp_check().axes
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 4


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.filterwarnings("ignore:.*change of the clocks")
def test_a_cycle_that_drifts_over_many_periods_is_drawn_at_three_times(zone):
    t = np.arange(0, 700.0, 2)
    date = pd.Timestamp("2020-01-06", tz=zone) + pd.to_timedelta(t, unit="D")
    y = (1 + t / 350) * np.sin(2 * np.pi * t / 7) + np.random.default_rng(0).normal(0, 0.1, len(t))
    formula = "y ~ periodic(date, period=7, m=2):gp(date, m=8, c=3)"
    fit = hs.fit(formula, {"date": date, "y": y}, method="map", check=False, progress=False)
    (axes,) = fit.plot("periodic_date_by_gp_date").axes
    curves = [line for line in axes.lines if len(line.get_xdata()) > 2]
    heights = [np.ptp(line.get_ydata()) / 2 for line in curves]
    np.testing.assert_allclose(heights, [1, 2, 3], atol=0.25)
    assert np.ptp(axes.get_xlim()) < 8
