"""The benchmark's tables, as Markdown. Figures are medians over the seeds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import geometric_mean, median

from benchmarks.everyday import cases
from benchmarks.everyday.cases import MGCV, OURS, RELEASE, Case
from benchmarks.speed.jobs import Record, Results


def report(results: Results) -> str:
    """Returns a table for each group of cases that has finished runs."""
    against_release = ["Case", "Seconds", "ESS", "Serious", "The release's", "ESS/s against it"]
    tables = [
        _table(
            ["Case", "Seconds", "bam's", "Ratio", "RMSE", "bam's", "Serious"], _beside_bam(results)
        ),
        _table(
            ["Case", "Seconds", "Peak GiB", "Beside the data", "RMSE", "ESS", "Serious"],
            _large(results),
        ),
        *(
            _table(against_release, _beside_release(results, group))
            for group in (cases.NORMAL, cases.REAL, cases.ONE_TERM)
        ),
    ]
    return "\n\n".join(filter(None, tables))


def _beside_bam(results: Results) -> Iterator[list[str]]:
    for name, case in cases.BESIDE_BAM.items():
        if ours := results.of(name, OURS):
            bam = results.of(name, MGCV)
            times = [_median(runs, "seconds") for runs in (ours, bam)]
            errors = [_median(runs, "rmse") for runs in (ours, bam)]
            ratio = times[0] and times[1] and times[0] / times[1]
            yield [case.title, *map(_figure, [*times, ratio, *errors]), _serious(ours)]


def _large(results: Results) -> Iterator[list[str]]:
    for name, case in cases.LARGE.items():
        if ours := results.of(name, OURS):
            keys = ("seconds", "gibibytes", "gibibytes_beside_data", "rmse", "ess")
            yield [case.title, *(_figure(_median(ours, key)) for key in keys), _serious(ours)]


def _beside_release(results: Results, group: Mapping[str, Case]) -> Iterator[list[str]]:
    ratios, has_bound = [], False
    for name, case in group.items():
        ours, release = results.of(name, OURS), results.of(name, RELEASE)
        if not (ours and release):
            continue
        # A run that was stopped is credited with an ESS of all the draws that it was asked for.
        asked = case.options.get("chains", 4) * case.options.get("draws", 1000)
        own, rival = (
            median(run.get("ess", asked) / run["seconds"] for run in runs)
            for runs in (ours, release)
        )
        ratios.append(own / rival)
        is_bound = any(run.get("is_stopped") for run in release)
        has_bound |= is_bound
        seconds, ess = (_figure(_median(release, key)) for key in ("seconds", "ess"))
        yield [
            case.title,
            *(_figure(_median(ours, key)) for key in ("seconds", "ess")),
            _serious(ours),
            f"stopped after {seconds} s" if is_bound else f"{seconds} s, ESS {ess}",
            f"{'over ' * is_bound}{_figure(ratios[-1])} ×",
        ]
    if len(ratios) > 1:
        mean = f"{'over ' * has_bound}{_figure(geometric_mean(ratios))} ×"
        yield ["Geometric mean", "", "", "", "", mean]


def _median(runs: Sequence[Record], key: str) -> float | None:
    values = [run[key] for run in runs if key in run]
    return median(values) if values else None


def _serious(runs: Sequence[Record]) -> str:
    return ", ".join(sorted({check for run in runs for check in run["serious"]})) or "none"


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return (
        "\n".join([f"| {' | '.join(heads)} |", "|---" * len(heads) + "|", *lines]) if lines else ""
    )
