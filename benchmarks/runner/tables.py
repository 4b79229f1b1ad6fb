"""Prints results as Markdown."""

import re
from collections.abc import Mapping
from textwrap import shorten

from benchmarks.runner import machine
from benchmarks.runner.results import Results
from benchmarks.runner.suite import Job, Record, Row, Suite, Table


def report(suites: Mapping[str, Suite], results: Results) -> str:
    """Returns the tables of each suite that has had a run, under a line on the machine."""
    sections, shown = [], []
    for name, suite in suites.items():
        own = {job: record for job, record in results.records.items() if job.suite == name}
        if not own:
            continue
        outcomes = {
            case: {one.name: results.of(name, case, one.name) for one in suite.contestants}
            for case in suite.cases
        }
        unfinished = [_unfinished(job, one) for job, one in own.items() if "problem" in one]
        tables = filter(None, [*suite.tables(outcomes), unfinished])
        sections += [f"## {name}", suite.summary, *map(markdown, tables)]
        shown += own.values()
    return "\n\n".join([machine.described(shown), *sections]) if shown else "No job has run."


def markdown(table: Table) -> str:
    """Returns a table with every column that any row has."""
    heads = list(dict.fromkeys(head for row in table for head in row))
    lines = [heads, *([row.get(head) for head in heads] for row in table)]
    head, *body = (f"| {' | '.join(map(cell, line))} |" for line in lines)
    return "\n".join([head, "|---" * len(heads) + "|", *body])


def cell(value: object) -> str:
    """Writes a value for a table, with three digits of a fraction and nothing for None."""
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value).replace("|", r"\|")


def _unfinished(job: Job, record: Record) -> Row:
    sentence = re.split(r"(?<=\.)\s", record.get("reason", ""))[0]
    return {
        "Unfinished": job.case,
        "By": job.contestant,
        "Seed": job.seed,
        "Outcome": record["problem"],
        "Why": shorten(sentence, 160, placeholder=" …"),
    }
