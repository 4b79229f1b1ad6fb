"""Runs a job in a fresh process, so that no run inherits anything from another."""

import json
import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.runner import releases, worker
from benchmarks.runner.suite import ROOT, Job, Record, Suite

_TICK, _TICKS_A_SEARCH = 0.05, 10


def run(suite: Suite, job: Job, data: Path, limit: float) -> Record:
    """Returns what the job measured, with the peak resident memory of all its processes."""
    release = suite.contestant(job.contestant).release
    home = releases.unpacked(release) if release else ROOT
    command = [sys.executable, "-P", "-m", worker.__name__, suite.module, json.dumps(job)]
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        notes, log = Path(scratch, "notes.jsonl"), Path(scratch, "log.txt")
        notes.touch()
        paths = filter(None, [str(home), str(ROOT), os.environ.get("PYTHONPATH")])
        # The job's own temporary files go with the folder, even if it is stopped.
        own = {"PYTHONPATH": os.pathsep.join(paths), "TMPDIR": scratch, worker.NOTES: str(notes)}
        with log.open("w") as output:
            process = psutil.Popen(
                [*command, data.absolute(), home],
                env=os.environ | own,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
            status, readings = _watch(process, limit)
        record: Record = {}
        for line in notes.read_text(encoding="utf-8").split("\n")[:-1]:
            record |= json.loads(line)
        if status is None:
            record |= {"problem": f"stopped after {limit:,g} s", "limit": limit}
        elif status:
            record |= {"problem": worker.FAILED, "reason": f"The exit status was {status}."}
            record["log"] = log.read_text(errors="replace")[-2_000:]
    until = record.pop("timed_until", math.inf)
    peak = max((size for at, size in readings if at <= until), default=0)
    return record | {"gibibytes": peak / 2**30}


def _watch(process: psutil.Popen, limit: float) -> tuple[int | None, list[tuple[float, int]]]:
    """Returns the exit status, or None at the limit, and the resident bytes at each time."""
    deadline, readings, family = time.monotonic() + limit, [], [process]
    try:
        for tick in count():
            if (status := process.poll()) is not None or time.monotonic() > deadline:
                break
            # Looking for descendants is slow enough to hold up a fit, so it is done seldom.
            if tick % _TICKS_A_SEARCH == 0:
                family = _family(process)
            readings.append((time.time(), sum(map(_resident_bytes, family))))
            time.sleep(_TICK)
    finally:
        for member in {*family, *_family(process)}:
            with suppress(psutil.Error):
                member.kill()
        process.wait()
    return status, readings


def _family(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def _resident_bytes(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return process.memory_info().rss
    return 0
