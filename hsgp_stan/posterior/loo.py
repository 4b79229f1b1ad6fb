"""Leave-one-out cross-validation by ArviZ's Pareto-smoothed importance sampling, block by block."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hsgp_stan.data.table import spread_positions
from hsgp_stan.errors import DataError, DataWarning, HsgpError, SamplingWarning, describe_rows, warn
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.pareto import FEWEST_DRAWS, HARMLESS, most_pareto_k, pareto_smoothed
from hsgp_stan.posterior.pointwise import log_likelihood_blocks
from hsgp_stan.posterior.tree import row_labels
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_MOST_ELEMENTS = 500
_ARRAYS = 8
"""How many arrays with a number for each observation are alive at once."""


def psis_loo(
    posterior: Posterior, frame: pd.DataFrame, counts: bool, left_out: Callable[[], Array | None]
) -> "ELPDData":
    """Estimates how well each row is predicted when it is left out, as ArviZ's `ELPDData`.

    With `counts`, a row of weight w is w rows, of which one is left out at a time. The importance
    weights are not kept, since they are as large as draws × rows. Where they fail, `left_out` may
    give each row's log density with the model's weights integrated out, so that only draws of the
    hyperparameters are weighed.
    """
    import xarray as xr

    spec, n_draws = posterior.spec, int(np.prod(posterior.shape))
    if n_draws < FEWEST_DRAWS:
        raise HsgpError(f"LOO needs at least {FEWEST_DRAWS} draws, not {n_draws}. Raise draws.")
    copies = _copies(spec, frame) if counts else np.ones(len(frame), dtype=np.int64)
    frame, copies = frame[copies > 0], copies[copies > 0]
    efficiency = _relative_efficiency(posterior)
    blocks = log_likelihood_blocks(posterior, frame, is_weighted=not counts)
    elpd, pareto_k, within = np.hstack([_pointwise(block, efficiency) for block in blocks])
    if (impossible := ~np.isfinite(elpd)).any():
        raise HsgpError(
            f"Some draws give no probability at all to {describe_rows(frame.index, impossible)}, "
            "so LOO is undefined. Check those rows, and fit.diagnose()."
        )
    good_k = most_pareto_k(n_draws)
    if (pareto_k > good_k).any() and not counts and (integrated := left_out()) is not None:
        elpd, pareto_k, _ = _pointwise(integrated, 1.0)
        pareto_k[np.max(elpd - integrated, axis=0) < np.log(HARMLESS)] = 0
    _warn_of_doubtful_rows(frame.index, pareto_k, good_k)
    elpd, pareto_k, within, labels = (
        np.repeat(values, copies) for values in (elpd, pareto_k, within, row_labels(frame))
    )
    return elpd_result(
        posterior,
        elpd,
        within,
        {"row": labels},
        warning=bool((pareto_k > good_k).any()),
        good_k=good_k,
        pareto_k=xr.DataArray(pareto_k, {"row": labels}, "row", name="pareto_k"),
    )


def elpd_result(
    posterior: Posterior, elpd: Array, within: Array, labels: dict[str, Any], **further: Any
) -> "ELPDData":
    """Returns ArviZ's result from each row's log density when left out, and when left in.

    It is that of K-fold cross-validation if `further` has `n_folds`.
    """
    import xarray as xr
    from arviz_stats import utils
    from arviz_stats.base import array_stats

    total, se, p, _ = array_stats.loo_summary(elpd, within - elpd)
    kind, name = ("loo_kfold", "LOOKFold") if "n_folds" in further else ("loo", "LOO")
    # ArviZ 1 has a class for each kind of result, where 0.8 has an argument.
    result: Any = getattr(utils, f"ELPDData{name}", None) or partial(utils.ELPDData, kind=kind)
    spec = posterior.spec
    measure = f"{'probabilities' if spec.likelihood.family.discrete else 'densities'} of"
    about = {"measures": f"{measure} {spec.response.name}"}
    return result(
        elpd=float(total),
        se=float(se),
        p=float(p),
        n_samples=int(np.prod(posterior.shape)),
        n_data_points=len(elpd),
        scale="log",
        elpd_i=xr.DataArray(elpd, labels, "row", name="elpd_i", attrs=about),
        **{"good_k": None} | further,
    )


def takes_counts(spec: Spec, frame: pd.DataFrame, counts: bool | None) -> bool:
    """Reads the argument `counts`, and warns if it was left out for weights that may be counts."""
    if not isinstance(counts, bool | np.bool_ | None):
        raise HsgpError(f"counts takes True or False, not {counts!r}.")
    weights = spec.response.outcome(frame).weights if counts is None else None
    if weights is not None and weights.max() > 1 and not (weights % 1).any():
        warn(
            f"LOO leaves out each row with its whole weight. If weights("
            f"{spec.response.names['weights']}) counts separate observations, pass counts=True to "
            "leave out one at a time, as if they were written out. counts=False keeps rows whole.",
            DataWarning,
        )
    return bool(counts)


def _copies(spec: Spec, frame: pd.DataFrame) -> Array:
    """Returns the number of observations that each row stands for."""
    weights = spec.response.outcome(frame).weights
    if weights is None:
        return np.ones(len(frame), dtype=np.int64)
    if (is_fraction := weights % 1 != 0).any():
        raise DataError(
            f"counts=True needs whole weights, and {spec.response.names['weights']} has a "
            f"fraction in {describe_rows(frame.index, is_fraction)}. Leave counts out."
        )
    total = float(weights.sum())
    check_memory(_ARRAYS * total, f"LOO of {total:,.0f} observations", "Pass counts=False.")
    return weights.astype(np.int64)


def _warn_of_doubtful_rows(index: pd.Index, pareto_k: Array, good_k: float) -> None:
    if (is_high := np.isfinite(pareto_k) & (pareto_k > good_k)).any():
        warn(
            f"Pareto k is above {good_k:.2f} for {describe_rows(index, is_high)}, so LOO "
            "is unreliable there: each moves the posterior too much. Check those rows, raise "
            "draws, use a family with heavier tails, or cross-validate with fit.kfold().",
            SamplingWarning,
        )
    if (is_unknown := np.isinf(pareto_k)).any():
        warn(
            f"Pareto k cannot be estimated for {describe_rows(index, is_unknown)}, since too few "
            "distinct draws carry the weight, so LOO may be unreliable there. Raise draws, or "
            "cross-validate with fit.kfold().",
            SamplingWarning,
        )


def _pointwise(log_likelihood: Array, efficiency: float) -> Array:
    """Returns each row's log density when left out, its Pareto k, and its log density when in.

    The first is log(Σ w p / Σ w) over the draws, for the likelihoods p and smoothed weights w.
    """
    by_row = np.ascontiguousarray(log_likelihood.T)
    within = logsumexp(by_row, axis=1) - np.log(by_row.shape[1])
    is_finite = np.isfinite(by_row).all(axis=1)
    elpd, pareto_k = np.full(len(by_row), -np.inf), np.zeros(len(by_row))
    log_weights = np.zeros_like(by_row)
    for row in np.flatnonzero(is_finite):
        log_weights[row], pareto_k[row] = pareto_smoothed(-by_row[row], efficiency)
    with np.errstate(all="ignore"):
        weighted = logsumexp(log_weights + by_row, 1) - logsumexp(log_weights, 1)
    elpd[is_finite] = weighted[is_finite]
    # Where no tail can be fitted, as for resampled draws, only even weights can be trusted.
    untailed = np.isnan(pareto_k)
    is_even = np.exp(log_weights[untailed]).mean(axis=1) > 1 / HARMLESS
    pareto_k[untailed] = np.where(is_even, 0, np.inf)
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
