"""The command line, and the order in which jobs run."""

import argparse
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.runner import machine, processes
from benchmarks.runner.results import Results
from benchmarks.runner.suite import OURS, ROOT, Job, Suite
from benchmarks.runner.tables import markdown, report
from benchmarks.runner.worker import FAILED, measured


def main(known: Mapping[str, Suite], arguments: Sequence[str] | None = None) -> int:
    """Runs the suites that are named, or all, and prints their tables. Returns the exit status."""
    options = _parse(known, arguments)
    suites = {name: known[name] for name in options.suites or known}
    if options.list:
        print(_catalogue(suites))
        return 0
    results = Results(options.results)
    jobs = [] if options.tables else list(_jobs(suites, options))
    if jobs and not options.resume:
        results.restart(jobs)
    try:
        for number, job in enumerate(jobs, 1):
            suite, start = suites[job.suite], time.perf_counter()
            if _is_due(suite, job, results, limit := options.limit or suite.limit):
                outcome = _run(suite, job, results, options.data, limit)
                what = f"{', '.join(job[:3])}, seed {job.seed}: {outcome}"
                _say(f"[{number}/{len(jobs)}] {what}, {time.perf_counter() - start:.0f} s in all")
    except KeyboardInterrupt:
        _say("Interrupted. --resume goes on from here.")
        return 130
    print(report(suites, results))
    return int(any(results.records.get(job, {}).get("problem") == FAILED for job in jobs))


def _jobs(suites: Mapping[str, Suite], options: argparse.Namespace) -> Iterator[Job]:
    for name, suite in suites.items():
        pairs = [
            (case, one)
            for case in suite.cases
            for one in suite.contestants
            if (not options.only or case in options.only) and one.enters(suite.cases[case])
            if not options.contestants or any(map(one.answers_to, options.contestants))
        ]
        missing = {one.name: one.missing() for _, one in pairs}
        for who in filter(missing.get, missing):
            _say(f"{who} is skipped in {name}, because {missing[who]} is not installed.")
        # Seed by seed, so that a run that is cut short still has every case.
        for seed in suite.first_seeds(options.seeds):
            yield from (Job(name, c, one.name, seed) for c, one in pairs if not missing[one.name])


def _is_due(suite: Suite, job: Job, results: Results, limit: float) -> bool:
    earlier = results.records.get(job, {})
    # A fit that was stopped would be stopped again, and say nothing new.
    if any(record.get("limit", 0) >= limit for record in results.of(*job[:3])):
        return False
    return "problem" in earlier or earlier.get("stamp") != suite.stamp(job)


def _run(suite: Suite, job: Job, results: Results, data: Path, limit: float) -> str:
    versions = machine.versions(suite.contestant(job.contestant).answers_to(OURS))
    record = {"stamp": suite.stamp(job), "hardware": machine.hardware()}
    # A study's many problems are not timed, and most take less time than a new process would.
    if suite.seeds_are_problems:
        record |= measured(suite, job, data)
    else:
        record |= processes.run(suite, job, data, limit)
    results.add(job, record | {"versions": versions + record.get("versions", [])})
    timed = f"{record['seconds']:.1f} s timed" if "seconds" in record else "finished"
    return record.get("problem", timed)


def _catalogue(suites: Mapping[str, Suite]) -> str:
    return markdown(
        [
            {
                "Suite": name,
                "Measures": suite.summary,
                "Cases": " ".join(suite.cases),
                "Contestants": " ".join(one.name for one in suite.contestants),
                "Seeds": len(suite.first_seeds(None)),
            }
            for name, suite in suites.items()
        ]
    )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _parse(known: Mapping[str, Suite], arguments: Sequence[str] | None) -> argparse.Namespace:
    about = "Runs benchmarks, and prints their tables as Markdown. Progress goes to standard error."
    parser = argparse.ArgumentParser("python -m benchmarks", description=about)
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(known)}; by default all")
    add("--list", action="store_true", help="list the suites, with their cases and contestants")
    add("--tables", action="store_true", help="run nothing, and print what has finished")
    add("--only", nargs="+", default=[], metavar="CASE", help="run only these cases")
    add("--contestants", nargs="+", default=[], metavar="NAME", help="names, `ours` or `peers`")
    add("--seeds", type=int, metavar="N", help="how many seeds, or problems of a study")
    add("--resume", action="store_true", help="skip the jobs that have finished")
    add("--limit", type=float, metavar="SECONDS", help="when a job is stopped; mostly 1,800")
    data, results = ROOT.parent / "shared" / "data", ROOT / "benchmarks" / "results.jsonl"
    add("--data", type=Path, default=data, metavar="FOLDER", help="by default ../shared/data")
    add("--results", type=Path, default=results, metavar="FILE", help="where results are kept")
    options = parser.parse_args(arguments)

    chosen = [known[name] for name in options.suites or known if name in known]
    names = [one.name for suite in chosen for one in suite.contestants]
    for kind, given, choices in (
        ("suite", options.suites, list(known)),
        ("case", options.only, [case for suite in chosen for case in suite.cases]),
        ("contestant", options.contestants, [OURS, "peers", *names]),
    ):
        if unknown := [name for name in given if name not in choices]:
            listed = ", ".join(dict.fromkeys(choices))
            parser.error(f"there is no {kind} {unknown[0]!r}; choose from {listed}")
    if any(value is not None and not value > 0 for value in (options.seeds, options.limit)):
        parser.error("--seeds and --limit must be above zero")
    return options
