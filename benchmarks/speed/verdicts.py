"""Each target, with the figure that was measured for it. Figures are medians over the seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.speed.cases import CASES, CMDSTAN, DIRECT, NEVER_SLOWER, OURS, SAME_BASES, Case
from benchmarks.speed.jobs import Record, Results
from benchmarks.speed.precipitation import CHECKED, EXACT, UNCHECKED

AGREEMENT = 4.0
"""The most Monte Carlo standard errors between two posteriors, over some 26 estimates."""
_BESIDE = {CMDSTAN: "on CmdStan", SAME_BASES: "in direct's bases"}


@dataclass(frozen=True)
class Verdict:
    subject: str
    measured: str
    target: str
    is_met: bool
    beside: str = ""


def median(runs: Sequence[Record], key: str) -> float:
    return float(np.median([run[key] for run in runs]))


def rates(runs: Sequence[Record], with_compilation: bool = True) -> list[float]:
    """ESS per second."""
    return [r["ess"] / (r["seconds"] - (0 if with_compilation else r["compilation"])) for r in runs]


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def disagreement(runs: Sequence[Record], others: Sequence[Record]) -> float:
    """The largest gap in a mean or an sd, in Monte Carlo standard errors, with seeds pooled."""
    names = sorted(runs[0]["estimates"])

    def pooled(records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.array([[r["estimates"][name] for name in names] for r in records]).T
        return values.mean(axis=1), np.sum(errors**2, axis=1) / len(records) ** 2

    (first, first_variance), (second, second_variance) = pooled(runs), pooled(others)
    return float(np.max(np.abs(first - second) / np.sqrt(first_variance + second_variance)))


def verdicts(results: Results) -> Iterator[Verdict]:
    """Only those whose runs have finished."""
    for name, case in CASES.items():
        runs = {contestant: results.of(name, contestant) for contestant in (OURS, *case.rivals)}
        if all(runs.values()) and case.target > NEVER_SLOWER:
            yield _speed(case, runs, {one: results.of(name, one) for one in _BESIDE})
            if case.direct_formula:
                yield from _quality(case, runs[OURS], runs[DIRECT])
    yield from _never_slower(results)
    yield from _large(results)
    if exact := results.of("precipitation", EXACT):
        for contestant in (UNCHECKED, CHECKED):
            if ours := results.of("precipitation", contestant):
                ratio = median(exact, "seconds") / median(ours, "seconds")
                subject = f"US precipitation, map ({contestant})"
                yield Verdict(subject, f"{figure(ratio)} × the exact GP", "30 ×", ratio >= 30)


def _speed(case: Case, runs: dict[str, list[Record]], others: dict[str, list[Record]]) -> Verdict:
    fastest = max(case.rivals, key=lambda rival: np.median(rates(runs[rival])))
    best = np.median(rates(runs[fastest]))
    ratio = float(np.median(rates(runs[OURS])) / best)
    uncompiled = max(np.median(rates(runs[rival], False)) for rival in case.rivals)
    beside = [f"{figure(ratio * best / uncompiled)} × if rivals compiled for free"]
    for contestant, words in _BESIDE.items():
        if others[contestant]:
            beside.append(f"{figure(np.median(rates(others[contestant])) / best)} × {words}")
    measured = f"{figure(ratio)} × {fastest}"
    return Verdict(
        case.title, measured, f"{case.target} ×", ratio >= case.target, "; ".join(beside)
    )


def _quality(case: Case, ours: list[Record], direct: list[Record]) -> Iterator[Verdict]:
    count, theirs = (sum(run["divergences"] for run in runs) for runs in (ours, direct))
    yield Verdict(f"{case.title}: divergences", str(count), "0", not count, f"direct: {theirs}")
    own, other = (np.mean([run["elpd"] for run in runs], axis=0) for runs in (ours, direct))
    gain, error = np.sum(own - other), np.std(own - other) * np.sqrt(len(own))
    yield Verdict(
        f"{case.title}: ELPD less direct's",
        f"{gain:+.1f} ± {error:.1f}",
        "no worse, within 2 standard errors",
        gain >= -2 * error,
        f"{own.sum():,.1f} against {other.sum():,.1f}",
    )


def _never_slower(results: Results) -> Iterator[Verdict]:
    ratios = {
        case.title: float(np.median(rates(ours)) / np.median(rates(direct)))
        for name, case in CASES.items()
        if (ours := results.of(name, OURS)) and (direct := results.of(name, DIRECT))
    }
    if ratios:
        title, ratio = min(ratios.items(), key=lambda item: item[1])
        subject, measured = f"The worst of {len(ratios)} models", f"{figure(ratio)} × direct"
        yield Verdict(subject, measured, f"{NEVER_SLOWER} ×", ratio >= NEVER_SLOWER, title)


def _large(results: Results) -> Iterator[Verdict]:
    small, middle, largest = (results.of("large", size) for size in ("1e6", "1e7", "1e8"))
    if small and middle:
        ratio = median(middle, "seconds") / median(small, "seconds")
        measured = f"{figure(ratio)} × that of n = {small[0]['rows']:,}"
        yield Verdict(f"n = {middle[0]['rows']:,}: time", measured, "at most 10 ×", ratio <= 10)
    for runs, limit in ((middle, 2), (largest, 4)):
        if runs:
            peak = max(run["gibibytes"] for run in runs)
            subject = f"n = {runs[0]['rows']:,}: peak memory"
            yield Verdict(subject, f"{peak:.2f} GiB", f"under {limit} GiB", peak < limit)
