"""The script that finds or installs what the tests need. Shell scripts stand in for installers."""

import os
import runpy
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")

SCRIPT = Path(__file__).parents[2] / ".ci" / "provide.py"
# Notes its call and makes the folder that it is asked to fill, and then ends as it is told.
INSTALLER = """#!/bin/sh
echo "${{0##*/}} $*" >> "$HOME/calls"
for word; do case $before in --prefix|--dir) /bin/mkdir "$word";; esac; before=$word; done
exit {status}
"""


@pytest.fixture
def provide(tmp_path, monkeypatch):
    """`provide(wanted, **tools)`, where only those tools exist and each has that exit status."""
    for name in ("CMDSTAN", "MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    (script := tmp_path / ".ci" / "provide.py").parent.mkdir()
    script.write_text(SCRIPT.read_text())

    def run(wanted, **tools):
        for name, status in tools.items():
            (tmp_path / name).write_text(INSTALLER.format(status=status))
            (tmp_path / name).chmod(0o755)
        (tmp_path / "calls").write_text("")
        names = runpy.run_path(str(script))
        found = names["cmdstan"]() if wanted == "cmdstan" else names["python"](wanted)
        calls = (tmp_path / "calls").read_text().splitlines()
        return found.relative_to(tmp_path.resolve()).as_posix(), calls

    return run


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda"])
def test_cmdstan_comes_from_conda_forge_alone_and_once(provide, tool):
    folder, (call,) = provide("cmdstan", python=0, **{tool: 0})
    assert folder == "build/cmdstan-conda/bin/cmdstan"
    assert call.startswith(f"{tool} create")
    assert "--override-channels --channel conda-forge" in call
    assert provide("cmdstan") == (folder, [])


def test_cmdstanpy_installs_what_conda_could_not(provide):
    folder, calls = provide("cmdstan", conda=1, python=0)
    assert folder.startswith("build/cmdstan-source/cmdstan-2.")
    assert [call.split()[0] for call in calls] == ["conda", "python"]
    assert provide("cmdstan") == (folder, [])


def test_half_an_installation_is_not_used(provide):
    with pytest.raises(SystemExit, match="Set CMDSTAN"):
        provide("cmdstan", conda=1, python=1)
    assert len(provide("cmdstan", conda=0)[1]) == 1


def test_the_users_cmdstan_is_used_or_refused_but_never_replaced(provide, tmp_path, monkeypatch):
    (own := tmp_path / "own" / "bin").mkdir(parents=True)
    monkeypatch.setenv("CMDSTAN", str(own.parent.resolve()))
    with pytest.raises(SystemExit, match=r"There is no CmdStan in .* unset CMDSTAN"):
        provide("cmdstan", conda=0)
    (own / "stanc").touch()
    (own.parent / "makefile").write_text("CMDSTAN_VERSION := 2.37.0")
    assert provide("cmdstan", **{"make": 0, "g++": 0}) == ("own", [])


def test_a_python_that_does_not_run_is_passed_over(provide):
    path, calls = provide("python3.13", **{"python3.13": 127, "conda": 0})
    assert path == "build/python3.13/bin/python3.13"
    assert calls[-1].endswith(" python=3.13")
