"""Warns when a prediction lies so far beyond the data that its GPs have forgotten them."""

import numpy as np
import pandas as pd

from hsgp_stan.errors import AdequacyWarning, describe_rows, rounded, warn
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.process import Process, ranges_around
from hsgp_stan.gp.term import domain_literal
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_SLOW_SPAN = 10
"""The ratio between the ends of the range of lengthscales that is suggested for a slow term."""


def warn_of_far_rows(posterior: Posterior, frame: pd.DataFrame, target: Target) -> None:
    """Warns once if any row is further beyond the data than the longest lengthscale in an input."""
    longest: dict[tuple[str, str], tuple[float, Process, int]] = {}
    for term in posterior.spec.factors:
        if term.is_global or term.latent is not term or not term.has_plain_inputs:
            continue
        lengthscales = np.median(term.by_level(posterior.stacked)[1], axis=0).max(axis=0)
        for d, part in enumerate(term.inputs):
            key = (term.predictor, part.node.code)
            if lengthscales[d] > longest.get(key, (0.0,))[0]:
                longest[key] = (float(lengthscales[d]), term, d)
    for lengthscale, term, d in longest.values():
        if all(part.label != term.label for part in target.components):
            continue
        part = term.inputs[d]
        x, gain = (
            part.evaluate(frame),
            term.by.evaluate(frame) if isinstance(term.by, Numeric) else 1,
        )
        beyond = np.maximum(part.summary.low - x, x - part.summary.high) * (gain != 0)
        if (is_far := beyond > lengthscale).any():
            unit = " days" if part.is_date or part.is_duration else ""
            warn(
                f"The prediction reaches {rounded(beyond.max(), 3):g}{unit} beyond the data in "
                f"{part.name}, and the longest lengthscale there is {rounded(lengthscale, 3):g}"
                f"{unit}. So in {describe_rows(frame.index, is_far)} the curve of {term.label} "
                "returns to its mean, and carries no trend on. For a GP that does, add a "
                "slow term: "
                f"{_with_slow_term(posterior.spec, term, d, x, float(beyond.max()))}",
                AdequacyWarning,
            )
            return


def _with_slow_term(spec: Spec, term: Process, d: int, x: Array, beyond: float) -> str:
    """Returns the formula with a further GP whose lengthscale outlasts this forecast."""
    part = term.inputs[d]
    shortest = max(1.5 * beyond, (part.summary.high - part.summary.low) / 2)
    lengthscale = ranges_around(np.array([shortest * _SLOW_SPAN**0.5]), _SLOW_SPAN**0.5)
    formula = spec.formulas[spec.predictors.index(term.predictor)].strip()
    domain = domain_literal(term, d, x)
    return f"{formula} + gp({part.node.code}, lengthscale={lengthscale}, domain={domain})"
