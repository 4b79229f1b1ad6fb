"""The results as Markdown."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from benchmarks.priors import mgcv
from benchmarks.priors.cases import CASES, load
from benchmarks.priors.scores import Outcome

Results = Mapping[str, Mapping[str, Sequence[Outcome]]]
"""The outcomes of the folds, by candidate and then by data set."""

_OLD = "brms"


def difference(ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> tuple[float, float]:
    """Returns the difference of two total log scores, and its standard error from paired rows."""
    gaps = _scores(ours) - _scores(theirs)
    return float(gaps.sum()), float(gaps.std(ddof=1) * np.sqrt(len(gaps)))


def report(results: Results) -> str:
    """Returns all tables. Scores are relative to mgcv's, or without it to the first candidate's."""
    reference = mgcv.NAME if mgcv.NAME in results else next(iter(results))
    sections = {
        "Summary": _summary(results, reference),
        f"Held-out log score above that of {reference}, ± a standard error": _by_case(
            results, lambda name, folds: _gap(folds, results[reference][name])
        ),
        "Basis functions a model / CPU seconds a fit": _by_case(
            results, lambda _, f: f"{_mean(f, 'functions'):.0f} / {_mean(f, 'seconds'):.1f}"
        ),
        "Divergences in all folds / least ESS": _by_case(
            {key: cases for key, cases in results.items() if key != mgcv.NAME},
            lambda _, folds: _sampling(folds),
        ),
        "Data sets": _sources(results[reference]),
    }
    return "\n\n".join(f"## {title}\n\n{table}" for title, table in sections.items() if table)


def _summary(results: Results, reference: str) -> str:
    header = [
        "Prior",
        f"Median score above {reference}",
        "Sets not below it",
        "Worst, in standard errors",
        "Over two below",
        "Functions a model",
        f"Share of {_OLD}'s",
        "Seconds a fit",
        "Inadequate fits",
        "Divergences / least ESS",
        "Median least ESS",
    ]
    rows = []
    for candidate, cases in results.items():
        gaps = {name: difference(folds, results[reference][name]) for name, folds in cases.items()}
        z = {name: gap / error if error else 0.0 for name, (gap, error) in gaps.items()}
        totals, worst, fits = [gap for gap, _ in gaps.values()], min(z, key=z.get), _fits(cases)
        scores = [
            f"{np.median(totals):+.2f}",
            f"{sum(gap >= 0 for gap in totals)} of {len(totals)}",
            f"{z[worst]:+.1f} ({worst})",
            ", ".join(name for name in z if z[name] < -2) or "none",
        ]
        functions = _mean(fits, "functions")
        ess = [fit.least_ess for fit in fits if fit.least_ess is not None]
        rows.append(
            [
                candidate,
                *([""] * len(scores) if candidate == reference else scores),
                f"{functions:.0f}",
                f"{functions / _mean(_fits(results[_OLD]), 'functions'):.0%}"
                if _OLD in results
                else "",
                f"{_mean(fits, 'seconds'):.1f}",
                "" if candidate == mgcv.NAME else f"{sum(not fit.is_adequate for fit in fits)}",
                _sampling(fits),
                f"{np.median(ess):.0f}" if ess else "",
            ]
        )
    return _markdown(header, rows)


def _by_case(results: Results, cell: Callable[[str, Sequence[Outcome]], str]) -> str:
    columns = {
        candidate: {name: cell(name, folds) for name, folds in cases.items()}
        for candidate, cases in results.items()
    }
    columns = {candidate: cells for candidate, cells in columns.items() if any(cells.values())}
    if not columns:
        return ""
    names = next(iter(columns.values()))
    rows = [[name, *(cells[name] for cells in columns.values())] for name in names]
    return _markdown(["Data set", *columns], rows)


def _sources(names: Iterable[str]) -> str:
    rows = [
        [
            name,
            "time series" if case.is_series else "covariates",
            str(len(load(name))),
            case.family,
            f"`{case.mgcv_formula()}`",
            f"{case.package}/{case.item}: {case.credit}",
        ]
        for name, case in ((name, CASES[name]) for name in names)
    ]
    return _markdown(["Data set", "Kind", "Rows", "Family", "Model in mgcv", "Source"], rows)


def _gap(ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> str:
    return "" if ours is theirs else "{:+.1f} ± {:.1f}".format(*difference(ours, theirs))


def _sampling(fits: Sequence[Outcome]) -> str:
    if fits[0].divergences is None:
        return ""
    return f"{sum(fit.divergences for fit in fits)} / {min(fit.least_ess for fit in fits):.0f}"


def _scores(folds: Sequence[Outcome]) -> np.ndarray:
    return np.concatenate([fold.scores for fold in folds])


def _fits(cases: Mapping[str, Sequence[Outcome]]) -> list[Outcome]:
    return [fit for folds in cases.values() for fit in folds]


def _mean(fits: Sequence[Outcome], field: str) -> float:
    return float(np.mean([getattr(fit, field) for fit in fits]))


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
