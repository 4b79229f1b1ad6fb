"""Declares the peers that are Python packages."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from benchmarks.cases.case import Case
from benchmarks.runner.machine import installed
from benchmarks.runner.suite import Contestant, Record

Measure = Callable[[Case, int, Path], Record]


def python_peer(name: str, *also_needed: str) -> Callable[[Measure], Contestant]:
    """Returns a decorator that makes a contestant of a function that fits a case by a package."""
    packages = (name, *also_needed)

    def declare(measure: Measure) -> Contestant:
        return Contestant(
            name,
            lambda *job: measure(*job) | {"versions": installed(*packages)},
            lambda case: name in case.peers,
            lambda: next((package for package in packages if not find_spec(package)), ""),
        )

    return declare
