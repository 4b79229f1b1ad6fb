"""The check of expectation propagation: what the skew that rows share does to the posterior."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.propagation import Missed, Propagation
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.support.arrays import Array

_log = logging.getLogger(__name__)
_ROUGH_SD, _POOR_SD = 0.1, 0.3
"""The estimated errors of a fitted value's sd from which there is a finding, and a serious one."""
_ROUGH_MEAN, _POOR_MEAN = 0.25, 1.0
"""The same for a hyperparameter's mean, in its posterior sds. The estimate runs about 15% low."""
_HIGHER_ORDERS = 3
"""The error of an sd over its leading term, as long runs of NUTS showed it where it was large."""
_SPARE_SETS = 8
"""The draws of the hyperparameters that are checked, beyond one for each slope that they give."""
_DRAWS = 100
"""The draws of the weights at each of those."""


def propagation_findings(
    propagation: Propagation, posterior: Posterior, rng: np.random.Generator
) -> list[Finding]:
    """Returns one finding if the sites do not settle, or miss too much where they do."""
    coordinates = Coordinates(posterior.spec.hyperparameters)
    sets = posterior.each_of(_SPARE_SETS + coordinates.size)
    points, missed = [], []
    for values in sets:
        if (sweep := propagation.settled(values)).is_settled:
            points.append(coordinates.point(values))
            missed.append(propagation.missed(sweep, _DRAWS, rng))
    faults = []
    if unsettled := len(sets) - len(missed):
        cause = f"it did not settle at {unsettled} of {len(sets)} sets of hyperparameters"
        faults.append((unsettled > len(missed), cause))
    if missed:
        covariance = PlausibleRange.of_draws(coordinates, posterior.stacked).covariance
        faults += _of_hyperparameters(coordinates, _shifts(np.array(points), missed, covariance))
        faults += _of_fitted_values(missed)
    if not faults:
        return []
    is_serious, cause = max(faults, key=lambda fault: fault[0])
    message = (
        f"The normal approximation of the weights is {'poor' if is_serious else 'rough'} here: "
        f"{cause}, so means and intervals may be off. Use method='nuts'."
    )
    return [Finding("Laplace", message, is_serious)]


def _shifts(points: Array, missed: Sequence[Missed], covariance: Array) -> Array:
    """Returns how far each coordinate's true mean lies above the draws', in posterior sds.

    What the log marginal lacks is fitted as a + bᵀθ at the points, of shape (sets, coordinates).
    That tilts a posterior of covariance V, and moves its mean by Vb.
    """
    lacking = np.array([one.log_marginal for one in missed])
    slopes = np.linalg.lstsq(points - points.mean(axis=0), lacking - lacking.mean())[0]
    sds = np.sqrt(np.diag(covariance))
    return np.divide(covariance @ slopes, sds, out=np.zeros_like(sds), where=sds > 0)


def _of_hyperparameters(coordinates: Coordinates, shifts: Array) -> Iterator[tuple[bool, str]]:
    """Yields whether the largest shift is serious, and words for it, unless it is small."""
    _log.debug("The hyperparameters' means may be off by %s sds.", shifts.round(2))
    if (shift := float(np.abs(shifts).max(initial=0))) > _ROUGH_MEAN:
        name = next(name for name, own in coordinates.slices.items() if shift in abs(shifts[own]))
        cause = f"skew that rows share could move {name} by {shift:.1f} posterior sd"
        yield shift > _POOR_MEAN, cause


def _of_fitted_values(missed: Sequence[Missed]) -> Iterator[tuple[bool, str]]:
    """Yields the same if the draws of some row lack much variance."""
    lacking = np.abs(np.mean([one.variance for one in missed], axis=0)).max()
    error = _HIGHER_ORDERS * float(np.sqrt(1 + lacking) - 1)
    _log.debug("The fitted values' sds may be off by %.0f%%.", 100 * error)
    if error > _ROUGH_SD:
        cause = f"skew that rows share could make some fitted values' sds {error:.0%} larger"
        yield error > _POOR_SD, cause
