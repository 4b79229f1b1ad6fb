"""The results as Markdown."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from benchmarks.speed.cases import CASES, CHAINS, OURS, SAME_BASES, TARGET_ACCEPT
from benchmarks.speed.jobs import Results
from benchmarks.speed.large import ROWS, THROUGH_DASK
from benchmarks.speed.precipitation import CHECKED, EXACT, UNCHECKED
from benchmarks.speed.verdicts import AGREEMENT, disagreement, figure, median, rates, verdicts

Row = dict[str, object]

_MEASURE = f"""\
ESS is the smallest bulk ESS over the hyperparameters and ten fitted values. Seconds are those of
the whole call, without imports. Every contestant runs {CHAINS} chains at once. Ours has its default
settings, on stanli unless it says CmdStan, whose cache is warm. Rivals have a target acceptance of
{TARGET_ACCEPT}, and shorter runs where they are slow, so that compilation weighs more than it would
in a long run. The gap is the largest difference from our posterior in the same bases, in any mean
or sd, in Monte Carlo standard errors; up to {AGREEMENT:g} counts as agreement."""


def report(results: Results) -> str:
    records = results.records.values()
    if not records:
        return "No run has finished."
    hardware = "; ".join(dict.fromkeys(record["hardware"] for record in records))
    versions = dict.fromkeys(" ".join(pair) for r in records for pair in r["versions"].items())
    sections = [
        f"Measured on {hardware}, with {', '.join(versions)}. Figures are medians over the seeds.",
        "**A smoke test: the figures mean nothing.**" * any(job.quick for job in results.records),
        _section("Targets", _targets(results)),
        _section("Sampling", _sampling(results), _MEASURE),
        _section("Many rows", _large(results), "Memory is the resident total of all processes."),
        _section("US precipitation", _precipitation(results)),
        _section("Failed runs", _failures(results)),
    ]
    return "\n\n".join(filter(None, sections))


def _targets(results: Results) -> Iterator[Row]:
    for verdict in verdicts(results):
        yield {
            "Case": verdict.subject,
            "Measured": verdict.measured,
            "Target": verdict.target,
            "Verdict": "met" if verdict.is_met else "**missed**",
            "Beside it": verdict.beside,
        }


def _sampling(results: Results) -> Iterator[Row]:
    for name, case in CASES.items():
        for contestant in case.contestants:
            if not (runs := results.of(name, contestant)):
                continue
            speeds, gap = rates(runs), ""
            # Other bases make another model, with another posterior.
            twin = SAME_BASES if case.direct_formula and contestant in case.rivals else OURS
            if contestant not in (OURS, SAME_BASES) and (ours := results.of(name, twin)):
                size = disagreement(ours, runs)
                gap = f"{size:.1f}, {'agrees' if size <= AGREEMENT else '**differs**'}"
            low, middle, high = map(figure, np.quantile(speeds, [0, 0.5, 1]))
            yield {
                "Case": case.title,
                "Contestant": contestant,
                "Seeds": len(runs),
                "Warm-up + draws": f"{runs[0]['warmup']} + {runs[0]['draws']}",
                "Seconds": figure(median(runs, "seconds")),
                "Compiling": f"{np.median([r['compilation'] / r['seconds'] for r in runs]):.0%}",
                "ESS": figure(median(runs, "ess")),
                "ESS/s (range)": f"{middle} ({low} to {high})" if len(runs) > 1 else middle,
                "Divergences in all": sum(run["divergences"] for run in runs),
                "Gap": gap,
            }


def _large(results: Results) -> Iterator[Row]:
    for size in ROWS:
        if runs := results.of("large", size):
            yield {
                "Rows": f"{runs[0]['rows']:,}",
                "From": "Parquet, by two Dask workers" if size == THROUGH_DASK else "memory",
                "Seeds": len(runs),
                "Seconds": figure(median(runs, "seconds")),
                "Highest peak, GiB": f"{max(run['gibibytes'] for run in runs):.2f}",
                "ESS": figure(median(runs, "ess")),
                "Divergences in all": sum(run["divergences"] for run in runs),
                "Basis": _adequacy(runs),
            }


def _precipitation(results: Results) -> Iterator[Row]:
    for contestant in (UNCHECKED, CHECKED, EXACT):
        if runs := results.of("precipitation", contestant):
            yield {
                "Contestant": contestant,
                "Runs": len(runs),
                "Seconds": figure(median(runs, "seconds")),
                "sd, lengthscale, sigma": ", ".join(map(figure, runs[0]["optimum"].values())),
                "Ten-fold SMSE": next((figure(run["smse"]) for run in runs if "smse" in run), ""),
                "Basis": _adequacy(runs) if contestant == CHECKED else "",
            }


def _failures(results: Results) -> Iterator[Row]:
    for job, record in results.records.items():
        if "error" in record:
            reason = record["error"].splitlines()[-1].replace("|", r"\|")
            yield {"Case": job.case, "Contestant": job.contestant, "Seed": job.seed, "Why": reason}


def _adequacy(runs: Sequence[dict]) -> str:
    return "adequate" if all(run["adequate"] for run in runs) else "inadequate"


def _section(title: str, rows: Iterable[Row], note: str = "") -> str:
    if not (listed := list(rows)):
        return ""
    lines = [listed[0], ["---"] * len(listed[0]), *(row.values() for row in listed)]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    return "\n\n".join(filter(None, [f"## {title}", note, table]))
