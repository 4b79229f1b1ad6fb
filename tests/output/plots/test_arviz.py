"""ArviZ's own functions work on the trees that a fit returns."""

import arviz_plots
import arviz_stats
import pytest
from numpy.testing import assert_allclose, assert_array_equal


@pytest.fixture(scope="module")
def fit(quick, data):
    return quick("y ~ x + kind", data, method="nuts", engine="stanli", draws=300)


def test_summary_and_loo_agree_with_ours(fit):
    tree = fit.to_arviz(log_likelihood=True)
    theirs = arviz_stats.summary(tree, var_names=["b_x", "sigma"], round_to="none")
    columns = ["mean", "ess_bulk", "r_hat"]
    assert_allclose(theirs[columns].astype(float), fit.summary().loc[theirs.index, columns])
    assert arviz_stats.loo(tree).elpd == pytest.approx(fit.loo().elpd)


def test_trace_and_pareto_plots(fit):
    traces = arviz_plots.plot_trace(fit.idata, var_names=["sigma"], backend="matplotlib")
    first_chain = traces.viz["figure"].item().axes[0].lines[0].get_ydata()
    assert_array_equal(first_chain, fit.idata.posterior["sigma"][0])
    pareto = arviz_plots.plot_khat(fit.loo(), backend="matplotlib").viz["figure"].item()
    assert len(pareto.axes[0].collections[0].get_offsets()) == 210


@pytest.mark.parametrize(
    ("left", "family", "plot"),
    [
        ("y", "gaussian", "plot_ppc_dist"),
        ("count", "poisson", "plot_ppc_rootogram"),
        ("flag", "bernoulli", "plot_ppc_pava"),
        ("time | cens(flag)", "lognormal", "plot_ppc_censored"),
    ],
)
def test_predictive_plots(quick, data, left, family, plot):
    tree = quick(f"{left} ~ x", data, family=family).to_arviz(posterior_predictive=True)
    figure = getattr(arviz_plots, plot)(tree, backend="matplotlib").viz["figure"].item()
    assert figure.axes[0].has_data()


def test_events_are_marked_in_arviz_s_way(quick, data):
    fit = quick("time | cens(flag) ~ x", data, family="lognormal")
    tree = fit.to_arviz(posterior_predictive=True, seed=3)
    assert_array_equal(tree.constant_data["time"], ~data["flag"])
    assert_array_equal(
        tree.posterior_predictive["time"], fit.predict_draws(kind="response", seed=3)
    )
