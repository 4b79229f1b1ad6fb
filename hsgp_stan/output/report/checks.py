"""The sections that check the bases, the sampler and the model."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.adequacy.result import brief_table, headline
from hsgp_stan.inference.methods import method_named
from hsgp_stan.output.report.blocks import Block, Picture, Text, TextTable, number
from hsgp_stan.output.report.subject import Subject, draws_of, has_rows
from hsgp_stan.posterior.distribution import has_a_shape
from hsgp_stan.posterior.residuals import MODEL_CHECKS
from hsgp_stan.spec import Spec

_MOST_LOO_ENTRIES = 40_000_000
"""Rows × draws. Beyond this, LOO would hold up the report."""
_MOST_REPLICATED_ROWS = 200_000
_NO_ROWS = "This needs all rows in memory, and a Dask frame is never collected."
_ADEQUACY_HEADER = {
    "term": "Term",
    "level": "Level",
    "input": "Input",
    "verdict": "Verdict",
    "m": "m",
    "c": "c",
    "lengthscale": "Lengthscale",
    "min_lengthscale": "Shortest",
    "mean_shift": "Mean shift",
    "sd_shift": "SD shift",
}


def adequacy(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section that says whether each basis represents its GP well enough."""
    result = fit.adequacy()
    yield Text(headline(result), is_warning=not result.ok)
    if result.table.empty:
        return
    shown = result.table[[column for column in _ADEQUACY_HEADER if column in brief_table(result)]]
    yield TextTable(
        [[_cell(column, row[column]) for column in shown] for _, row in shown.iterrows()],
        [_ADEQUACY_HEADER[column] for column in shown],
        numeric=range(shown.columns.get_loc("m"), shown.shape[1]),
    )
    yield Text(
        "m is the number of basis functions and c the boundary factor. Shortest is the shortest "
        "lengthscale that they represent by the published criterion. The shifts say how far a "
        "richer basis would move the fitted mean, in posterior sds, and its sd."
    )
    yield from (Text(problem, is_warning=True) for problem in result.problems)
    has_passed = result.table.groupby("term", sort=False)["ok"].all()
    for is_ok, terms in has_passed.groupby(has_passed):
        with suppress(HsgpError):  # A network's features have no kernel to draw.
            figure = fit.plot_adequacy(list(terms.index))
            picture = Picture.of(figure, "Each lengthscale against what its basis can represent.")
            yield replace(picture, folded_as="Plots of the bases that passed" if is_ok else "")


def sampler(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section on divergences, tree depth, R-hat and ESS."""
    stats, table = fit.idata["sample_stats"], fit.summary()
    if "diverging" not in stats:
        yield Text("The draws are independent and no sampler ran, so there is nothing to check.")
        return
    total, depth = stats["diverging"].size, int(stats["tree_depth"].max())
    yield TextTable(
        [
            ("Divergences", f"{int(stats['diverging'].sum()):,} of {total:,} draws"),
            ("Largest tree depth", f"{depth}, of at most {fit.plan.max_treedepth}"),
            ("Largest R-hat", number(table["r_hat"].max(), 1, 4) or "not defined"),
            ("Smallest bulk ESS", number(table["ess_bulk"].min(), 100) or "not defined"),
            ("Smallest tail ESS", number(table["ess_tail"].min(), 100) or "not defined"),
        ]
    )
    with suppress(HsgpError):  # The verdict says why there is no diagnosis.
        failed = [
            finding
            for finding in fit.diagnose().findings
            if finding.check not in ("adequacy", *MODEL_CHECKS)
        ]
        yield from (Text(finding.message, is_warning=True) for finding in failed)
        if not failed:
            yield Text("The sampler passed all of these checks, and that of its energy (E-BFMI).")


def residuals(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields what the residuals and the lengthscales say against the model."""
    has_shape = has_a_shape(spec.likelihood.family)
    if fit.plan.prior_only or not (spec.processes or has_shape):
        yield Text("This check needs a Gaussian process that was fitted to data.")
        return
    found = [finding for finding in fit.diagnose().findings if finding.check in MODEL_CHECKS]
    yield from (Text(finding.message, is_warning=True) for finding in found)
    if not found and has_shape:
        yield Text(f"The residuals are spread as the {spec.likelihood.family.name} family expects.")
    if not found and spec.processes:
        yield Text(
            "No cycle or other structure is left in the residuals along the input of any Gaussian "
            "process, and none of them acts as noise."
        )


def predictive(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the predictive check, or the reason for leaving it out."""
    if not has_rows(fit):
        yield Text(_NO_ROWS)
    elif spec.n_rows > _MOST_REPLICATED_ROWS:
        yield Text(f"Left out, since it is slow for {spec.n_rows:,} rows. fit.pp_check() draws it.")
    else:
        source = "prior" if fit.plan.prior_only else "fitted model"
        caption = f"The observed data beside data simulated from the {source}."
        yield Picture.of(fit.pp_check(), f"{caption} They should look alike.")


def loo(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section on leave-one-out cross-validation, or the reason for leaving it out."""
    if fit.plan.prior_only:
        yield Text("Cross-validation needs a posterior, and this fit sampled the prior.")
    elif reason := method_named(fit.plan.method).why_no_loo:
        yield Text(reason)
    elif not has_rows(fit):
        yield Text(_NO_ROWS)
    elif spec.n_rows * prod(draws_of(fit)) > _MOST_LOO_ENTRIES:
        yield Text(f"Left out, since it is slow for {spec.n_rows:,} rows. fit.loo() computes it.")
    else:
        yield from _loo_results(fit)
        if "weights" in spec.response.sources:
            yield Text(
                "Each row is left out with its whole weight. If the weights count observations, "
                "fit.loo(counts=True) leaves out one at a time."
            )


def _loo_results(fit: Subject) -> Iterator[Block]:
    result = fit.loo(counts=False)
    shape = np.ravel(result.pareto_k)
    unreliable = int(np.sum(shape > result.good_k))
    yield Text(
        "How well the model predicts each row when that row is left out, estimated by PSIS. A "
        "higher ELPD is better, but only beside that of another model of the same data."
    )
    yield TextTable(
        [
            ("ELPD", f"{number(result.elpd, 10)}, with standard error {number(result.se, 10)}"),
            ("Effective parameters", number(result.p, 10)),
            (f"Pareto k above {result.good_k:.2f}", f"{unreliable:,} of {shape.size:,} rows"),
        ]
    )
    if unreliable:
        yield Text(
            "The estimate is unreliable for rows with a high Pareto k. They sway the fit: look at "
            "them in fit.loo().pareto_k, and consider more draws, a family with heavier tails "
            "or fit.kfold().",
            is_warning=True,
        )


def _cell(column: str, value: str | float) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    formats = {"m": "{:.0f}", "c": "{:.2f}", "mean_shift": "{:.3f}", "sd_shift": "{:.1%}"}
    return formats[column].format(value) if column in formats else number(value)
