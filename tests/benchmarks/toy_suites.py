"""A suite whose jobs take no time, for the tests of the runner."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np

from benchmarks.runner.columns import Ratio, seconds
from benchmarks.runner.kinds import contest, study
from benchmarks.runner.suite import Contestant
from benchmarks.runner.worker import note

HOG = "import time; held = b'x' * 2**28; time.sleep(60)"


def measure(case, seed, folder):
    if case.title == "raises":
        raise ValueError("It broke. This is why.")
    if case.title == "dies":
        os._exit(3)
    if case.title == "hangs":
        child = subprocess.Popen([sys.executable, "-c", HOG])
        note(child=child.pid)
        child.wait()
    return {"seconds": 2.0, "process": os.getpid()}


def problem(seed):
    if seed == 1:
        raise ValueError("It has no answer.")
    return {"Square": np.int64(seed**2), "process": os.getpid()}


STUDY = study("A study.", {"squares": problem}, lambda rows: [rows], range(4))
SUITES = {
    "toy": contest(
        "A toy.",
        {name: SimpleNamespace(title=name) for name in ("raises", "dies", "hangs", "a", "b")},
        [Contestant("ours", measure), Contestant("rival", measure)],
        {"Seconds": seconds(), "Theirs": seconds("rival"), "Ratio": Ratio("seconds", "rival")},
    )
}
