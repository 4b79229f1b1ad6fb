"""Earlier releases of the package, which share this environment's dependencies."""

import shutil
import subprocess
from io import BytesIO
from pathlib import Path
from tempfile import mkdtemp
from zipfile import ZipFile

from benchmarks.runner.suite import ROOT

_PARTS = ("hsgp_stan", "stan_templates")


def git(*arguments: str) -> bytes:
    """Returns what git prints in the checkout, or nothing if it fails or is not installed."""
    if not shutil.which("git"):
        return b""
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    return b"" if done.returncode else done.stdout


def unpacked(commit: str) -> Path:
    """Returns a folder that has a commit's package and nothing else, to put first on the path."""
    folder = ROOT / "build" / "releases" / commit
    if not folder.exists():
        archive = ZipFile(BytesIO(git("archive", "--format=zip", commit, *_PARTS)))
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Renaming leaves the folder either whole or absent.
        archive.extractall(unfinished := mkdtemp(dir=folder.parent))
        Path(unfinished).rename(folder)
    return folder
