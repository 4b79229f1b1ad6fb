"""A run, and the file that keeps the finished ones."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    case: str
    contestant: str
    seed: int
    quick: bool


class Results:
    """One JSON object a line. Lines are only ever added, so an interruption loses nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.records: dict[Job, Record] = {}
        for line in path.read_text().splitlines() if path.exists() else ():
            self._apply(json.loads(line))

    def add(self, job: Job, record: Record) -> None:
        self._append({"job": asdict(job), "record": record})

    def restart(self, cases: Iterable[str]) -> None:
        """Earlier runs of these cases stay in the file, but no longer count."""
        self._append({"restart": list(cases)})

    def is_done(self, job: Job) -> bool:
        return job in self.records and "error" not in self.records[job]

    def of(self, case: str, contestant: str) -> list[Record]:
        """The finished runs, one for each seed."""
        jobs = (job for job in self.records if (job.case, job.contestant) == (case, contestant))
        return [self.records[job] for job in jobs if self.is_done(job)]

    def _append(self, entry: Record) -> None:
        with self._path.open("a") as file:
            file.write(json.dumps(entry) + "\n")
        self._apply(entry)

    def _apply(self, entry: Record) -> None:
        if "restart" in entry:
            self.records = {j: r for j, r in self.records.items() if j.case not in entry["restart"]}
        else:
            self.records[Job(**entry["job"])] = entry["record"]
