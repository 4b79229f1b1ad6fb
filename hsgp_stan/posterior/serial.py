"""What serial errors add to a prediction: their mean and sd, given those of other rows."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.predictors import link_blocks
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory
from hsgp_stan.terms.local.kriging import LocalKriging
from hsgp_stan.terms.streams import named_stream

Blocks: TypeAlias = Iterator[tuple[slice, dict[str, Array]]]


class Given(Enum):
    """What a row's error is conditioned on."""

    NOTHING = auto()
    TRAINING = auto()
    """The training rows' errors. A row at the time of one of those is given the earlier ones."""
    TRAINING_AND_NEW = auto()
    """The same, and the errors that are drawn for the other new rows."""
    OTHERS = auto()
    """For a training row, the errors of all other training rows."""


def with_errors(
    posterior: Posterior,
    frame: pd.DataFrame,
    blocks: Blocks,
    given: Given,
    rng: np.random.Generator,
) -> Blocks:
    """Yields blocks of link values, with the mean and the sd of any serial errors put into them."""
    if (errors := posterior.spec.errors) is None:
        yield from blocks
        return
    draws = {p.name: posterior.stacked[p.name] for p in posterior.spec.of_likelihood}
    if given is Given.NOTHING:
        wider = np.log(errors.inflation(draws))[:, None]
        yield from ((rows, eta | {"sigma": eta["sigma"] + wider}) for rows, eta in blocks)
        return
    kriging = LocalKriging(errors, draws, partial(_errors_at, posterior))
    points = errors.series.points_of(frame, new_levels=True)
    is_drawn = (errors.sites.find(points) < 0) & (given is Given.TRAINING_AND_NEW)
    column = np.zeros(len(points), dtype=np.intp)
    if is_drawn.any():
        new, position = np.unique(points[is_drawn], axis=0, return_inverse=True)
        count, column[is_drawn] = len(draws["sigma"]), position.ravel()
        subject = f"{count:,} draws of {errors.label} at {len(new):,} new times"
        check_memory(2 * count * len(new), subject, "Pass the rows in parts.")
        drawn = kriging.jointly(new, named_stream(rng, errors.label))
    for rows, eta in blocks:
        mean, sd = kriging.moments(points[rows], leaves_out=given is Given.OTHERS)
        log_sd = np.log(sd)
        if (own := is_drawn[rows]).any():
            mean[:, own], log_sd[:, own] = drawn[:, column[rows][own]], -np.inf
        yield rows, {"mu": eta["mu"] + mean, "sigma": log_sd}


def _errors_at(posterior: Posterior, sites: Array) -> Array:
    """Returns each draw's errors at some of the training rows, of shape (draws, sites)."""
    spec, errors = posterior.spec, posterior.spec.errors
    assert errors is not None
    frame = errors.rows.iloc[errors.row_of_site[sites]]
    y = spec.likelihood.normal_response(spec.response.outcome(frame))
    blocks = link_blocks(posterior, frame, tuple(spec.components.values()), posterior.rng(None))
    return y - np.hstack([eta["mu"] for _, eta in blocks])
