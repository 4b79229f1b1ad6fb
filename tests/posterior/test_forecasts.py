"""A forecast that has forgotten the data says so once, with a formula that remembers them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from advice import noisy, silent_fit

import hsgp_stan as hs

STEPS = np.arange(300.0)
RISING = 0.02 * STEPS + 0.5 * np.sin(STEPS / 5) + 0.4 * np.sin(STEPS / 3.1)
START = pd.Timestamp("2020-01-01")


@pytest.fixture(scope="module")
def fit():
    return silent_fit("y ~ gp(x, domain=(-60, 360))", noisy(STEPS, RISING))


@pytest.mark.parametrize(
    "forecast",
    [
        lambda fit: fit.predict({"x": np.linspace(0, 360, 5000)}),
        lambda fit: fit.predict({"x": [-60]}, kind="response"),
        lambda fit: fit.predict_draws({"x": [350]}, terms="gp_x"),
        lambda fit: fit.predict({"x": [350]}, derivative="x"),
        lambda fit: fit.conditional_effects("x"),
        lambda fit: fit.survival({"x": [350]}),
        lambda fit: fit.survival(at={"x": 350}),
    ],
)
def test_every_kind_of_prediction_warns_once(fit, forecast):
    with pytest.warns(hs.AdequacyWarning, match="returns to its mean") as caught:
        forecast(fit)
    assert len(caught) == 1


def test_rows_near_the_data_and_other_terms_are_quiet(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.predict({"x": [-2, 150, 301]})
        fit.predict({"x": [350]}, terms="Intercept")
        fit.plot()
        silent_fit("y ~ periodic(x, period=31.4)", noisy(STEPS, RISING)).predict({"x": [9000]})
    assert not caught


@pytest.mark.parametrize("as_dates", [False, True])
def test_the_formula_in_the_warning_carries_the_trend_on(as_dates):
    def inputs(steps):
        return START + pd.to_timedelta(steps, unit="D") if as_dates else steps

    data, new = noisy(inputs(STEPS), RISING), {"x": inputs(np.array([350.0]))}
    end = "'2021-01-01'" if as_dates else 366
    fit = silent_fit(f"y ~ gp(x, domain=(None, {end}))", data)
    with pytest.warns(hs.AdequacyWarning) as caught:
        sunk = fit.predict(new)["mean"].item()
    carried = silent_fit(str(caught[0].message).split("slow term: ")[1], data).predict(new)
    assert sunk < 4.5
    assert carried["mean"].item() == pytest.approx(7, abs=1)
