"""The runner keeps what has finished, outlives what does not, and prints both."""

import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from benchmarks.runner.command import main
from benchmarks.runner.results import Results
from benchmarks.runner.suite import Job, declared_in
from benchmarks.runner.tables import markdown, report


@pytest.fixture
def suites(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    return declared_in("toy_suites")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.jsonl"


@pytest.fixture
def command(suites, path):
    return lambda words: main(suites, [*words.split(), "--results", str(path)])


def test_resuming_runs_only_what_is_missing_and_a_new_run_spares_the_peers(command, path):
    def processes():
        return {job[2:]: one["process"] for job, one in Results(path).records.items()}

    command("--only a")
    first = processes()
    with path.open("a") as file:
        file.write('{"job": {"suite": "to')
    command("--only a --contestants ours --seeds 2 --resume")
    assert processes() == first | {("ours", 2): processes()["ours", 2]}
    command("--only a --contestants ours")
    assert processes().keys() == first.keys()
    assert processes()["rival", 1] == first["rival", 1]
    assert processes()["ours", 1] != first["ours", 1]


def test_a_failed_job_is_shown_and_the_run_goes_on(command, capsys):
    assert command("--only raises dies a --contestants ours") == 1
    printed = capsys.readouterr().out
    assert "| raises | failed |  |  |\n| dies | failed |  |  |\n| a | 2 |  |  |" in printed
    assert "| ValueError: It broke. |" in printed
    assert "| The exit status was 3. |" in printed


def test_a_stopped_job_keeps_its_notes_and_its_children_count_and_end(command, path, capsys):
    assert command("--only hangs --contestants ours --limit 3 --seeds 2") == 0
    assert "| hangs | stopped after 3 s |" in capsys.readouterr().out
    (record,) = Results(path).records.values()
    assert record["gibibytes"] > 0.25
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(record["child"])
        psutil.wait_procs([child], timeout=0.5)
        assert child.status() == psutil.STATUS_ZOMBIE


def test_a_study_runs_in_one_process_and_outlives_a_failed_problem(suites, path, capsys):
    assert main({"study": import_module("toy_suites").STUDY}, ["--results", str(path)]) == 1
    assert "| ValueError: It has no answer. |" in capsys.readouterr().out
    rows = Results(path).of("study", "squares", "ours").all_of("rows")
    assert rows == [{"Square": square, "process": os.getpid()} for square in (0, 4, 9)]


def test_ratios_are_of_medians_and_their_mean_leaves_out_what_did_not_finish(suites, path):
    results, machine = Results(path), {"hardware": "a machine", "versions": ["Python 3"]}
    for case, times in {"a": (1, 4, 90), "b": (32,), "hangs": (1,)}.items():
        for seed, seconds in enumerate(times):
            results.add(Job("toy", case, "ours", seed), machine | {"seconds": seconds})
        results.add(Job("toy", case, "rival", 1), machine | {"seconds": 2})
    results.add(Job("toy", "hangs", "ours", 2), machine | {"problem": "stopped after 9 s"})
    text = report(suites, results)
    assert text.startswith("Measured on a machine, with Python 3.\n")
    assert "| hangs | 1; stopped after 9 s | 2 |  |\n| a | 4 | 2 | 2 |\n| b | 32 | 2 | 16 |" in text
    assert "| Geometric mean of 2 |  |  | 5.66 |" in text


def test_a_table_has_every_column_and_escapes_bars():
    text = markdown([{"Term": "(1 | g)", "ESS": 1234.5}, {"Term": None, "RMSE": 0.012345}])
    assert text.splitlines() == [
        "| Term | ESS | RMSE |",
        "|---|---|---|",
        r"| (1 \| g) | 1,234 |  |",
        "|  |  | 0.0123 |",
    ]


@pytest.mark.parametrize("words", ["tyo", "--only c", "--contestants them", "--seeds 0"])
def test_a_wrong_argument_is_refused_before_anything_runs(command, path, words):
    with pytest.raises(SystemExit, match="2"):
        command(words)
    assert not path.exists()
