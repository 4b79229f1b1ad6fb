"""The file of results."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from benchmarks.runner.suite import Job, Record, Runs


def as_json(record: Record) -> str:
    """Returns the record as one line, with NumPy's arrays and numbers as plain ones."""
    return json.dumps(record, default=lambda value: value.tolist())


class Results:
    """Keeps one JSON object a line. Lines are only ever added, so an interruption loses nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.records: dict[Job, Record] = {}
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        # A run that was killed may have left half a line, which must not spoil the next.
        self._separator = "\n" if text and not text.endswith("\n") else ""
        for line in text.splitlines():
            with suppress(json.JSONDecodeError):
                self._apply(json.loads(line))

    def add(self, job: Job, record: Record) -> None:
        self._append({"job": job._asdict(), "record": record})

    def restart(self, jobs: Iterable[Job]) -> None:
        """Stops counting the earlier runs of these jobs, whatever their seed."""
        self._append({"restart": [list(key) for key in dict.fromkeys(job[:3] for job in jobs)]})

    def of(self, suite: str, case: str, contestant: str) -> Runs:
        jobs = sorted(job for job in self.records if job[:3] == (suite, case, contestant))
        return Runs(self.records[job] for job in jobs)

    def _append(self, entry: Record) -> None:
        line = as_json(entry)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{self._separator}{line}\n")
        self._separator = ""
        self._apply(json.loads(line))

    def _apply(self, entry: Record) -> None:
        if "job" in entry:
            self.records[Job(**entry["job"])] = entry["record"]
        elif "restart" in entry:
            gone = set(map(tuple, entry["restart"]))
            self.records = {job: one for job, one in self.records.items() if job[:3] not in gone}
