import io
import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsgp_stan as hs


def titles(figure):
    """The panels' titles, once the figure has been laid out without complaint."""
    figure.draw_without_rendering()
    return [title for axes in figure.axes if (title := axes.get_title("left"))]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def curve_of(axes):
    return next(line for line in axes.lines if line.get_zorder() == 3).get_data()


@pytest.fixture(scope="module")
def everything(quick, data):
    terms = [
        "gp(x, by=kind, m=6, c=2, share=True)",
        "periodic(day, period=7, m=2, name='week')",
        "gp(x, z, m=3, c=2, by=flag)",
        "horseshoe(C(site), name='spikes')",
        "(1 | kind) + flag + offset(z / 100)",
    ]
    return quick(["spiked ~ " + " + ".join(terms), "sigma ~ gp(z, m=3, c=2)"], data)


def test_every_component_has_a_panel(everything):
    figure = everything.plot()
    assert titles(figure) == [
        *("gp_x", "week, one period, dots average 10 rows", "gp_x_z, where flag, with b_flag"),
        *("spikes", "kind"),
        *("differences between levels", "sigma_gp_z"),
    ]
    panels = {axes.get_title("left"): axes for axes in figure.axes}
    assert legend(panels["gp_x"]) == ["a", "b", "c"]
    assert "Sun" in [tick.get_text() for tick in figure.axes[1].get_xticklabels()]
    assert panels["spikes"].texts[0].get_text() == "17"
    assert panels["sigma_gp_z"].get_ylabel() == "log sigma, centred"
    assert plt.get_fignums() == [figure.number]


def test_a_curve_is_its_term_less_the_average_over_the_data(quick, data):
    fit = quick("y ~ gp(x, m=10, c=2)", data)
    assert titles(fit.plot()) == ["the expected response and new observations", "gp_x"]
    (axes,) = fit.plot("gp_x").axes
    x, drawn = curve_of(axes)
    level = fit.predict(terms="gp_x")["mean"].mean()
    assert_allclose(drawn, fit.predict({"x": x}, terms="gp_x")["mean"] - level, atol=1e-9)
    x, residuals = axes.lines[-1].get_data()
    assert_allclose(residuals, data["y"] - data["y"].mean(), atol=0.01)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("1", ["intercept"]),
        ("gp(x, z, day, m=2, c=2)", ["gp_x_z_day, other inputs typical"] * 3),
        ("gp(x, z, by=kind, m=2, c=2, share=True)", [f"gp_x_z, kind = {k}" for k in "abc"]),
        ("gp(x, by=z, basis='exact')", ["gp_x, per unit of z"]),
        ("gp(x, by=C(site), m=2, c=2, share=True)", ["gp_x, first 10 levels"]),
        ("(1 + x || kind)", ["kind, Intercept", "kind, x"]),
    ],
)
def test_other_shapes_of_term(quick, data, terms, expected):
    assert titles(quick(f"y ~ {terms}", data.iloc[:60]).plot()) == expected


@pytest.mark.parametrize(
    ("term", "panels", "checks"),
    [
        ("gp(x, basis='hat', m=12)", 2, 1),
        ("gp(x, basis='mercer', m=8)", 2, 1),
        ("gp(x, z, basis='sphere', m=4)", 1, 2),
        ("gp(x, z, basis='disk', m=12, c=1.1)", 1, 2),
        ("gp(x, m=8, c=2, operator='derivative')", 3, 2),
    ],
)
def test_other_bases(quick, data, term, panels, checks):
    fit = quick(f"y ~ {term}", data.iloc[:60])
    assert len(titles(fit.plot())) == panels
    assert len(fit.plot_adequacy().axes) == checks


@pytest.mark.parametrize(
    ("x", "by", "panels", "across"),
    [
        ("day", "x", 1, "day"),
        ("kind", "flag", 1, "kind"),
        (["kind", "x"], None, 1, "x"),
        (["x", "day"], "flag", 2, "x"),
        (["kind", "flag"], None, 1, "kind"),
    ],
)
def test_effects_of_every_kind_of_column(everything, x, by, panels, across):
    figure = everything.plot_effect(x, by=by, points=8)
    assert len(titles(figure)) == panels
    assert figure.axes[0].get_xlabel() == across


def test_effects_and_survival_draw_their_tables(quick, data):
    fit = quick("time | cens(flag) ~ x", data, family="lognormal")
    table = fit.conditional_effects("x", kind="link")
    (axes,) = fit.plot_effect("x", kind="link").axes
    assert_allclose(curve_of(axes), table[["x", "mean"]].T)
    assert axes.get_ylabel() == "time (log scale)"
    (axes,) = fit.plot_survival(data.iloc[[4, 9]]).axes
    assert_allclose(curve_of(axes), fit.survival(data.iloc[[4]])[["time", "mean"]].T)
    assert legend(axes) == ["4", "9"]
    with pytest.raises(hs.HsgpError, match="210 curves"):
        fit.plot_survival(data, [1, 2])


def test_rows_with_one_label_get_a_survival_curve_each(quick, data):
    fit = quick("time ~ x", data, family="lognormal")
    rows = pd.DataFrame({"x": [1.0, 5.0]}, index=[0, 0])
    (axes,) = fit.plot_survival(rows).axes
    assert legend(axes) == ["0 (1)", "0 (2)"]
    assert_allclose(curve_of(axes), fit.survival(rows[:1])[["time", "mean"]].T)


def test_names_are_text(quick, data):
    frame = data.rename(columns={"x": "$_^$", "y": "$ in $"}).replace({"a": "_a", "b": "$b_$"})
    fit = quick("`$ in $` ~ gp(`$_^$`, by=kind, m=4, c=2)", frame)
    with plt.rc_context({"svg.fonttype": "none"}):
        for figure, names in [
            (fit.plot(), [">_a<", ">$b_$<", ">$_^$<"]),
            (fit.plot_effect("kind"), [">_a<", "$ in $"]),
            (fit.plot_adequacy(), ["distance in $_^$"]),
            (fit.pp_check(), ["$ in $"]),
        ]:
            figure.savefig(svg := io.StringIO(), format="svg")
            assert all(name in svg.getvalue() for name in names)


def test_durations_are_drawn_in_days(quick, data):
    fit = quick("y ~ gp(wait, m=4, c=2)", data.assign(wait=pd.to_timedelta(data["x"], unit="D")))
    (axes,) = fit.plot_effect("wait").axes
    assert axes.get_xlabel() == "wait (days)"
    assert curve_of(axes)[0].max() == pytest.approx(data["x"].max())
    assert len(titles(fit.plot())) == 2


def test_a_large_dask_frame_is_drawn_from_a_sample(quick, data):
    dd = pytest.importorskip("dask.dataframe")
    frame = pd.concat([data[["x", "y"]]] * 200, ignore_index=True)
    fit = quick("y ~ gp(x, m=6, c=2)", dd.from_pandas(frame, npartitions=2))
    for figure in (fit.plot(), fit.plot_effect("x")):
        assert max(len(line.get_xdata()) for line in figure.axes[0].lines) == 3000
    assert titles(fit.pp_check()) == ["predictive check, 5,000 of 42,000 rows"]
    with pytest.raises(hs.DataError, match="LOO needs every training row"):
        fit.loo()


@pytest.mark.parametrize(
    ("left", "family", "ylabel", "observed"),
    [
        ("y", "gaussian", "share of rows at or below", "observed"),
        ("y | weights(count)", "gaussian", "share of rows at or below", "observed"),
        ("count", "poisson", "frequency", "observed"),
        ("I(count * 1000)", "poisson", "share of rows at or below", "observed"),
        ("flag", "bernoulli", "observed share", None),
        ("time | cens(flag)", "weibull", "probability of survival", "observed (Kaplan-Meier)"),
        ("y | cens(-flag)", "gaussian", "probability of survival", "observed (Turnbull)"),
    ],
)
def test_the_predictive_check_suits_the_family(quick, data, left, family, ylabel, observed):
    figure = quick(f"{left} ~ x", data, family=family).pp_check()
    (axes,) = figure.axes
    assert titles(figure) == ["predictive check"]
    assert axes.get_ylabel() == ylabel
    assert observed is None or legend(axes)[0] == observed
    assert plt.get_fignums() == [figure.number]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, hsgp_stan; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = ("matplotlib", "arviz", "xarray", "jax", "dask")
    assert [name for name in run.stdout.split() if name.startswith(heavy)] == []


@pytest.mark.parametrize("linear", [["z"], []])
def test_a_varying_slope_is_drawn_whole_and_per_unit(quick, data, linear):
    rows = data.assign(y=data["y"] + 1.2 * data["z"])
    fit = quick(" + ".join(["y ~ gp(x, by=z, m=6, c=2)", *linear]), rows)
    (axes,) = fit.plot("gp_x").axes
    x, slope = curve_of(axes)
    whole = fit.predict({"x": x, "z": 0 * x + 1}, terms=["gp_x", *linear])
    assert_allclose(slope, whole["mean"], atol=1e-9)
    assert slope.mean() == pytest.approx(1.2, abs=0.1)
    assert axes.get_ylabel() == "y per unit of z"
    assert axes.get_title("left") == "gp_x, per unit of z" + ", with b_z" * len(linear)
