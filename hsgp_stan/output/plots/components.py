"""One figure with a panel or a few for every component of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsgp_stan.errors import HsgpError
from hsgp_stan.formula.design import Numeric
from hsgp_stan.output.plots.canvas import MODEL, Panel, drawable, figure_of, plain, set_title
from hsgp_stan.output.plots.functions import COARSE, FunctionPlot
from hsgp_stan.output.plots.marks import MOST_POINTS, draw_band, draw_points, note_sample
from hsgp_stan.output.plots.serial import draw_autocorrelation
from hsgp_stan.output.plots.weights import SLOPES, coefficient_panel, weight_panels
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import interval_ends
from hsgp_stan.posterior.effects import conditional_effects
from hsgp_stan.posterior.prediction import Target, components_named, predicted_blocks
from hsgp_stan.posterior.scenarios import coarseness
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component
from hsgp_stan.terms.priors import Variable

_MOST_DRAWS = 1000


def plot_components(
    posterior: Posterior,
    covariates: Covariates,
    terms: str | Sequence[str] | None,
    prob: float,
    shows_residuals: bool,
) -> Figure:
    """Draws the named terms, or all of them, each on its link scale."""
    interval_ends(prob)
    spec, posterior = posterior.spec, posterior.thinned(_MOST_DRAWS)
    panels: list[Panel] = []
    errors, named = spec.errors, [terms] if isinstance(terms, str) else terms
    if terms is None:
        everything = list((spec.components | spec.latents).values())
        # An intercept would dwarf the slopes, so it is drawn only for want of anything else.
        chosen = [p for p in everything if p.columns and not p.is_known] or everything
        if _has_one_input(covariates):
            panels.append(partial(_draw_fit, posterior, covariates, prob))
    else:
        others = [one for one in named if one != errors.label] if errors and named else terms
        chosen = components_named(spec, others)
    panels += _panels(posterior, covariates, chosen, prob, shows_residuals)
    if errors and (named is None or errors.label in named):
        panels.append(partial(draw_autocorrelation, posterior, errors, prob))
    if not panels:
        raise HsgpError("There is nothing to draw. Name a term that is not an offset in terms.")
    return note_sample(figure_of(panels), covariates, "Dots, rugs and centring use")


def _panels(
    posterior: Posterior,
    covariates: Covariates,
    components: Sequence[Component],
    prob: float,
    shows_residuals: bool,
) -> Iterator[Panel]:
    sample = covariates.sample(MOST_POINTS)
    residuals = _residuals(posterior, sample) if shows_residuals else None
    for predictor in posterior.spec.predictors:
        coefficients: dict[str, list[Variable]] = {}
        for part in components:
            if part.predictor != predictor or part.is_known:
                continue
            if part.coefficient:
                coefficients.setdefault(_kind_of(part, covariates), []).append(part.coefficient)
            elif part.reported_weights:
                yield from weight_panels(posterior, part, part.reported_weights, prob)
            else:
                yield from FunctionPlot(
                    posterior, covariates, part, sample, residuals, prob
                ).panels()
        for kind, variables in coefficients.items():
            yield coefficient_panel(posterior, variables, predictor, prob, kind)


def _kind_of(part: Component, covariates: Covariates) -> str:
    """Returns the title of a coefficient's panel. Only those of one kind share an axis."""
    if not part.columns:
        return "intercept"
    has_number = any(isinstance(one, Numeric) for one in part.variables)
    is_slope = has_number and not all(map(covariates.is_discrete, part.columns))
    return SLOPES if is_slope else "differences between levels"


def _residuals(posterior: Posterior, sample: pd.DataFrame) -> Array | None:
    """Returns the residuals of the sample on the link scale, or None if there are none.

    They exist only where the noise is added on that scale, and no row is censored.
    """
    spec = posterior.spec
    if spec.censored or not (spec.likelihood.has_units or spec.likelihood.is_normal):
        return None
    blocks = predicted_blocks(posterior, sample, Target.of(spec, "link", None), None, False)
    y = spec.response.outcome(sample).response
    fitted = np.concatenate([block.mean(axis=0) for block in blocks])
    return (y if spec.likelihood.has_units else np.log(y)) - fitted


def _has_one_input(covariates: Covariates) -> bool:
    spec = covariates.spec
    if len(spec.predictor_columns) != 1 or spec.response.of_mean.design_columns or spec.censored:
        return False
    if spec.likelihood.family.categories:
        return False
    return not covariates.is_discrete(spec.predictor_columns[0])


def _draw_fit(posterior: Posterior, covariates: Covariates, prob: float, axes: Axes) -> None:
    """Draws the prediction of the whole model over the data."""
    spec, sample = posterior.spec, covariates.sample(MOST_POINTS)
    (name,) = spec.predictor_columns
    expected = Target.of(spec, "mean", None)
    mean, new = (
        conditional_effects(posterior, covariates, target, name, prob=prob)
        for target in (expected, replace(expected, kind="response", is_steady=True))
    )
    x, title = mean.iloc[:, 0].rename(name), "the expected response"
    if spec.likelihood.family.name != "bernoulli":
        axes.fill_between(
            drawable(x), new["lower"], new["upper"], color=MODEL, alpha=0.12, lw=0, rasterized=True
        )
        title += " and new observations"
    draw_band(axes, x, mean)
    draw_points(axes, sample[name], spec.response.outcome(sample).response)
    axes.set_ylabel(plain(spec.response.name))
    set_title(axes, title, coarseness(covariates, name, expected.components, x) and COARSE)
