"""Leave-one-out cross-validation by ArviZ's Pareto-smoothed importance sampling, block by block."""

import warnings
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hsgp_stan.data.table import spread_positions
from hsgp_stan.errors import HsgpError, SamplingWarning, describe_rows, warn
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.pointwise import log_likelihood_blocks
from hsgp_stan.posterior.tree import row_labels
from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_FEWEST_DRAWS = 25
"""The fifth of them that is the tail must be enough to fit a Pareto distribution to."""
_MOST_ELEMENTS = 500


def psis_loo(posterior: Posterior, frame: pd.DataFrame) -> "ELPDData":
    """Estimates how well each row is predicted when it is left out, as ArviZ's `ELPDData`.

    The importance weights are not kept, since they are as large as draws × rows.
    """
    import xarray as xr
    from arviz_stats import utils
    from arviz_stats.base import array_stats

    n_draws = int(np.prod(posterior.shape))
    if n_draws < _FEWEST_DRAWS:
        raise HsgpError(f"LOO needs at least {_FEWEST_DRAWS} draws, not {n_draws}. Raise draws.")
    efficiency = _relative_efficiency(posterior)
    blocks = log_likelihood_blocks(posterior, frame)
    elpd, pareto_k, within = np.hstack([_pointwise(block, efficiency) for block in blocks])
    if (impossible := ~np.isfinite(elpd)).any():
        raise HsgpError(
            f"Some draws give no probability at all to {describe_rows(frame.index, impossible)}, "
            "so LOO is undefined. Check those rows, and fit.diagnose()."
        )
    good_k = min(1 - 1 / np.log10(n_draws), 0.7)
    if (doubtful := pareto_k > good_k).any():
        warn(
            f"Pareto k is above {good_k:.2f} for {describe_rows(frame.index, doubtful)}, so LOO "
            "is unreliable there: each moves the posterior too much. Check those rows, raise "
            "draws, use a family with heavier tails, or score held-out rows with fit.score.",
            SamplingWarning,
        )
    total, se, p, _ = array_stats.loo_summary(elpd, within - elpd)
    rows = {"row": row_labels(frame)}
    # ArviZ 1 has a class for each kind of result, where 0.8 has an argument.
    result = getattr(utils, "ELPDDataLOO", None) or partial(utils.ELPDData, kind="loo")
    return result(
        elpd=float(total),
        se=float(se),
        p=float(p),
        n_samples=n_draws,
        n_data_points=len(elpd),
        scale="log",
        warning=bool(doubtful.any()),
        good_k=good_k,
        elpd_i=xr.DataArray(elpd, rows, "row", name="elpd_i"),
        pareto_k=xr.DataArray(pareto_k, rows, "row", name="pareto_k"),
    )


def _pointwise(log_likelihood: Array, efficiency: float) -> Array:
    """Returns each row's log density when left out, its Pareto k, and its log density when in."""
    from arviz_stats.base import array_stats

    within = logsumexp(log_likelihood, axis=0) - np.log(len(log_likelihood))
    is_finite = np.isfinite(log_likelihood).all(axis=0)
    elpd, pareto_k = np.where(is_finite, within, -np.inf), np.zeros(len(within))
    # A row that all draws explain alike, such as one of weight zero, has no tail to smooth.
    varies = is_finite & (log_likelihood.max(axis=0) > log_likelihood.min(axis=0) + 1e-12)
    if varies.any():
        try:
            with warnings.catch_warnings():
                # One warning for all blocks follows.
                warnings.simplefilter("ignore")
                smoothed = array_stats.loo(log_likelihood.T[varies, None], r_eff=efficiency)
        except ValueError as error:
            raise HsgpError(
                f"LOO cannot be estimated from these draws ({error}). See fit.diagnose()."
            ) from None
        elpd[varies], pareto_k[varies] = smoothed[:2]
    return np.array([elpd, pareto_k, within])


def _relative_efficiency(posterior: Posterior) -> float:
    """Returns effective draws over all draws, which sets the length of the smoothed tail."""
    from arviz_stats.base import array_stats

    chains, draws = posterior.shape
    if chains == 1 or draws < 4 or not posterior.stats:
        return 1.0
    flat = np.dstack([values.reshape(chains, draws, -1) for values in posterior.draws.values()])
    some = np.moveaxis(flat[..., spread_positions(flat.shape[-1], _MOST_ELEMENTS)], -1, 0)
    varying = some[np.ptp(some, axis=(1, 2)) > 0]
    if not len(varying):
        return 1.0
    return float(np.mean(array_stats.ess(varying, method="mean")) / (chains * draws))
