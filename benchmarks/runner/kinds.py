"""The three kinds of suite: a contest, a simulation study, and a list of results."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from statistics import geometric_mean
from typing import Any

from benchmarks.runner.columns import Column, Ratio
from benchmarks.runner.suite import OURS, Contestant, Outcomes, Row, Suite, Table


def contest(
    summary: str,
    cases: Mapping[str, Any],
    contestants: Sequence[Contestant],
    columns: Mapping[str, Column],
    *,
    row_each: bool = False,
    further: Callable[[Outcomes], Iterable[Row]] = lambda outcomes: [],
    **options: Any,
) -> Suite:
    """Returns a suite whose table has a row for each case, or with `row_each` each contestant.

    A column is of the first contestant, or with `row_each` of the row's, unless it names another.
    """

    def tables(outcomes: Outcomes) -> Iterator[Table]:
        rows = []
        for name, by in outcomes.items():
            entered = [who for who, runs in by.items() if runs]
            for who in entered if row_each else [contestants[0].name] * bool(entered):
                row = {"Case": cases[name].title} | ({"By": who} if row_each else {})
                rows.append(row | {head: column(by, who) for head, column in columns.items()})
        yield rows if row_each else [*rows, *_geometric_means(rows, columns)]
        yield list(further(outcomes))

    return Suite(summary, cases, contestants, tables, **options)


def _geometric_means(rows: Table, columns: Mapping[str, Column]) -> Iterator[Row]:
    for head, column in columns.items():
        ratios = [row[head] for row in rows if isinstance(column, Ratio) and row[head]]
        if len(ratios) > 1:
            yield {"Case": f"Geometric mean of {len(ratios)}", head: geometric_mean(ratios)}


def study(
    summary: str,
    cases: Mapping[str, Callable[[int], Row | list[Row]]],
    tables: Callable[[list[Row]], Iterable[Table]],
    seeds: range,
) -> Suite:
    """Returns a suite in which each seed draws a problem, and the tables sum up their rows."""

    def pooled(outcomes: Outcomes) -> Iterable[Table]:
        found = (one for by in outcomes.values() for one in by[OURS].all_of("rows"))
        rows = [row for one in found for row in (one if isinstance(one, list) else [one])]
        return tables(rows) if rows else []

    own = Contestant(OURS, lambda one, seed, _: {"rows": one(seed)})
    return Suite(summary, cases, [own], pooled, seeds, seeds_are_problems=True)


def listing(
    summary: str,
    cases: Mapping[str, Callable[..., Iterable[Row]]],
    missing: Callable[[], str] = lambda: "",
) -> Suite:
    """Returns a suite whose cases take the folder of the data, and yield rows ready to print."""

    def tables(outcomes: Outcomes) -> Iterator[Table]:
        rows = (row for by in outcomes.values() for one in by[OURS].all_of("rows") for row in one)
        return (list(alike) for _, alike in groupby(rows, key=list))

    own = Contestant(OURS, lambda one, _, data: {"rows": list(one(data))}, missing=missing)
    return Suite(summary, cases, [own], tables, seeds=None)
