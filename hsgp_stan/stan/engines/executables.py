"""CmdStan executables, each compiled once and kept in the user's cache folder.

The output of a build that fails is kept there too, so that it is not repeated.
"""

import hashlib
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.base import CompileError
from hsgp_stan.stan.engines.comments import without_comments
from hsgp_stan.stan.engines.compiler import (
    STANC_OPTIONS,
    compile_program,
    failed_to_link,
    was_cut_short,
)
from hsgp_stan.stan.engines.installation import EXE, Installation
from hsgp_stan.support.cache import cache_folder


def cache_path(code: str, cmdstan: Installation) -> Path:
    """Returns the path of a program's executable, named by a hash of all that decides it."""
    return cache_folder() / f"model_{_digest(cmdstan, without_comments(code))}{EXE}"


def failure_log(cmdstan: Installation, code: str | None = None) -> Path:
    """Returns where a program's failed build is kept, or without one a failure to link any.

    The name changes with the toolchain, so that a mended one is tried again.
    """
    program = () if code is None else (without_comments(code),)
    return cache_folder() / f"failed_{_digest(cmdstan, cmdstan.toolchain(), *program)}.log"


def executable(
    code: str, cmdstan: Installation, before_waiting: Callable[[], None] = lambda: None
) -> Path:
    """Returns a program's executable, and compiles it unless some process has or is doing so."""
    target = cache_path(code, cmdstan)
    try:
        if not target.exists():
            _refuse_if_failed(code, cmdstan)
            target.parent.mkdir(parents=True, exist_ok=True)
            before_waiting()
            with FileLock(target.with_suffix(".lock")):
                if not target.exists():
                    _refuse_if_failed(code, cmdstan)
                    _build(code, cmdstan, target)
    except OSError as error:
        raise EngineError(
            f"Cannot keep compiled programs in {target.parent}: {error}. "
            "Set the environment variable HSGP_STAN_CACHE to a folder that you can write to."
        ) from error
    return target


def _digest(cmdstan: Installation, *texts: str) -> str:
    # An executable loads libraries from its CmdStan's folder, and machines may share a home folder.
    parts = (*texts, *STANC_OPTIONS, repr(cmdstan), sys.platform, platform.machine())
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:24]


def _build(code: str, cmdstan: Installation, target: Path) -> None:
    """Compiles beside `target` and then renames, so that `target` is either whole or absent."""
    prefix = f"{target.stem}_build_"
    for abandoned in target.parent.glob(f"{prefix}*"):  # By a process that was killed outright.
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(
        prefix=prefix, dir=target.parent, ignore_cleanup_errors=True
    ) as folder:
        source = Path(folder, "model.stan")
        source.write_text(without_comments(code), encoding="utf-8")
        console = compile_program(source, cmdstan)
        if console is None:
            source.with_suffix(EXE).replace(target)
            return
    log = None
    if not was_cut_short(console):
        log = failure_log(cmdstan, None if failed_to_link(console) else code)
        log.write_text(console, encoding="utf-8")
    raise _failure("CmdStan could not compile the program", console, log)


def _refuse_if_failed(code: str, cmdstan: Installation) -> None:
    for log in (failure_log(cmdstan, code), failure_log(cmdstan)):
        with suppress(FileNotFoundError):
            console = log.read_text(encoding="utf-8", errors="replace")
            raise _failure("CmdStan could not compile earlier, and did not try again", console, log)


def _failure(what: str, console: str, log: Path | None) -> CompileError:
    ending = "\n".join(console.strip().splitlines()[-40:])
    remedy = (
        f"The whole output is in {log}. Mend the cause, and delete that file to compile again."
        if log
        else "The compiler was stopped, or lacked memory (it needs about 2 GB) or disk space."
    )
    return CompileError(f"{what}:\n{ending}\n{remedy} engine='stanli' needs no compiler.")
