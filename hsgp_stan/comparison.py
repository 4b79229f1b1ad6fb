"""`compare`: rank fits by how well they predict rows that they have not seen."""

import warnings
from collections.abc import Mapping
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, HsgpError
from hsgp_stan.families import Outcome
from hsgp_stan.families.outcome import INTERVAL
from hsgp_stan.fitted import Fit
from hsgp_stan.posterior.loo import takes_counts
from hsgp_stan.posterior.pointwise import training_rows


def compare(fits: Mapping[str, Any], *, counts: bool | None = None) -> pd.DataFrame:
    """Ranks fits by ArviZ's PSIS-LOO, or by the results of their cross-validation.

    Args:
        fits: Two or more fits by name, all of the same response in the same rows. Or in their
            place the results of `Fit.kfold` on the same folds, or of `Fit.loo`.
        counts: Whether `weights()` counts observations, as in `Fit.loo`.

    Returns:
        A row for each fit, the best first, with its ELPD and its stacking weight. `elpd_diff`
            is the best ELPD less the fit's own, so it is never negative. Nothing is rounded.

    Raises:
        DataError: The fits' likelihoods do not measure the same thing.
        HsgpError: There are fewer than two fits.

    Example:
        ```python
        weekdays = hs.fit("births ~ C(day_of_week)", data, method="laplace")
        hs.compare({"with a trend": fit, "without": weekdays})
        ```
    """
    import arviz_stats

    given = list(fits.values()) if isinstance(fits, Mapping) else []
    are_fits = all(isinstance(one, Fit) for one in given)
    if len(given) < 2 or not (are_fits or all(hasattr(one, "elpd_i") for one in given)):
        raise HsgpError(
            "compare takes two or more fits by name, compare({'a': fit_a, 'b': fit_b}), or else "
            "the result of kfold() or loo() for each."
        )
    (first_name, first), *others = fits.items()
    for name, other in others:
        if fault := (_difference if are_fits else _difference_of_results)(first, other):
            raise DataError(f"{first_name!r} and {name!r} cannot be compared: {fault}")
    results: Mapping[str, Any] = fits
    if are_fits:
        counts = takes_counts(first._posterior.spec, training_rows(first._table, "LOO"), counts)
        results = {name: fit.loo(counts=counts) for name, fit in fits.items()}
    # ArviZ 1 rounds by default, subtracts the other way round, and has no column of warnings.
    unrounded = (
        {"round_to": "none"} if "round_to" in signature(arviz_stats.compare).parameters else {}
    )
    with warnings.catch_warnings():
        # ArviZ 0.8 uses what newer versions of pandas deprecate, which users cannot mend.
        warnings.simplefilter("ignore", DeprecationWarning)
        table = arviz_stats.compare(results, **unrounded)
    return table.assign(
        elpd_diff=table["elpd"].max() - table["elpd"],
        warning=[results[name].warning for name in table.index],
    )


def _difference(first: Fit, second: Fit) -> str | None:
    """Says why two fits' log likelihoods do not measure the same thing, or returns None."""
    spec_a, spec_b = first._posterior.spec, second._posterior.spec
    if spec_a.n_rows != spec_b.n_rows:
        return (
            f"they were fitted to {spec_a.n_rows:,} and {spec_b.n_rows:,} rows. Fit both to the "
            "same rows, leaving out those with a missing value in a column of either formula."
        )
    a, b = _outcome(first), _outcome(second)
    if not np.array_equal(a.response, b.response):
        if spec_a.response.name != spec_b.response.name:
            return (
                f"their responses are {spec_a.response.name} and {spec_b.response.name}. Give "
                "both the same one; for a logarithm, use family='lognormal'."
            )
        return f"{spec_a.response.name} differs between them. Fit both to the same rows, in order."
    for (subject, ours), theirs in zip(_additions(a).items(), _additions(b).values(), strict=True):
        if not np.array_equal(ours, theirs):
            return f"their {subject} differ. Give both the same left side of the formula."
    # A family without trials, such as the Poisson, may still be a rival for the same counts.
    if a.trials is not None and b.trials is not None and not np.array_equal(a.trials, b.trials):
        return "their numbers of trials differ. Give both the same trials()."
    family_a, family_b = spec_a.likelihood.family, spec_b.likelihood.family
    if family_a.discrete != family_b.discrete:
        return (
            f"of {family_a.name} and {family_b.name}, one gives probabilities and the other "
            "densities. Use two discrete families or two continuous ones."
        )
    return None


def _difference_of_results(first: Any, second: Any) -> str | None:
    """Says why two results of cross-validation do not measure the same thing, or returns None."""
    a, b = first.elpd_i, second.elpd_i
    if a is None or b is None:
        return "one has no values by row. Use the results of kfold() or loo()."
    if a.shape != b.shape:
        return f"they score {a.size:,} and {b.size:,} rows. Fit both to the same rows."
    ours, theirs = (one.attrs.get("measures") for one in (a, b))
    if ours and theirs and ours != theirs:
        return f"they score {ours} and {theirs}. Give both the same response and kind of family."
    if not np.array_equal(a.coords.get("fold", ()), b.coords.get("fold", ())):
        return "they held out different rows. Call kfold() on both, with the same arguments."
    return None


def _outcome(fit: Fit) -> Outcome:
    return fit._posterior.spec.response.outcome(training_rows(fit._table, "LOO"))


def _additions(outcome: Outcome) -> dict[str, np.ndarray]:
    """Returns the rows' censoring and weights, with defaults for those that a formula omits."""
    zeros = np.zeros(len(outcome.response))
    codes = zeros if outcome.censoring is None else outcome.censoring
    upper = zeros if outcome.upper is None else np.where(codes == INTERVAL, outcome.upper, 0)
    return {
        "censored rows": codes,
        "censoring intervals": upper,
        "weights": zeros + 1 if outcome.weights is None else outcome.weights,
    }
