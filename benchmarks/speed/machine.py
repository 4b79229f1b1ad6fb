"""The hardware and the versions that a run was measured with."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.installation import find_cmdstan

_PACKAGES = ("stanli", "numpy", "scipy", "finufft", "dask")


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.processor()
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def versions() -> dict[str, str]:
    found = {"Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    try:
        return found | {"CmdStan": str(find_cmdstan().version)}
    except EngineError:
        return found
