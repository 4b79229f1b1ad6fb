"""The fits to run, each kept in a file of its own so that a run can be resumed."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import hsgp_stan as hs
from benchmarks.priors import mgcv, ours
from benchmarks.priors.candidates import CANDIDATES
from benchmarks.priors.cases import CASES, FOLDS, load, split
from benchmarks.priors.scores import Outcome


@dataclass(frozen=True)
class Job:
    """One fold of one data set, for a candidate or for mgcv."""

    case: str
    candidate: str
    fold: int
    method: str = "nuts"

    def stored(self, folder: Path) -> Outcome | None:
        """Returns the outcome that was kept, unless the model or the package has changed since."""
        try:
            record = json.loads(self._path(folder).read_text())
        except (FileNotFoundError, json.JSONDecodeError):  # An interrupted run leaves either.
            return None
        return Outcome(**record["outcome"]) if record["stamp"] == self._stamp() else None

    def run(self, folder: Path) -> Outcome:
        """Fits the fold, and keeps the outcome in `folder`."""
        stamp = self._stamp()
        if self.candidate == mgcv.NAME:
            outcome = mgcv.run(self.case, self.fold)
        else:
            outcome = ours.run(self.case, self.candidate, self.fold, self.method)
        path = self._path(folder)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"stamp": stamp, "outcome": asdict(outcome)}))
        return outcome

    def _path(self, folder: Path) -> Path:
        method = "reml" if self.candidate == mgcv.NAME else self.method
        return folder / self.case / f"{self.candidate}.{method}.{self.fold}.json"

    def _stamp(self) -> list[object]:
        case = CASES[self.case]
        if self.candidate == mgcv.NAME:
            return [FOLDS, case.family, case.mgcv_formula()]
        priors = CANDIDATES[self.candidate].priors(case, split(self.case, self.fold)[0])
        formula = case.formula(load(self.case))
        return [FOLDS, case.family, formula, priors, ours.DRAWS, _package_digest()]


@cache
def _package_digest() -> str:
    # A default can change while the version number stays, and old scores must not pass for new.
    sources = sorted(Path(hs.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
