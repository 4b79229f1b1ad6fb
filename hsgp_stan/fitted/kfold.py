"""Cross-validation by refitting: each fold's rows are scored by a fit to all the others."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hsgp_stan.data import PandasTable
from hsgp_stan.errors import HsgpError, SamplingWarning, describe_rows, warn
from hsgp_stan.formula.design import Survey
from hsgp_stan.inference import Options, Problem, Result, infer
from hsgp_stan.inference.methods import Method, choose_method, method_named
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.output.storage.defaults import with_defaults, write_defaults
from hsgp_stan.posterior.loo import elpd_result
from hsgp_stan.posterior.pointwise import log_likelihood_blocks, log_mean_exp, log_scores
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.posterior.tree import row_labels
from hsgp_stan.spec import Recipe, Spec
from hsgp_stan.spec.response_binding import count_censored
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import stage

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData


def cross_validate(
    recipe: Recipe,
    whole: Result,
    frame: pd.DataFrame,
    fold: Array,
    method: str,
    rng: np.random.Generator,
    progress: bool,
) -> "ELPDData":
    """Refits the model without each fold, and returns the held-out rows' log densities."""
    posterior, count = whole.posterior, int(fold.max()) + 1
    method_named(method)
    options = partial(
        Options,
        chains=posterior.shape[0],
        draws=posterior.shape[1],
        prior_only=False,
        progress=False,
        check=whole.adequacy is not None,
    )
    elpd, troubles = np.empty(len(frame)), list[str]()
    with stage("Folds", progress, count, is_main=True) as folds:
        for at, own in enumerate(rng.integers(2**31, size=count)):
            rows = frame[fold != at]
            spec = _bound_to(recipe, posterior.spec, rows)
            try:
                problem = Problem(spec, PandasTable(rows), recipe.tolerance)
                result = infer(problem, _like(whole.plan, method), options(seed=int(own)))
            except HsgpError as error:
                held = describe_rows(frame.index, fold == at)
                raise type(error)(f"The fit without {held} failed. {error}") from None
            target = Target.of(result.posterior.spec, "response", None).row_by_row
            elpd[fold == at] = log_scores(
                result.posterior, frame[fold == at], target, None, False, is_weighted=True
            )
            troubles += _troubles(result)[:1]
            folds.advance()
    if troubles:
        warn(
            f"The fits of {len(troubles)} of {count} folds failed a check, so the estimate may be "
            f"off. The first: {troubles[0]}",
            SamplingWarning,
        )
    within = log_mean_exp(log_likelihood_blocks(posterior, frame))
    labels = {"row": row_labels(frame), "fold": ("row", fold + 1)}
    return elpd_result(posterior, elpd, within, labels, warning=bool(troubles), n_folds=count)


def _bound_to(recipe: Recipe, whole: Spec, rows: pd.DataFrame) -> Spec:
    """Binds the model to some of its rows, with the domains, levels and priors of them all."""
    survey = Survey(None, recipe.answers, saved_rows=rows)
    spec = recipe.bound(survey, partial(with_defaults, saved=write_defaults(whole)))
    return replace(
        spec,
        n_rows=len(rows),
        censored=count_censored(spec.response, spec.likelihood, Survey(PandasTable(rows))),
        errors=spec.errors and spec.errors.at_own_rows(),
    )


def _like(plan: Plan, method: str) -> Method:
    """Returns the method, with the engine and the care that NUTS had in the whole fit."""
    ran_stan = plan.max_treedepth is not None
    return choose_method(
        method,
        strategy="auto",
        engine=plan.engine if ran_stan else "auto",
        warmup=None,
        cores=None,
        target_accept=plan.target_accept,
        max_treedepth=plan.max_treedepth or 10,
    )


def _troubles(result: Result) -> list[str]:
    """Returns what a fit would have warned of."""
    of_draws = method_named(result.plan.method).findings(result.posterior, result.plan)
    serious = [one.message for one in (*of_draws, *result.findings) if one.is_serious]
    return [*serious, *(result.adequacy.problems if result.adequacy else ())]
