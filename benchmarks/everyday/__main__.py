"""Times everyday models beside mgcv and the last release, and prints the tables as Markdown."""

import argparse
import sys
from pathlib import Path

from benchmarks.everyday.cases import CASES, MGCV, OURS, RELEASE
from benchmarks.everyday.rivals import release_python, run_bam
from benchmarks.everyday.tables import report
from benchmarks.priors import mgcv
from benchmarks.speed.jobs import Job, Record, Results
from benchmarks.speed.processes import ROOT, RunError, TimeLimitError, call


def main() -> int:
    """Runs the jobs that are not yet finished, seed by seed, and prints the tables."""
    options = _parser().parse_args()
    results, wanted = Results(options.results), set(options.contestants)
    if MGCV in wanted and not mgcv.is_installed():
        print("mgcv is skipped, because Rscript or the package is not installed.\n")
        wanted.remove(MGCV)
    jobs = [
        Job(case, contestant, seed, quick=False)
        for seed in range(1, options.seeds + 1)
        for case in options.only
        for contestant in CASES[case].contestants
        if contestant in wanted
    ]
    for job in jobs:
        earlier = results.of(job.case, job.contestant) if options.resume or job.seed > 1 else []
        # A second run that is stopped would take as long, and say nothing new.
        if any(run.get("is_stopped") for run in earlier) or (
            options.resume and results.is_done(job)
        ):
            continue
        results.add(job, record := _run(job, options.data.absolute(), options.limit))
        outcome = record.get("error") or f"{record['seconds']:.1f} s"
        print(f"{job.case}, {job.contestant}, seed {job.seed}: {outcome}", file=sys.stderr)
    print(report(results))
    return int(not all(map(results.is_done, results.records)))


def _run(job: Job, folder: Path, limit: float) -> Record:
    if job.contestant == MGCV:
        return run_bam(CASES[job.case], folder)
    request = {"case": job.case, "seed": job.seed, "folder": str(folder)}
    try:
        if job.contestant == OURS:
            return call(sys.executable, "benchmarks.everyday.worker", request)
        return call(release_python(), "benchmarks.everyday.worker", request, limit)
    except TimeLimitError:
        return {"seconds": limit, "is_stopped": True}
    except RunError as error:
        return {"error": str(error)}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.everyday", description=__doc__)
    add, cases, everyone = parser.add_argument, list(CASES), [OURS, MGCV, RELEASE]
    add("--only", nargs="+", choices=cases, default=cases, metavar="CASE", help=", ".join(cases))
    add("--contestants", nargs="*", choices=everyone, default=everyone, help="none runs nothing")
    add("--seeds", type=int, default=3, help="how many seeds (3)")
    add("--resume", action="store_true", help="skip the runs that have finished")
    add("--limit", type=float, default=240, help="the seconds after which the release is stopped")
    add(
        "--results",
        type=Path,
        default=ROOT / "benchmarks" / "results-everyday.jsonl",
        help="the file of finished runs",
    )
    add(
        "--data",
        type=Path,
        default=ROOT.parent / "shared" / "data",
        help="a folder with the CSV files that benchmarks/everyday/cases.py names",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
