import numpy as np
import pytest
from matplotlib.path import Path

import hsgp_stan as hs


def largest_gaps(axes):
    """Between the exact covariance and each approximate one."""
    exact, *approximate = (line.get_ydata() for line in axes.lines)
    return [np.abs(curve - exact[: len(curve)]).max() for curve in approximate]


@pytest.mark.parametrize(
    ("arguments", "lengthscale", "passes"),
    [
        ("m=20, c=2", 1, True),
        ("m=6, c=2", 0.5, False),
        ("m=20, c=1.1", 3, False),
        ("m=60, c=2, cov='matern32'", 0.7, True),
        ("m=20, c=2, cov='matern12'", 0.7, False),
    ],
)
def test_the_fit_lies_in_the_region_when_it_meets_the_criterion(
    quick, data, arguments, lengthscale, passes
):
    fit = quick(f"y ~ gp(x, {arguments})", data, priors={"gp_x_lengthscale": lengthscale})
    rules, covariance = fit.plot_adequacy().axes
    point = rules.lines[-1].get_xydata()[0]
    assert point[0] == pytest.approx(lengthscale / (np.ptp(data["x"]) / 2))
    assert Path(np.log(rules.patches[0].get_xy())).contains_point(np.log(point)) == passes
    assert (max(largest_gaps(covariance)) < 0.02) == passes


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(("m", "is_close"), [(10, True), (2, False)])
def test_the_periodic_covariance_needs_enough_harmonics(quick, data, constant, m, is_close):
    term = f"periodic(x, period=6, m={m}, constant={constant}, name='p')"
    fit = quick(f"y ~ {term}", data, priors={"p_lengthscale": 0.5, "p_sd": 2})
    assert (largest_gaps(fit.plot_adequacy().axes[1])[0] < 1e-3) == is_close


def test_each_input_has_its_panels_and_an_exact_process_only_its_kernel(quick, data):
    fit = quick("y ~ gp(x, z, m=3, c=2, by=kind) + gp(day, basis='exact')", data.iloc[:40])
    figure = fit.plot_adequacy()
    figure.draw_without_rendering()
    assert [axes.get_xlabel() for axes in figure.axes] == [
        *("lengthscale / half-range", "distance in x", "lengthscale / half-range"),
        *("distance in z", "distance in day (days)"),
    ]


def test_a_model_without_a_process_says_so(quick, data):
    with pytest.raises(hs.HsgpError, match="no Gaussian process"):
        quick("y ~ x", data).plot_adequacy()
