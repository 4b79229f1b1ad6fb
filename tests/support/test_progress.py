"""No stage is silent for long, and a long run is announced."""

import re
import sys
import time
from threading import active_count

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs
from hsgp_stan.inference import forecast
from hsgp_stan.inference.methods.nuts import Nuts
from hsgp_stan.support import progress
from hsgp_stan.support.progress import Stage, part_of_stage, say, stage

QUICK = {"draws": 50, "chains": 1, "seed": 1, "engine": "stanli"}
pytestmark = pytest.mark.filterwarnings("ignore::hsgp_stan.SamplingWarning")


def wave(rows=60):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=rows)
    return pd.DataFrame({"x": x, "y": np.sin(5 * x) + rng.normal(0, 0.3, rows)})


def heard(capsys, words):
    """Waits, without counting a step, until the words have been written."""
    text, deadline = "", time.monotonic() + 30
    while words not in (text := text + capsys.readouterr().err):
        assert time.monotonic() < deadline, text
        time.sleep(0.01)
    return text


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 0)
    monkeypatch.setattr(progress, "SLOW", 0)


def test_the_innermost_stage_speaks_though_it_counts_nothing(impatient, capsys):
    threads = active_count()
    with stage("Outer", True):
        with stage("Inner", True):
            heard(capsys, "Inner: at work")
        with stage("Quiet", False):
            assert "Quiet" not in heard(capsys, "Outer: at work")
        with part_of_stage("a part", 4) as part:
            part.advance()
            heard(capsys, "Outer, a part: 25% (1/4)")
    assert active_count() <= threads


def test_many_short_stages_add_up_to_a_line(monkeypatch, capsys):
    clock = iter(range(10**6))
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 20)
    with stage("Outer", True):
        for _ in range(30):
            with stage("Short", True) as short:
                short.advance()
    assert "Short" in capsys.readouterr().err


def test_nothing_is_said_outside_a_stage_that_is_shown(impatient, capsys):
    with stage("Quiet", False), part_of_stage("a part", 2) as part:
        part.advance()
        say("Hello.")
    assert capsys.readouterr().err == ""


def test_the_time_left_follows_from_the_rate():
    own = Stage("Sampling", 400, done=100, started=time.monotonic() - 100)
    assert own.sentence().endswith("about 5 minutes left")


def test_a_terminal_gets_one_line_that_is_wiped(impatient, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with stage("Thinking", True):
        drawn = heard(capsys, "Thinking")
    text = drawn + capsys.readouterr().err
    assert "\n" not in text
    assert not text.split("\r")[-2].strip()


def test_a_failure_ends_the_display(impatient, capsys):
    with pytest.raises(hs.DataError):
        hs.fit("y ~ x", wave().assign(y=np.nan))
    capsys.readouterr()
    say("Hello.")
    assert capsys.readouterr().err == ""


def test_a_pass_through_dask_counts_its_partitions(impatient, capsys):
    hs.Model("y ~ x", dd.from_pandas(wave(), npartitions=3))
    assert "Reading the data, a pass over the rows: 67% (2/3)" in capsys.readouterr().err


@pytest.mark.parametrize("is_shown", [True, False])
def test_a_fit_stays_as_quiet_as_it_was_made(impatient, capsys, is_shown):
    fit = hs.fit("y ~ gp(x)", wave(), method="map", progress=is_shown, **QUICK)
    assert bool(capsys.readouterr().err) == is_shown
    fit.predict(wave())
    assert ("Predicting, a pass over the rows: 100%" in capsys.readouterr().err) == is_shown


@pytest.mark.parametrize(
    ("formula", "seconds", "by_laplace", "expected"),
    [
        ("y ~ gp(x)", 59, 3, []),
        ("y ~ gp(x)", 61, 13, [("60 seconds", "")]),
        ("y ~ gp(x)", 61, 12, [("60 seconds", "10 seconds")]),
        ("y ~ gp(x) + horseshoe(C(x > 0.5))", 600, 3, [("10 minutes", "")]),
    ],
)
def test_a_long_run_is_announced_once(monkeypatch, capsys, formula, seconds, by_laplace, expected):
    monkeypatch.setattr(Nuts, "seconds", lambda *_: seconds)
    monkeypatch.setattr(forecast, "seconds_by_laplace", lambda _: by_laplace)
    hs.fit(formula, wave(), **QUICK)
    before, _, after = capsys.readouterr().err.partition("Warming up")
    pattern = r"The run should take about ([\w ]+)\.(?: method='laplace'.* about ([\w ]+)\.)?"
    assert re.findall(pattern, before) == expected
    assert not re.findall(pattern, after)
