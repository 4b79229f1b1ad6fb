"""Effects and figures know of rare rows, though they draw only a sample."""

from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from quick_fits import quick_fit

import hsgp_stan as hs
from hsgp_stan.data.table import spread_positions
from hsgp_stan.fitted import record
from hsgp_stan.output.plots import plane, weights
from hsgp_stan.output.storage import fits

ROWS, SAMPLE = 3100, 100
FORMULA = "v ~ gp(x, y, m=4, c=2) + kind + sqrt(dose) + age + (1 | site)"


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.uniform(0, 1, (ROWS, 2)), columns=["x", "y"])
    frame = frame.assign(kind="usual", dose=np.arange(ROWS) % 2.0, site=np.arange(ROWS) % 5)
    frame["v"] = frame["x"] + 0.3 * frame["site"] ** 2 + rng.normal(0, 0.3, ROWS)
    unsampled = np.setdiff1d(np.arange(ROWS), spread_positions(ROWS, SAMPLE))
    kind, dose, site, late, corner, inner = unsampled[400::450]
    frame.loc[kind, "kind"], frame.loc[dose, "dose"], frame.loc[site, "site"] = "odd", 0.5, 9
    frame.loc[late, "v"], frame.loc[[corner, inner], ["x", "y"]] = 9, [[5, 5], [4, 1]]
    return frame.assign(age=30.0 + frame["site"])


@pytest.fixture(scope="module", params=["memory", "dask", "saved"])
def fit(request, rows, tmp_path_factory):
    data = rows if request.param == "memory" else dd.from_pandas(rows, npartitions=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(record, "_SAMPLE_ROWS", SAMPLE)
        patch.setattr(fits, "EXCERPT_ROWS", SAMPLE)
        patch.setattr(plane, "_BLOCK_ROWS", SAMPLE)
        fit = quick_fit(FORMULA, data, draws=20)
        if request.param == "saved":
            fit.save(path := tmp_path_factory.mktemp("rare") / "fit.nc")
            fit = hs.load(path)
        yield fit


def test_grids_have_every_level_and_the_whole_range(fit):
    assert fit.conditional_effects("kind")["kind"].tolist() == ["odd", "usual"]
    assert_allclose(fit.conditional_effects("site")["age"], [30, 31, 32, 33, 34, 39])
    assert len(fit.conditional_effects("dose", points=5)) == 5
    assert fit.survival()["time"].max() == pytest.approx(9)


def test_a_map_is_painted_around_a_lone_row(fit):
    shown = fit.plot_map("x", "y", too_far=0.03).axes[0].collections[0].get_array()
    assert not shown.mask[16, 63]  # near x = 4 and y = 1
    assert shown.mask[63, 16]


@pytest.mark.parametrize("fit", ["saved"], indirect=True)
def test_a_file_with_only_a_sample_says_which_levels_it_lacks(fit):
    table = replace(fit._table, landmarks=fit._table.rows.iloc[:0])
    early = hs.Fit(fit._recipe, table, fit._result)
    with pytest.warns(hs.DataWarning, match=r"kind never is odd.* at="):
        early.conditional_effects("kind")
    assert len(early.conditional_effects("kind", at={"kind": ["odd", "usual"]})) == 2


@pytest.mark.parametrize("count", [3000, 3001])
def test_a_figure_says_when_its_dots_are_a_sample(rows, count):
    fit = quick_fit("v ~ x + y", rows.head(count), draws=20)
    for figure in (fit.plot_effect("x"), fit.plot_map("x", "y")):
        notes = [text.get_text() for text in figure.texts]
        assert notes == ["Dots and rugs show at most 3,000 of the 3,001 rows."] * (count > 3000)
    assert not fit.plot().texts


def test_a_selection_of_group_effects_has_the_lowest_and_the_highest(quick, data, monkeypatch):
    monkeypatch.setattr(weights, "_MOST_EFFECTS", 4)
    fit = quick("spiked ~ (1 | site)", data)
    means = fit.idata.posterior["site_effects"].mean(["chain", "draw"])
    shown = fit.plot().axes[0].lines[-1].get_ydata()
    assert_allclose(shown[[0, -1]], [means.min(), means.max()])
