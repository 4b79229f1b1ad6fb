"""Finds a program that the tests need, or else installs it in build/, and prints its path.

Run it as `provide.py cmdstan` or `provide.py python3.13`.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

CMDSTAN_VERSION = "2.39.0"
BUILD = Path(__file__).resolve().parents[1] / "build"


def cmdstan() -> Path:
    """Returns the CmdStan that a fit would use, or else one of this checkout's own."""
    from hsgp_stan.errors import EngineError
    from hsgp_stan.stan.engines.installation import find_cmdstan

    try:
        return find_cmdstan().folder
    except EngineError as absence:
        if os.environ.get("CMDSTAN"):
            sys.exit(f"{absence} Mend that, or unset CMDSTAN.")
    # Neither goes into ~/.cmdstan, where it would become the engine of all the user's fits.
    conda, source = BUILD / "cmdstan-conda", BUILD / "cmdstan-source"
    if not _is_whole(source) and _by_conda(conda, f"cmdstan={CMDSTAN_VERSION}"):
        return conda / "bin" / "cmdstan"
    installer = [sys.executable, "-m", "cmdstanpy.install_cmdstan", "--cores", "2"]
    if _install(source, *installer, "--version", CMDSTAN_VERSION, "--dir", str(source)):
        return source / f"cmdstan-{CMDSTAN_VERSION}"
    sys.exit("Neither conda nor cmdstanpy could install CmdStan. Set CMDSTAN to one that you have.")


def python(name: str) -> Path:
    """Returns an interpreter such as python3.13, from the PATH, from pyenv or else from conda."""
    version = name.removeprefix("python")
    for candidate in _interpreters(name, version):
        # A shim of pyenv is on the PATH even where it refuses to run.
        if found := _output(candidate, "-c", "import ensurepip, sys; print(sys.executable)"):
            return Path(found)
    if _by_conda(BUILD / name, f"python={version}"):
        return BUILD / name / "bin" / name
    sys.exit(f"There is no {name}, and conda could not install one. Put one on the PATH.")


def _interpreters(name: str, version: str) -> Iterator[str]:
    yield name
    if root := _output("pyenv", "root"):
        yield from map(str, sorted(Path(root).glob(f"versions/{version}.*/bin/{name}")))


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def _by_conda(prefix: Path, package: str) -> bool:
    # A shell knows these as functions, and has the programs' paths in two variables.
    names = (os.getenv("MAMBA_EXE", ""), "micromamba", "mamba", os.getenv("CONDA_EXE", ""), "conda")
    options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
    return _is_whole(prefix) or any(
        _install(prefix, tool, "create", *options, "--prefix", str(prefix), package)
        for tool in dict.fromkeys(map(shutil.which, names))
        if tool
    )


def _is_whole(folder: Path) -> bool:
    return (folder / "installed").exists()


def _install(folder: Path, *command: str) -> bool:
    """Runs a command that fills `folder`, unless one has, and says whether that is whole."""
    if not _is_whole(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(exist_ok=True)
        print(*command, file=sys.stderr, flush=True)
        if subprocess.run(command, stdout=sys.stderr).returncode == 0:
            (folder / "installed").touch()
    return _is_whole(folder)


if __name__ == "__main__":
    (wanted,) = sys.argv[1:]
    print(cmdstan() if wanted == "cmdstan" else python(wanted))
