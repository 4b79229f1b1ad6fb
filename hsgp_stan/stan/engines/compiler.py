"""One run of CmdStan's make, and what its output says about a failure."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from hsgp_stan.stan.engines.installation import Installation

# cmdstanpy compiles in a process of its own. In ours it would change the working directory under
# other threads, and could not be stopped.
_COMPILE = """
import sys, cmdstanpy
cmdstanpy.disable_logging()
try:
    options = dict.fromkeys(sys.argv[2:], True)
    cmdstanpy.compile_stan_file(sys.argv[1], force=True, stanc_options=options)
except ValueError as error:
    sys.exit(str(error))
"""
# What `conda activate` does. The packages' own scripts choose the compiler and its flags.
_ACTIVATE = """
export CONDA_PREFIX="$1" PATH="$1/bin:$PATH"
shift
activate() { for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done; }
activate
exec "$@"
"""
_CUT_SHORT = re.compile(
    r"\b(Killed|Terminated|Interrupt|Hangup)\b|terminated with signal|[Oo]ut of memory"
    r"|memory exhausted|Cannot allocate memory|No space left|Disk quota exceeded"
)
STANC_OPTIONS = ("O1",)


def compile_program(source: Path, cmdstan: Installation) -> str | None:
    """Builds an executable beside `source`. Returns make's output if that fails, or else None."""
    failure = _make(source, cmdstan, *STANC_OPTIONS)
    if failure is not None and _optimiser_may_be_at_fault(failure):
        return _make(source, cmdstan)
    return failure


def in_its_environment(cmdstan: Installation, command: list[str]) -> list[str]:
    """Returns a command that runs `command` with the compiler that this CmdStan was built by."""
    conda = cmdstan.inactive_conda
    return ["bash", "-c", _ACTIVATE, "bash", str(conda), *command] if conda else command


def was_cut_short(console: str) -> bool:
    """Says whether a build lacked memory or disk space, or was stopped, so that another may end."""
    return bool(_CUT_SHORT.search(console))


def failed_to_link(console: str) -> bool:
    """Says whether make got as far as linking, where one program fares like any other."""
    return "--- Linking model ---" in console


def _optimiser_may_be_at_fault(console: str) -> bool:
    """Says whether stanc itself broke down, or the C++ that it wrote was rejected."""
    if "Internal compiler error" in console:
        return True
    written = re.search(r"--o=(\S+)", console)
    if not written or failed_to_link(console) or not re.search(r":\d+: error", console):
        return False
    # An error in Stan's own headers cites only the line that includes them, without a column.
    return bool(re.search(rf"{re.escape(Path(written[1]).name)}:\d+:\d+:", console))


def _make(source: Path, cmdstan: Installation, *stanc_options: str) -> str | None:
    command = [sys.executable, "-P", "-X", "utf8", "-c", _COMPILE, str(source), *stanc_options]
    with (
        tempfile.TemporaryDirectory(prefix="hsgp_stan_", ignore_cleanup_errors=True) as scratch,
        subprocess.Popen(
            in_its_environment(cmdstan, command),
            # The messages of make and the compiler are read above, so they must be in English.
            env={**os.environ, "CMDSTAN": str(cmdstan.folder), "TMPDIR": scratch, "LANGUAGE": "en"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as process,
    ):
        try:
            console, _ = process.communicate()
        except BaseException:
            _kill_with_children(process)
            raise
    if process.returncode < 0:
        console += "\nTerminated by a signal."
    return console if process.returncode else None


def _kill_with_children(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
