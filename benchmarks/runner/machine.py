"""The hardware and the versions that runs were measured with."""

import os
import platform
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import psutil

from benchmarks.runner.releases import git
from benchmarks.runner.suite import Record

_PACKAGES = ("stanli", "numpy", "scipy", "finufft", "dask")


@cache
def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.processor()
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def versions(is_ours: bool) -> list[str]:
    """Returns the versions that all jobs share, and for a job of ours the checkout's commit."""
    found = [f"Python {platform.python_version()}", *installed(*filter(find_spec, _PACKAGES))]
    commit = is_ours and git("describe", "--always", "--dirty").decode().strip()
    return [*found, f"hsgp_stan {commit}"] if commit else found


def installed(*packages: str) -> list[str]:
    """Returns each package's name with its version."""
    return [f"{name} {version(name)}" for name in packages]


def described(records: Sequence[Record]) -> str:
    """Returns one line with all the hardware and the versions of these records."""
    machines = dict.fromkeys(record["hardware"] for record in records)
    software = dict.fromkeys(one for record in records for one in record["versions"])
    return f"Measured on {'; '.join(machines)}, with {', '.join(software)}."
