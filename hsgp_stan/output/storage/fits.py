"""Turns a fit into plain facts for a file, and back.

The keys here are part of the format. They are spelled out, and not taken from the fields of our
classes, so that the classes can change while old files go on loading.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hsgp_stan.data import Table
from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.formula.design import Survey
from hsgp_stan.gp.bases.twins import saved_twin
from hsgp_stan.inference import Result
from hsgp_stan.inference.adequacy import Adequacy
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.output.storage.archive import ArchiveReader, ArchiveWriter, Json, opened
from hsgp_stan.output.storage.atomic import FilePath, write_atomically
from hsgp_stan.output.storage.defaults import with_defaults, write_defaults
from hsgp_stan.output.storage.excerpt import EXCERPT_ROWS, Excerpt, landmarks_of
from hsgp_stan.output.storage.frames import read_frame, write_frame
from hsgp_stan.output.storage.migrations import migrated
from hsgp_stan.output.storage.versions import installed_versions
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.tree import build_tree, tree_name
from hsgp_stan.spec import Recipe, Spec

_RECIPE = ("formulas", "family", "link", "priors", "tolerance", "columns", "answers")
_PLAN = (
    *("method", "strategy", "engine", "metric", "warmup", "target_accept", "max_treedepth"),
    *("prior_only", "reasons"),
)


def save_fit(
    recipe: Recipe,
    table: Table,
    result: Result,
    path: FilePath,
    model_findings: Sequence[Finding] | None = None,
) -> Path:
    """Writes a fit to one netCDF file, atomically.

    `model_findings` are those of a table whose rows the file will not hold.
    """
    posterior, frame, adequacy = result.posterior, table.frame, result.adequacy
    writer = ArchiveWriter(build_tree(posterior, frame, result.plan.max_treedepth))
    record = {
        "versions": installed_versions(),
        "recipe": {key: getattr(recipe, key) for key in _RECIPE},
        "states": {term.label: state for term in posterior.spec.terms if (state := term.state())},
        "default_priors": write_defaults(posterior.spec),
        "draws": {
            name: writer.keep(values, twin=("posterior", tree_name(name)))
            for name, values in posterior.draws.items()
        },
        "sampler_statistics": {
            name: writer.keep(values, twin=("sample_stats", name))
            for name, values in posterior.stats.items()
        },
        "seed": posterior.seed,
        "plan": {key: getattr(result.plan, key) for key in _PLAN},
        "timings": result.timings,
        "stan_code": result.stan_code,
        "adequacy": None if adequacy is None else write_frame(adequacy.table, writer),
        "findings": _write_findings(result.findings),
        "rows": write_frame(table.sample(EXCERPT_ROWS) if frame is None else frame, writer),
        "has_all_rows": frame is not None,
    }
    if model_findings is not None:
        record["model_findings"] = _write_findings(model_findings)
    if frame is None:
        record["landmarks"] = write_frame(landmarks_of(posterior.spec, table), writer)
    return write_atomically(path, writer.finish(record))


def load_fit(path: FilePath) -> tuple[Recipe, Table, Result]:
    """Reads the recipe, rows and result of a saved fit. Nothing in the file is run as code."""
    with opened(path) as reader:
        record = migrated(reader.record, reader.format)
        recipe = Recipe(**_with_tuples(record["recipe"]))
        rows = read_frame(record["rows"], reader)
        survey = Survey(None, recipe.answers, saved_rows=rows)
        spec = _bind_again(recipe, survey, record["states"], record["default_priors"])
        recipe = replace(recipe, answers=survey.answers)
        kept = _read_findings(record["model_findings"]) if "model_findings" in record else None
        rare = read_frame(record["landmarks"], reader) if "landmarks" in record else rows.iloc[:0]
        table: Table = (
            PandasTable(rows) if record["has_all_rows"] else Excerpt(rows, spec.n_rows, rare, kept)
        )
        checked = record["adequacy"]
        result = Result(
            posterior=_read_posterior(spec, reader),
            plan=Plan(**_with_tuples(record["plan"])),
            stan_code=record["stan_code"],
            timings=record["timings"],
            adequacy=Adequacy(read_frame(checked, reader), recipe.tolerance) if checked else None,
            findings=_read_findings(record["findings"]),
        )
    return recipe, table, result


def _write_findings(findings: Sequence[Finding]) -> list[list[object]]:
    return [[one.check, one.message, bool(one.is_serious)] for one in findings]


def _read_findings(saved: Sequence[Any]) -> tuple[Finding, ...]:
    return tuple(Finding(*one) for one in saved)


def _bind_again(recipe: Recipe, survey: Survey, states: Json, defaults: Json) -> Spec:
    spec = recipe.bound(survey, partial(with_defaults, saved=defaults))
    spec = spec.with_terms(*(saved_twin(term, states[term.label]) for term in spec.approximations))
    return spec.with_terms(*(t.restored(states[t.label]) for t in spec.terms if t.label in states))


def _read_posterior(spec: Spec, reader: ArchiveReader) -> Posterior:
    draws, statistics = (
        {name: reader.fetch(reference) for name, reference in reader.record[key].items()}
        for key in ("draws", "sampler_statistics")
    )
    for variable in spec.variables:
        if variable.name not in draws or draws[variable.name].shape[2:] != variable.shape:
            raise ValueError(f"the draws of {variable.name} do not match the model")
    return Posterior(spec, draws, statistics, reader.record["seed"])


def _with_tuples(saved: Json) -> Json:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in saved.items()}
