"""The held-out log score, computed in the same way for this package and for mgcv."""

import numpy as np
from scipy import stats
from scipy.special import log_expit, logsumexp

PARAMETERS = {"gaussian": "sigma", "gamma": "shape"}
"""The name of the parameter that a family has beside its predictor."""


def log_scores(
    family: str, y: np.ndarray, link: np.ndarray, parameter: np.ndarray | None = None
) -> list[float]:
    """Returns each row's log predictive density, from draws by rows of the predictor."""
    match family:
        case "gaussian":
            density = stats.norm.logpdf(y, link, parameter[:, None])
        case "gamma":
            shape = parameter[:, None]
            density = stats.gamma.logpdf(y, shape, scale=np.exp(link) / shape)
        case "poisson":
            density = stats.poisson.logpmf(y, np.exp(link))
        case "bernoulli":
            density = log_expit(np.where(y == 1, link, -link))
        case _:
            raise ValueError(f"There is no log score for the family {family!r}.")
    return (logsumexp(density, axis=0) - np.log(len(link))).tolist()
