"""The commands that average and compare give what Python gives."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from quick_fits import noisy_wave, quick_fit

from hsgp_stan.cli import main

ROWS = noisy_wave().assign(
    arm=["01", "=b"] * 30, flag=np.arange(60) % 3 == 0, id=np.arange(60) // 10, w=np.arange(60)
)
ROWS["day"] = pd.date_range("2024-01-01", periods=60)


@pytest.fixture(scope="module")
def fit():
    return quick_fit("I(y + 9) ~ x + arm + flag + day + (1 | id)", ROWS, draws=20)


@pytest.fixture
def run(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    ROWS.to_csv("rows.csv", index=False)
    return lambda command, *more: (main([command, "fit.nc", *more]), *capsys.readouterr())


def test_a_total_by_level_keeps_text_as_text(fit, run):
    status, out, err = run("average", "rows.csv", "--by", "arm", "--weights", "w", "--total")
    assert (status, err) == (0, "")
    table = pd.read_csv(io.StringIO(out), dtype={"arm": str})
    assert list(table.pop("arm")) == ["01", "'=b"]
    assert_allclose(table, fit.average(ROWS, by="arm", weights="w", total=True).iloc[:, 1:])


def test_the_training_rows_need_no_file(fit, run):
    assert run("average", "--weights", "4", "--total", "--no-groups", "--out", "a.csv")[0] == 0
    assert_allclose(pd.read_csv("a.csv"), fit.average(weights=4, total=True, groups=False))


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("arm", ("01", "=b")),
        ("x", (-1.5, 2)),
        ("flag", (False, True)),
        ("id", (0, 3)),
        ("day", (pd.Timestamp("2024-01-05"), pd.Timestamp("2024-02-05"))),
    ],
)
def test_a_contrast_reads_its_values_as_the_column_is(fit, run, column, values):
    status, out, _ = run("contrast", column, *map(str, values), "rows.csv", "--ratio")
    assert status == 0
    assert_allclose(pd.read_csv(io.StringIO(out)), fit.contrast(column, values, ratio=True))


def test_a_mistake_gets_one_message(run):
    status, out, err = run("contrast", "arm", "01", "c")
    assert (status, out) == (2, "")
    assert "arm was never 'c'" in err
    assert "overwrite an input" in run("average", "rows.csv", "--out", "rows.csv")[2]


def test_quantiles_stand_beside_their_rows(fit, run):
    status, out, _ = run("quantiles", "rows.csv", "0.02", "0.5", "--no-groups")
    table = pd.read_csv(io.StringIO(out))
    assert (status, list(table)) == (0, [*ROWS, "q0.02", "q0.5"])
    assert_allclose(table.iloc[:, -2:], fit.quantiles(ROWS, [0.02, 0.5], groups=False))
