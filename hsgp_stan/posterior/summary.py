"""The table of parameters."""

import numpy as np
import pandas as pd

from hsgp_stan.posterior.draws import Posterior, interval_ends
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.priors import Parameter, Variable

_FEWEST_DRAWS = 4


def summarise(posterior: Posterior, prob: float = 0.95, effects: bool = False) -> pd.DataFrame:
    """Returns a table of each parameter's mean, sd, interval, ESS and R-hat.

    With `effects`, group and horseshoe effects follow the parameters.
    """
    spec = posterior.spec
    variables: list[Variable] = [p.reported for p in shown_order(spec) if not p.is_local]
    if effects:
        variables += [term.reported_weights for term in spec.terms if term.reported_weights]
    columns = {
        name: np.moveaxis(posterior.draws[variable.name], (0, 1), (-2, -1))[index]
        for variable in variables
        for name, index in variable.elements.items()
    }
    draws = np.array(list(columns.values()))
    varies = np.ptp(draws, axis=(1, 2)) > 0
    lower, upper = np.quantile(draws, interval_ends(prob), axis=(1, 2))
    table = {
        "mean": np.where(varies, draws.mean(axis=(1, 2)), draws[:, 0, 0]),
        "sd": np.where(varies, draws.std(axis=(1, 2), ddof=int(draws[0].size > 1)), 0.0),
        "lower": lower,
        "upper": upper,
        **_convergence(draws, varies),
    }
    return pd.DataFrame(table, index=pd.Index(list(columns), name="parameter"))


def shown_order(spec: Spec) -> list[Parameter]:
    """Returns the parameters in the order in which they are shown, with the intercepts first."""
    return sorted(spec.parameters, key=lambda p: not p.reported.name.endswith("Intercept"))


def _convergence(draws: Array, varies: Array) -> dict[str, Array]:
    """Returns the bulk ESS, tail ESS and R-hat of each parameter.

    They are NaN where there is nothing to judge: a fixed parameter, too few draws, R-hat of one
    chain.
    """
    from arviz_stats.base import array_stats

    table = {name: np.full(len(draws), np.nan) for name in ("ess_bulk", "ess_tail", "r_hat")}
    if varies.any() and draws.shape[2] >= _FEWEST_DRAWS:
        varying = draws[varies]
        with np.errstate(all="ignore"):
            table["ess_bulk"][varies] = array_stats.ess(varying, method="bulk")
            table["ess_tail"][varies] = array_stats.ess(varying, method="tail", prob=(0.05, 0.95))
            if draws.shape[1] > 1:
                table["r_hat"][varies] = array_stats.rhat(varying)
    return table
