"""Says when a second mode of the hyperparameters holds real mass."""

from collections.abc import Iterator

import numpy as np

from hsgp_stan.errors import rounded
from hsgp_stan.gp.process import Process, ranges_around
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.support.arrays import Values

_REAL_SHARE, _LARGE_SHARE = 0.05, 0.2
"""A mode's shares of the mass that could move a 95% interval, and a mean."""


def second_mode_findings(pilot: Pilot, draws: Values) -> Iterator[Finding]:
    """Yields a finding for the largest other mode, if it holds 5% of the mass or more.

    `draws` are stacked on their first axis. The finding is serious if they miss a large mode.
    """
    mode = max(pilot.other_modes, key=lambda mode: mode.share or 0, default=None)
    if mode is None or (share := mode.share or 0) < _REAL_SHARE:
        return
    # The lengthscale that differs most stands for the two modes.
    ratios = (
        (term, np.ravel(np.log(mode.values[name] / pilot.values[name])))
        for term in pilot.spec.factors
        for name in [term.lengthscale.name]
    )
    term, ratio = max(ratios, key=lambda pair: np.abs(pair[1]).max())
    name, at = term.lengthscale.name, int(np.abs(ratio).argmax())
    here, there = (float(np.ravel(values[name])[at]) for values in (pilot.values, mode.values))
    drawn = np.log(draws[name].reshape(len(draws[name]), -1)[:, at] / here) / ratio[at]
    is_visited = np.mean(drawn > 0.5) > share / 4
    seen = "The draws visit both" if is_visited else "The fit leaves it out"
    yield Finding(
        "second mode",
        f"The posterior has a second mode, with about {share:.0%} of its mass, where "
        f"{list(term.lengthscale.elements)[at]} is {rounded(there):g} and not "
        f"{rounded(here):g}. {seen}. Say which you mean, as in {_near(term, pilot.values)}, or "
        "fit a GP for each.",
        is_serious=share >= _LARGE_SHARE and not is_visited,
    )


def _near(term: Process, values: Values) -> str:
    """Returns the term with a prior that keeps its lengthscales near these values."""
    by_level = values[term.lengthscale.name].reshape(term.hyperparameter_sets, -1)
    return term.rewritten({"lengthscale": ranges_around(by_level, 1.5)})
