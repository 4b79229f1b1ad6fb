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
_BUILD_VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "LDLIBS", "MAKE", "SDKROOT")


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

    @property
    def inactive_conda(self) -> Path | None:
        """The conda environment that this CmdStan belongs to, unless it is active or there is none.

        conda builds CmdStan's libraries with a compiler of its own, and no other links them.
        """
        folder, active = self.folder.resolve(), os.environ.get("CONDA_PREFIX")
        if folder.parts[-2:] == ("bin", "cmdstan"):
            for prefix in folder.parents[1:3]:  # On Windows, bin is inside Library.
                if any(prefix.glob("conda-meta/cmdstan-*.json")):
                    return None if active and Path(active).resolve() == prefix else prefix
        return None

    def toolchain(self) -> str:
        """Returns a text that changes with make, the compiler, their settings or a new build."""
        tools = (os.environ.get("MAKE") or "make", os.environ.get("CXX") or "g++", "clang++")
        files = [self.stanc, self.folder / "src/cmdstan/main.o"]
        files += [Path(found) for found in map(shutil.which, tools) if found]
        times = [(file, file.stat().st_mtime_ns) for file in files if file.exists()]
        return repr((times, [os.environ.get(name) for name in _BUILD_VARIABLES]))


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
    if conda := found.inactive_conda:
        if os.name == "nt" or not shutil.which("bash"):  # Its scripts cannot be run for the user.
            raise EngineError(f"{subject} needs its own compiler: run `conda activate {conda}`.")
    elif not _has_toolchain(found):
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
