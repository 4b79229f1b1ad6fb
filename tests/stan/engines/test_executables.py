"""The cache of executables. A shell script stands in for make, so that no test waits for C++."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from quick_fits import noisy_wave

import hsgp_stan as hs
from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines import describe_engines
from hsgp_stan.stan.engines.executables import cache_path, executable
from hsgp_stan.stan.engines.installation import Installation, find_cmdstan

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
# What CmdStan's make prints, with GCC, for each way to fail.
TRANSLATING = (
    "--- Translating Stan model to C++ code ---\nbin/stanc --o=/a/model.hpp /a/model.stan\n"
)
COMPILING = f"{TRANSLATING}--- Compiling C++ code ---\n"
INVALID = f"{TRANSLATING}Semantic error in 'model.stan', line 1, column 8 to column 15:"
STANC_BREAKS = f"{TRANSLATING}Internal compiler error:"
BAD_CODE = f"{COMPILING}/a/model.hpp:81:5: error: 'x' was not declared in this scope"
BAD_CALL = f"{COMPILING}/a/model.hpp:81:5:   required from here\nassign.hpp:9:3: error: no match"
BAD_HEADER = f"{COMPILING}In file included from /a/model.hpp:2:\nmeta.hpp:9:3: error: no member"
NO_HEADER = f"{COMPILING}/a/model.hpp:2:10: fatal error: model_header.hpp: No such file"
NO_LINK = f"{COMPILING}--- Linking model ---\ncollect2: error: ld returned 1 exit status"
NO_MEMORY = f"{COMPILING}g++: fatal error: Killed signal terminated program cc1plus"
NO_SPACE = f"{COMPILING}--- Linking model ---\nld: final link failed: No space left on device"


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


@pytest.fixture
def conda(installation, monkeypatch):
    """A conda environment that is not active, whose script alone names the right compiler."""
    prefix = installation.folder / "my env"
    files = {
        "bin/cmdstan/makefile": "CMDSTAN_VERSION := 2.39.0",
        "bin/cmdstan/bin/stanc": "",
        "conda-meta/cmdstan-2.39.0-0.json": "{}",
        "etc/conda/activate.d/compiler.sh": 'export CXX="$CONDA_PREFIX/bin/c++"',
    }
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
    monkeypatch.setenv("CMDSTAN", str(prefix / "bin/cmdstan"))
    monkeypatch.setenv("CXX", "other")
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    return prefix.resolve()


@pytest.fixture
def fail(monkeypatch):
    """`fail(console)`, which has make print that and fail, if its arguments match `when`."""

    def arrange(console, when="*"):
        monkeypatch.setenv("CONSOLE", console)
        failure = 'echo "$CONSOLE"; rm "$target"; exit 2'
        monkeypatch.setenv("BETWEEN", f'case "$*" in {when}) {failure};; esac')

    return arrange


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


def test_comments_need_no_new_compilation(installation):
    bare = 'model {\n  print("a // b");\n}'
    written = '// For "y ~ x".\n\nmodel { /* 80 rows\n in all */\n  print("a // b");  // Once.\n}\n'
    assert executable(bare, installation) == executable(written, installation)
    assert len(make_runs(installation)) == 1
    assert executable(bare.replace("// b", "// c"), installation) != executable(bare, installation)


@pytest.mark.parametrize("console", [STANC_BREAKS, BAD_CODE, BAD_CALL])
def test_a_program_that_fails_optimised_is_compiled_plainly(installation, fail, console):
    fail(console, when="*--O1*")
    assert executable("model {}", installation).read_text() == "half and half"
    assert len(make_runs(installation)) == 2


@pytest.mark.parametrize("console", [INVALID, BAD_HEADER, NO_HEADER, NO_LINK])
def test_any_other_failure_is_built_once(installation, cache, fail, console):
    fail(console)
    for _ in range(2):
        with pytest.raises(EngineError) as failure:
            executable("model {}", installation)
        assert console in str(failure.value)
    assert len(make_runs(installation)) == 1
    (log,) = leftovers(cache)
    assert f"{log}. Mend the cause, and delete that file" in str(failure.value)
    fail(console, when="never")
    log.unlink()
    assert executable("model {}", installation).read_text() == "half and half"


@pytest.mark.parametrize(("console", "runs"), [(INVALID, 2), (NO_LINK, 1)])
def test_only_a_failure_to_link_stands_for_other_programs(installation, fail, console, runs):
    compiled = executable("data {}", installation)
    fail(console)
    for code in ("model {}", "parameters {}"):
        with pytest.raises(EngineError):
            executable(code, installation)
    assert executable("data {}", installation) == compiled
    assert len(make_runs(installation)) == 1 + runs


def test_another_compiler_is_tried_after_a_failure(installation, fail, monkeypatch):
    fail(NO_LINK)
    with pytest.raises(EngineError, match="ld returned 1"):
        executable("model {}", installation)
    fail(NO_LINK, when="never")
    monkeypatch.setenv("CXX", "another")
    assert executable("model {}", installation).read_text() == "half and half"


@pytest.mark.parametrize("console", [NO_MEMORY, NO_SPACE])
def test_a_build_that_lacked_room_is_not_kept_as_a_failure(installation, cache, fail, console):
    fail(console)
    with pytest.raises(EngineError, match=r"lacked memory .* or disk space"):
        executable("model {}", installation)
    assert len(make_runs(installation)) == 1
    assert not leftovers(cache)


def test_a_conda_cmdstan_compiles_in_its_own_environment(conda, monkeypatch):
    monkeypatch.setenv("BETWEEN", 'printf " by $CXX" >> "$target"')
    assert f"conda environment, {conda}." in "\n".join(describe_engines())
    assert executable("model {}", find_cmdstan()).read_text() == f"half by {conda}/bin/c++ and half"
    assert os.environ["CXX"] == "other"
    monkeypatch.setenv("CONDA_PREFIX", str(conda))
    assert executable("data {}", find_cmdstan()).read_text() == "half by other and half"


def test_a_conda_environment_that_cannot_be_entered_is_named_at_once(conda, monkeypatch):
    monkeypatch.setenv("PATH", str(conda))
    assert f"run `conda activate {conda}`.\nDefault engine: stanli" in "\n".join(describe_engines())


def test_the_description_tells_of_a_failure_to_link(conda, cache, fail):
    assert "failed to link" not in "\n".join(describe_engines())
    fail(NO_LINK)
    with pytest.raises(EngineError):
        executable("model {}", find_cmdstan())
    (log,) = leftovers(cache)
    assert "failed to link" in describe_engines()[-1]
    assert str(log) in describe_engines()[-1]


@pytest.mark.parametrize("progress", [True, False])
def test_a_fit_says_that_it_compiles_and_how_to_skip_that(conda, progress, capsys):
    for is_first in (True, False):
        with pytest.raises(EngineError, match="compiled program does not run"):
            hs.fit("y ~ x", noisy_wave(), engine="cmdstan", progress=progress)
        said = capsys.readouterr().err
        assert ("a minute" in said) == ("engine='stanli'" in said) == (progress and is_first)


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
