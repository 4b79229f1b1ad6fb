"""CmdStan executables, each compiled once and kept in the user's cache folder."""

import hashlib
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.base import CompileError
from hsgp_stan.stan.engines.installation import EXE, Installation
from hsgp_stan.support.cache import cache_folder

# cmdstanpy compiles in a process of its own. In ours it would change the working directory under
# other threads, and could not be stopped. stanc's optimiser is worth a try, but the plain
# translation is the better tested one, so it has the last word.
_COMPILE = """
import sys, cmdstanpy
cmdstanpy.disable_logging()
for options in ({"O1": True}, {}):
    try:
        cmdstanpy.compile_stan_file(sys.argv[1], force=True, stanc_options=options)
        sys.exit()
    except ValueError as error:
        failure = str(error)
sys.exit(failure)
"""


def cache_path(code: str, cmdstan: Installation) -> Path:
    """Returns the path of a program's executable, named by a hash of all that decides it."""
    # An executable loads libraries from its CmdStan's folder, and machines may share a home folder.
    parts = (code, _COMPILE, repr(cmdstan), sys.platform, platform.machine())
    digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()
    return cache_folder() / f"model_{digest[:24]}{EXE}"


def executable(code: str, cmdstan: Installation) -> Path:
    """Returns a program's executable, and compiles it unless some process has or is doing so."""
    target = cache_path(code, cmdstan)
    try:
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(target.with_suffix(".lock")):
                if not target.exists():
                    _build(code, cmdstan, target)
    except OSError as error:
        raise EngineError(
            f"Cannot keep compiled programs in {target.parent}: {error}. "
            "Set the environment variable HSGP_STAN_CACHE to a folder that you can write to."
        ) from error
    return target


def _build(code: str, cmdstan: Installation, target: Path) -> None:
    """Compiles beside `target` and then renames, so that `target` is either whole or absent."""
    prefix = f"{target.stem}_build_"
    for abandoned in target.parent.glob(f"{prefix}*"):  # By a process that was killed outright.
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(
        prefix=prefix, dir=target.parent, ignore_cleanup_errors=True
    ) as folder:
        source = Path(folder, "model.stan")
        source.write_text(code, encoding="utf-8")
        _compile(source, cmdstan)
        source.with_suffix(EXE).replace(target)


def _compile(source: Path, cmdstan: Installation) -> None:
    with (
        tempfile.TemporaryDirectory(prefix="hsgp_stan_", ignore_cleanup_errors=True) as scratch,
        subprocess.Popen(
            [sys.executable, "-P", "-X", "utf8", "-c", _COMPILE, source],
            env={**os.environ, "CMDSTAN": str(cmdstan.folder), "TMPDIR": scratch},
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
    if process.returncode:
        ending = "\n".join(console.strip().splitlines()[-40:])
        raise CompileError(
            f"CmdStan could not compile the program:\n{ending}\n"
            "If the C++ compiler is at fault, engine='stanli' needs none."
        )


def _kill_with_children(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
