"""Finds CmdStan where cmdstanpy would, without the half second that importing cmdstanpy takes."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from hsgp_stan.errors import EngineError

EXE = ".exe" if os.name == "nt" else ""
OLDEST = (2, 37)
"""The first release that cmdstanpy 2 supports."""
HOW_TO_INSTALL = (
    'To install CmdStan, run `python -c "import cmdstanpy; cmdstanpy.install_cmdstan()"` (it '
    "needs make and a C++ compiler) or `conda install -c conda-forge cmdstan`. To use one that you "
    "have, set the environment variable CMDSTAN to its folder."
)


@dataclass(frozen=True)
class Installation:
    """A CmdStan that can compile programs."""

    folder: Path
    version: str
    make_options: str
    """The text of `make/local`, where users set the compiler and its flags."""

    @property
    def stanc(self) -> Path:
        return self.folder / "bin" / f"stanc{EXE}"


def find_cmdstan() -> Installation:
    """Returns the CmdStan to use, or raises an `EngineError` that says why there is none."""
    folder = _folder()
    stated = re.search(r"^CMDSTAN_VERSION := (\S+)", _text(folder / "makefile"), re.MULTILINE)
    if not stated:
        raise EngineError(f"There is no CmdStan in {folder}.")
    found = Installation(folder, stated[1], _text(folder / "make" / "local"))
    subject = f"CmdStan {found.version} in {folder}"
    if _release(found.version) < OLDEST:
        raise EngineError(f"{subject} is too old: {OLDEST[0]}.{OLDEST[1]} or later is needed.")
    if not found.stanc.is_file():
        raise EngineError(f"{subject} has not been built: run `make build` there.")
    if not _has_toolchain(found):
        raise EngineError(f"{subject} needs make and a C++ compiler on the PATH.")
    return found


def _folder() -> Path:
    if chosen := os.environ.get("CMDSTAN"):
        return Path(os.path.abspath(chosen))
    home = Path(os.path.expanduser("~/.cmdstan"))
    folders = [folder for folder in home.glob("cmdstan-*") if folder.is_dir()]
    if not folders:
        raise EngineError("CmdStan is not installed.")
    return max(folders, key=lambda folder: (_release(folder.name), "-rc" not in folder.name))


def _release(text: str) -> tuple[int, ...]:
    numbers = re.search(r"(\d+)\.(\d+)\.(\d+)", text)
    return tuple(map(int, numbers.groups())) if numbers else ()


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _has_toolchain(cmdstan: Installation) -> bool:
    if os.name == "nt":  # cmdstanpy finds RTools there, even off the PATH.
        return True
    chosen = "CXX" in os.environ or re.search(r"^\s*CXX\s*:?=", cmdstan.make_options, re.MULTILINE)
    compiler = chosen or shutil.which("g++") or shutil.which("clang++")
    return bool(compiler and shutil.which(os.environ.get("MAKE") or "make"))
