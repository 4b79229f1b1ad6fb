"""Calls R, and declares mgcv."""

import shutil
import subprocess
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.cases.case import Case
from benchmarks.peers.package import rmse
from benchmarks.runner.suite import Contestant, Record


@cache
def missing_in_r(package: str = "mgcv") -> str:
    """Names R or the package if either is not installed."""
    if not shutil.which("Rscript"):
        return "R"
    command = ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{package}')))"]
    return f"R's {package}" if subprocess.run(command, capture_output=True).returncode else ""


def in_r(
    call: str, answer: str = "0", package: str = "mgcv", **tables: pd.DataFrame
) -> tuple[pd.DataFrame, Record]:
    """Returns the table that `answer` makes of the call's value `fit`, and the call's seconds."""
    with TemporaryDirectory() as scratch:
        for name, table in tables.items():
            table.to_csv(Path(scratch, f"{name}.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), scratch, package, call, answer]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise RuntimeError(done.stderr.strip())
        seconds, version = Path(scratch, "run.out").read_text().split()
        record = {"seconds": float(seconds), "versions": [f"{package} {version}"]}
        return pd.read_csv(Path(scratch, "answer.out")), record


def _measure(name: str, case: Case, seed: int, folder: Path) -> Record:
    tables = {"rows": case.load(folder)} | case.tables_beside(folder)
    if not case.test:
        return in_r(case.peers[name], **tables)[1]
    test = case.test(folder)
    link, record = in_r(case.peers[name], "c(predict(fit, new))", new=test, **tables)
    return record | {"rmse": rmse(link["x"], test["truth"])}


def _mgcv(name: str) -> Contestant:
    return Contestant(name, partial(_measure, name), lambda case: name in case.peers, missing_in_r)


MGCV, BAM = _mgcv("mgcv"), _mgcv("bam")
