"""The commands, run in this process."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs
from hsgp_stan.cli import main

QUICK = ("--method", "map", "--draws", "20", "--chains", "2", "--seed", "1", "--quiet")
FILES = {"fit.nc", "summary.csv", "model.stan", "report.html"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with data.csv, and a fit of it in out/."""
    folder, rng = tmp_path_factory.mktemp("home"), np.random.default_rng(0)
    x = np.linspace(-5, 5, 60).round(3)
    data = {"x": x, "y": (np.sin(x) + rng.normal(0, 0.3, 60)).round(3), "g": ["a", "b"] * 30}
    pd.DataFrame(data).to_csv(folder / "data.csv", index=False)
    arguments = ["fit", "y ~ gp(x)", str(folder / "data.csv"), "--out", str(folder / "out")]
    assert main([*arguments, *QUICK]) == 0
    return folder


@pytest.fixture
def run(home, capsys, monkeypatch):
    monkeypatch.chdir(home)
    return lambda *arguments: (main([str(a) for a in arguments]), *capsys.readouterr())


def test_fit_writes_four_files(home):
    out = home / "out"
    assert {path.name for path in out.iterdir()} == FILES
    summary = pd.read_csv(out / "summary.csv", index_col="parameter")
    pd.testing.assert_frame_equal(summary, hs.load(out / "fit.nc").summary())
    assert "parameters {" in (out / "model.stan").read_text(encoding="utf-8")


def test_fit_prints_what_python_gives(run):
    flags = ("--formula", "sigma ~ g", "--prior", "gp_x_sd = 2", "--tolerance", "0.3")
    status, out, err = run("fit", "y ~ gp(x)", "data.csv", *flags, *QUICK)
    options = {"method": "map", "draws": 20, "chains": 2, "seed": 1, "tolerance": 0.3}
    fit = hs.fit(["y ~ gp(x)", "sigma ~ g"], "data.csv", priors={"gp_x_sd": 2}, **options)
    assert (status, err) == (0, "")
    assert repr(fit) in out
    assert repr(fit.adequacy()) in out


def test_a_seed_repeats_and_progress_stays_off_the_results(run):
    nuts = ("fit", "y ~ gp(x)", "data.csv", "--draws", 20, "--warmup", 40, "--engine", "stanli")
    first, again, other = (run(*nuts, "--chains", 1, "--seed", seed) for seed in (5, 5, 6))
    assert first[1] == again[1] != other[1].replace("Seed: 6", "Seed: 5")
    assert "100%" in first[2]
    assert "100%" not in first[1]


def test_reading_options_and_a_warning_on_one_line(run, tmp_path):
    rows = "".join(f"0{day}/04/2020;{day},5\n" for day in range(1, 8))
    (path := tmp_path / "odd.csv").write_text(f"täg;y\n{rows}08/04/2020;-99\n", encoding="cp1252")
    command = ("fit", "y ~ täg", path, "--encoding", "cp1252", "--missing=-99", *QUICK)
    status, _, err = run(*command)
    assert (status, "--monthfirst" in err) == (2, True)
    status, _, err = run(*command, "--dayfirst", "--prior", "sigma=1")
    assert (status, err) == (0, "warning: Left out 1 of 8 rows for missing values: 1 in 'y'.\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "See hsgp-stan --help"),
        (("fit", "y ~ x"), "required: DATA"),
        (("fit", "y ~ x", "data.csv", "--draws", "many"), "--draws"),
        (("fit", "y ~ x", "data.csv", "--draws", "0"), "draws must be"),
        (("fit", "y ~ gp(x", "data.csv"), "^"),
        (("fit", "y ~ gp(xx)", "data.csv"), "Did you mean 'x'"),
        (("fit", "y ~ x", "absent.csv"), "no such file"),
        (("fit", "y ~ x", "example:birth"), "Did you mean 'example:births'"),
        (("fit", "y ~ x", "data.csv", "--prior", "normal(0, 1)"), "sigma=normal(0, 1)"),
        (("fit", "y ~ x", "data.csv", "--prior", "sigma=1", "--prior", "sigma=2"), "two priors"),
        (("fit", "y ~ x", "data.csv", "--prior-only", "--method", "map"), "out --method map"),
        (("code", "y ~ x", "data.csv", "--data-out", "data.csv"), "overwrite an input"),
        (("predict", "data.csv", "data.csv"), "not a saved fit"),
        (("predict", "out/fit.nc", "example:births"), "Unknown column 'x'"),
        (("predict", "out/fit.nc", "data.csv", "--out", "out/fit.nc"), "overwrite an input"),
        (("report", "out/fit.nc", "--out", "absent/report.html"), "Create its folder"),
    ],
)
def test_a_mistake_is_one_message(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("error: ")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(("data", "out"), [("mine.csv", "~/mine.csv"), ("~/mine.csv", "mine.csv")])
def test_an_input_is_recognised_behind_a_tilde(run, tmp_path, monkeypatch, data, out):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text(rows := "x,y\n1,2\n2,1\n3,5\n4,4\n")
    status, _, err = run("code", "y ~ x", data, f"--data-out={out}")
    assert (status, "overwrite an input" in err) == (2, True)
    assert (tmp_path / "mine.csv").read_text() == rows


def test_an_unusable_folder_is_refused_before_sampling(run, tmp_path, monkeypatch):
    monkeypatch.setattr(hs.Model, "fit", lambda *_, **__: pytest.fail("It sampled."))
    (tmp_path / "report.html").mkdir()
    for out in ("data.csv", "data.csv/inside", tmp_path):
        assert run("fit", "y ~ x", "data.csv", "--out", out)[0] == 2


def test_a_failed_report_loses_no_fit(run, tmp_path, monkeypatch):
    monkeypatch.setattr(hs.Fit, "report", lambda *_: 1 / 0)
    (tmp_path / "report.html").write_text("of an earlier fit")
    status, out, err = run("fit", "y ~ x", "data.csv", "--out", tmp_path, *QUICK)
    assert (status, "b_x" in out, "report.html is missing" in err) == (1, True, True)
    assert {path.name for path in tmp_path.iterdir()} == FILES - {"report.html"}
    assert hs.load(tmp_path / "fit.nc").seed == 1


def test_ctrl_c_is_quiet(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(hs.Model, "fit", interrupt)
    assert run("fit", "y ~ x", "data.csv") == (130, "", "")


def test_code_and_its_data(run, tmp_path):
    formula, path = "y | trunc(lb=-9) ~ gp(x, m=8, c=2) + g", tmp_path / "data.json"
    status, out, _ = run("code", formula, "data.csv", "--strategy", "direct", "--data-out", path)
    model, written = hs.Model(formula, "data.csv"), json.loads(path.read_text())
    assert (status, out) == (0, model.stan_code("direct"))
    np.testing.assert_equal(written, model.stan_data("direct"))
    assert type(written["N"]) is int


def test_predictions_are_safe_in_a_spreadsheet(run, tmp_path):
    notes = ["=1+1", "+a", "-b", "@c", "a\r=d", "plain"]
    new = pd.DataFrame({"x": np.arange(-3.5, 2), "=note": notes, "mean": -1})
    new.to_parquet(tmp_path / "new.parquet")
    command = ("predict", "out/fit.nc", tmp_path / "new.parquet", "--term", "gp_x", "--prob", 0.5)
    status, out, _ = run(*command)
    table = pd.read_csv(io.StringIO(out))
    expected = hs.load("out/fit.nc").predict(new, terms="gp_x", prob=0.5)
    assert (status, list(table)) == (0, ["x", "'=note", "mean_input", *expected])
    assert list(table["'=note"]) == ["'=1+1", "'+a", "'-b", "'@c", "a\n=d", "plain"]
    assert table["x"].equals(new["x"])
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert run(*command, "--out", tmp_path / "p.csv") == (0, "", "")
    assert (tmp_path / "p.csv").read_text(encoding="utf-8") == out


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        (["03/04/2020", "04/04/2020", "5/4/2020", "06/04/2020"], "--dayfirst"),
        (["1,234", "-2,500", "NA", "4,000"], "--decimal"),
    ],
)
def test_an_ambiguous_column_matters_only_if_it_is_used(run, tmp_path, cells, flag):
    rows = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 1, 5, 4], "odd": cells})
    rows.to_csv(path := tmp_path / "odd.csv", index=False)
    assert run("fit", "y ~ x", path, *QUICK)[0] == run("code", "y ~ x", path)[0] == 0
    status, out, _ = run("predict", "out/fit.nc", path)
    echoed = pd.read_csv(io.StringIO(out), dtype=str, keep_default_na=False)
    assert (status, list(echoed["odd"])) == (0, cells)

    rows[["odd"]].set_axis(["x"], axis=1).assign(y=1).to_csv(new := tmp_path / "x.csv", index=False)
    for command in (("code", "y ~ .", path), ("predict", "out/fit.nc", new)):
        status, _, err = run(*command)
        assert (status, flag in err) == (2, True)


def test_predictions_repeat_no_header(run, tmp_path):
    (path := tmp_path / "new.csv").write_text("x,mean,mean_input\n1,2,3\n")
    header, row = run("predict", "out/fit.nc", path)[1].splitlines()
    assert header == "x,mean_input_input,mean_input,mean,sd,lower,upper"
    assert row.startswith("1,2,3,")


def test_report_of_a_saved_fit(run, tmp_path):
    path = tmp_path / "again.html"
    assert run("report", "out/fit.nc", "--out", path) == (0, f"{path}\n", "")
    assert "y ~ gp(x)" in path.read_text(encoding="utf-8")


def test_doctor(run, monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    status, out, _ = run("doctor")
    assert status == 0
    assert f"hsgp-stan: {hs.__version__}" in out
    assert "To install CmdStan" in out


@pytest.mark.parametrize("command", ["fit", "code", "predict", "report", "doctor"])
def test_help_shows_examples(run, command):
    status, out, _ = run(command, "--help")
    assert status == 0
    assert f"examples:\n  hsgp-stan {command}" in out
