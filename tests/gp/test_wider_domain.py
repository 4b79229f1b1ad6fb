"""The argument that a prediction outside the domain is told to write does cover its rows."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from quick_fits import noisy_wave, quick_fit

import hsgp_stan as hs

ROWS = noisy_wave().assign(z=np.arange(60) % 7 - 3.0, day=pd.date_range("2024-01-01", periods=60))


@pytest.mark.parametrize(
    ("term", "new", "argument"),
    [
        ("gp(x, m=8, c=1.5, {})", {"x": [3, 11.234]}, "domain=(None, 11.3)"),
        ("gp(x, m=8, c=1.5, {})", {"x": [-40, 3]}, "domain=(-40, None)"),
        ("gp(x, z, m=3, c=2, {})", {"x": [3], "z": [50]}, "domain=((None, None), (None, 50))"),
        ("gp(day, m=8, c=1.5, {})", {"day": ["2024-03-05 07:00"]}, "domain=(None, '2024-03-06')"),
        ("gp(x, z, basis='disk', m=9, c=1.5, {})", {"x": [5], "z": [20]}, "radius=20.2"),
    ],
)
def test_the_advice_can_be_pasted(term, new, argument):
    def fit(argument):
        return quick_fit(f"y ~ {term.format(argument)}", ROWS, draws=20)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The prediction reaches")
        with pytest.raises((hs.AdequacyWarning, hs.DataError), match=re.escape(argument)):
            fit("").predict(new)
        assert np.isfinite(fit(argument).predict(new)["mean"]).all()
