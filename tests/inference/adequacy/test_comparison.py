"""The search for the cheapest basis skips boxes, and loses next to nothing by that."""

import numpy as np
import pytest
from advice import fit_and_warnings, noisy

from hsgp_stan.inference.adequacy.comparison import Comparison


@pytest.mark.parametrize(("cycles", "cov"), [(1, "exp_quad"), (6, "exp_quad"), (2, "matern52")])
def test_skipping_boxes_finds_about_the_size_of_trying_each(cycles, cov, monkeypatch):
    searches, tried, cheapest, errors = [], [], Comparison.cheapest, Comparison._errors
    monkeypatch.setattr(
        Comparison, "cheapest", lambda *given: searches.append(given) or cheapest(*given)
    )
    x = np.random.default_rng(0).uniform(0, 1, 400)
    data = noisy(x, np.sin(2 * np.pi * cycles * x))
    fit_and_warnings(f"y ~ gp(x, cov='{cov}')", data, check=False)
    comparison = searches[0][0]
    monkeypatch.setattr(Comparison, "_errors", lambda *given: tried.append(1) or errors(*given))
    found, sizer = cheapest(*searches[0]), comparison._term.sizer
    boxes = list(sizer.candidates(comparison._resolution))
    assert found.is_enough
    assert len(tried) < len(boxes)
    alone = []
    for box in boxes:
        monkeypatch.setattr(type(sizer), "candidates", lambda *_, box=box: iter([box]))
        alone.append(cheapest(*searches[0]))
    assert found.basis.size <= 1.1 * min(one.basis.size for one in alone if one.is_enough)
