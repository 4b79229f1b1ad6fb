"""A change of variables for weights with a sparse prior.

At the pilot, axes T make the prior's precision Q and the rows' information H both diagonal, with
Tᵀ(Q + H)T = I. The axes are held, and the prior's share along each follows the hyperparameters as a
log-linear function that is fitted to plausible ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies.cholesky import CholeskyMap
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term
from hsgp_stan.terms.priors import Parameter


class SpectralMap(NamedTuple):
    """The constants of one term's map, along its axes."""

    axes: Array
    from_data: Array
    """The diagonal of TᵀHT."""
    from_prior: Array
    """The coefficients of log diag TᵀQT, on a 1 and the features: (weights, 1 + features)."""
    pull: Array
    coupling: Array


def spectral_map(given: CholeskyMap, pilot: Pilot) -> SpectralMap:
    """Computes the map from what the pilot saw of a term, given the earlier ones."""
    term, information = given.term, given.information[0]
    from_data, axes = eigh(information, information + term.prior(pilot.values).precision.toarray())
    points = pilot.draw_points(
        8 * (len(_features(term, pilot.values)) + 1), np.random.default_rng(0)
    )
    each = [pilot.coordinates.values(point) for point in points]
    shares = [prior.precisions @ (prior.contrasts @ axes) ** 2 for prior in map(term.prior, each)]  # type: ignore[attr-defined]
    features = [[1.0, *_features(term, values)] for values in each]
    from_prior = np.linalg.lstsq(features, np.log(shares))[0].T
    return SpectralMap(
        axes, from_data.clip(min=0), from_prior, axes.T @ given.pull, axes.T @ given.dense_coupling
    )


def stan_features(term: Term, names: Names) -> list[str]:
    """Returns the Stan expression of each free hyperparameter, or of its log if it is positive."""
    texts = []
    for parameter, index in _elements(term):
        text = names[parameter.name] + (
            f"[{', '.join(str(i + 1) for i in index)}]" if index else ""
        )
        texts.append(f"log({text})" if parameter.support[0] >= 0 else text)
    return texts


def _features(term: Term, values: Values) -> list[float]:
    return [
        np.log(values[p.name][index]) if p.support[0] >= 0 else values[p.name][index]
        for p, index in _elements(term)
    ]


def _elements(term: Term) -> Iterator[tuple[Parameter, tuple[int, ...]]]:
    return ((p, index) for p in term.hyperparameters if p.n_free for index in np.ndindex(p.shape))
