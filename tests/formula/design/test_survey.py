import json
import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from expressions import parse_expression
from numpy.testing import assert_allclose, assert_array_equal

from hsgp_stan.data import open_table
from hsgp_stan.errors import StorageError
from hsgp_stan.formula import expand_terms
from hsgp_stan.formula.design import Summary, Survey, bind_design

TERMS = expand_terms(parse_expression("scale(x)*C(g, ref='c') + g:h + I(k == 'q') + day"))


def summary_of(survey):
    return survey.summary(("values", "x"), lambda frame: frame["x"].to_numpy())


@pytest.mark.parametrize("block_rows", [None, 50])
@pytest.mark.parametrize(("n_distinct", "spacing"), [(2, 3.0), (128, 3.0), (129, 0.0)])
def test_summary_far_from_zero(survey_of, block_rows, n_distinct, spacing):
    steps = np.repeat(np.arange(1.0, n_distinct + 1) ** 2, 3)
    summary = summary_of(survey_of({"x": 1e12 + steps}, block_rows))
    assert_allclose(summary.mean - 1e12, steps.mean(), rtol=1e-6)
    assert_allclose(summary.sd, steps.std(ddof=1), rtol=1e-6)
    assert astuple(summary)[2:] == (1e12 + 1, 1e12 + n_distinct**2, spacing)


def test_spacing_counts_values_that_come_late(survey_of):
    assert summary_of(survey_of({"x": [0, 1] * 5000 + [1.25]})).spacing == 0.25


def test_a_constant_has_no_spread_despite_rounding(survey_of):
    assert summary_of(survey_of({"x": [0.1] * 3})) == Summary(0.1, 0.0, 0.1, 0.1, 0.0)


def test_answers_replay_through_json_without_the_data(survey_of, crossed):
    survey = survey_of(crossed)
    first, n_rows = bind_design(TERMS, survey), survey.n_rows
    replay = Survey(None, json.loads(json.dumps(survey.answers, allow_nan=False)))
    second = bind_design(TERMS, replay)
    assert replay.n_rows == n_rows == 90
    assert_array_equal(second.matrix(crossed[:3]).toarray(), first.matrix(crossed).toarray()[:3])
    assert [list(effect.sd) for effect in second.effects] == [
        list(effect.sd) for effect in first.effects
    ]


def test_the_form_of_the_answers_is_fixed_since_saved_fits_hold_it(survey_of):
    survey = survey_of({"my x": [-1, 0, 1], "g": list("aba")})
    bind_design(expand_terms(parse_expression("center(`my x`):g")), survey)
    summary = {"mean": 0.0, "sd": 1.0, "low": -1.0, "high": 1.0, "spacing": 1.0}
    assert survey.answers == {
        '["kinds"]': {"my x": "number", "g": "text"},
        '["finite_values", "`my x`"]': summary,
        '["values", "center(`my x`)"]': summary,
        '["levels", "g"]': [["a"], ["b"]],
        '["cell_moments", "center(`my x`)", "g"]': {"mean": [0.0, 0.0], "sd": [1.0, 0.0]},
    }


def test_a_missing_answer_means_a_damaged_fit():
    with pytest.raises(StorageError, match=r'lacks the entry \["values", "x"\]'):
        summary_of(Survey(None, {}))


def test_a_design_travels_to_workers_without_its_training_rows(survey_of, crossed):
    design = bind_design(TERMS, survey_of(pd.concat([crossed] * 200, ignore_index=True)))
    shipped = pickle.dumps(design)
    assert len(shipped) < 10_000
    assert (pickle.loads(shipped).matrix(crossed) != design.matrix(crossed)).nnz == 0


def test_dask_partitions_give_the_same_design(survey_of, crossed):
    dd = pytest.importorskip("dask.dataframe")
    rows = crossed.sort_values("g", ascending=False, ignore_index=True)
    table = open_table(dd.from_pandas(rows, npartitions=4)).select(list(rows.columns))
    spread, local = bind_design(TERMS, Survey(table)), bind_design(TERMS, survey_of(rows))
    assert_allclose(spread.matrix(rows).toarray(), local.matrix(rows).toarray())
