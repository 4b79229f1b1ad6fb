"""The cache of executables. A shell script stands in for make, so that no test waits for C++."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.executables import cache_path, executable
from hsgp_stan.stan.engines.installation import Installation

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell and signals")

# Runs in CmdStan's folder, writes its target in two halves, and runs $BETWEEN between them.
MAKE = """#!/bin/sh
for target; do :; done
printf half > "$target"
echo $$ >> runs
eval "$BETWEEN"
printf ' and half' >> "$target"
"""
CLIENT = """
import pathlib, signal, sys
from hsgp_stan.stan.engines.executables import executable
from hsgp_stan.stan.engines.installation import Installation
signal.signal(signal.SIGINT, signal.default_int_handler)
print(executable("model {}", Installation(pathlib.Path(sys.argv[1]), "2.37.0", "")).read_text())
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setenv("HSGP_STAN_CACHE", str(folder))
    return folder


@pytest.fixture
def installation(tmp_path, cache, monkeypatch):
    (tmp_path / "makefile").touch()
    (tmp_path / "make").write_text(MAKE)
    (tmp_path / "make").chmod(0o755)
    monkeypatch.setenv("MAKE", str(tmp_path / "make"))
    return Installation(tmp_path, "2.37.0", "")


def start_client(installation):
    command = [sys.executable, "-c", CLIENT, installation.folder]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def make_runs(installation):
    """The process ids of make so far."""
    runs = installation.folder / "runs"
    return [int(pid) for pid in runs.read_text().split()] if runs.exists() else []


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def leftovers(cache):
    return [path for path in cache.iterdir() if path.suffix != ".lock"]


def test_whatever_changes_the_executable_changes_its_path(installation):
    paths = {
        cache_path("model {}", installation),
        cache_path("model { }", installation),
        cache_path("model {}", replace(installation, version="2.38.0")),
        cache_path("model {}", replace(installation, folder=Path("elsewhere"))),
        cache_path("model {}", replace(installation, make_options="O = 2")),
    }
    assert len(paths) == 5


def test_processes_share_one_compilation(installation, cache, monkeypatch):
    monkeypatch.setenv("BETWEEN", "sleep 1")
    clients = [start_client(installation) for _ in range(3)]
    assert [client.communicate() for client in clients] == [("half and half\n", "")] * 3
    assert leftovers(cache) == [executable("model {}", installation)]
    assert len(make_runs(installation)) == 1


def test_a_failed_compilation_is_reported_and_not_kept(installation, cache, monkeypatch):
    monkeypatch.setenv("BETWEEN", "echo out of memory; rm $target; exit 2")
    with pytest.raises(EngineError, match="out of memory"):
        executable("model {}", installation)
    assert not leftovers(cache)


def test_a_program_that_fails_optimised_is_compiled_plainly(installation, monkeypatch):
    monkeypatch.setenv("BETWEEN", 'case "$*" in *--O1*) rm $target; exit 2;; esac')
    assert executable("model {}", installation).read_text() == "half and half"
    assert len(make_runs(installation)) == 2


def test_ctrl_c_ends_the_compiler_and_keeps_nothing(installation, cache, monkeypatch):
    monkeypatch.setenv("BETWEEN", "sleep 100")
    client = start_client(installation)
    wait_until(lambda: make_runs(installation))
    (make,) = make_runs(installation)
    assert is_running(make)
    client.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in client.communicate(timeout=20)[1]
    wait_until(lambda: not is_running(make))
    assert not leftovers(cache)


def test_the_remains_of_a_killed_compilation_are_not_used(installation, cache, monkeypatch):
    monkeypatch.setenv("BETWEEN", "sleep 100")
    monkeypatch.setenv("TMPDIR", str(installation.folder))
    client = start_client(installation)
    wait_until(lambda: make_runs(installation))
    client.kill()
    os.killpg(os.getpgid(make_runs(installation)[0]), signal.SIGKILL)
    client.communicate()
    monkeypatch.delenv("BETWEEN")
    compiled = executable("model {}", installation)
    assert compiled.read_text() == "half and half"
    assert leftovers(cache) == [compiled]


def test_a_cache_path_may_have_spaces(installation, cache, monkeypatch):
    monkeypatch.setenv("HSGP_STAN_CACHE", str(cache / "my programs"))
    assert executable("model {}", installation).read_text() == "half and half"


def test_an_unwritable_cache_names_the_remedy(installation, cache):
    cache.touch()
    with pytest.raises(EngineError, match="HSGP_STAN_CACHE"):
        executable("model {}", installation)
