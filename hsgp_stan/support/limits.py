"""How large a model may be. Each limit is checked before the memory is asked for."""

from dataclasses import dataclass

from hsgp_stan.errors import HsgpError

MAX_WEIGHTS = 10_000
"""The most weights outside the largest group term. Their precision matrix then takes 0.8 GB."""

MAX_DESIGN_ENTRIES = 500_000_000
"""The most distinct rows × weights of a design matrix that is held. It then takes 4 GB."""

MAX_EXACT_POINTS = 7_000
"""The most distinct inputs of an exact Gaussian process. Its covariance then takes 0.4 GB."""

MAX_STAN_EXACT_POINTS = 5_000
"""The same for Stan, whose gradient holds many matrices of that size."""

MAX_SITES, MAX_NEIGHBOURS = 5_000_000, 200
"""The most distinct inputs of a Vecchia or a Markov GP, and the most neighbours of each."""

MAX_STAN_SPARSE = 2_000
"""The most areas, or weights with a sparse prior, in Stan. Its map is a matrix of that order."""

MAX_STAN_REGRESSIONS = 5_000_000
"""The most distinct regressions × (neighbours + 1)³ that Stan computes for each gradient."""


@dataclass(frozen=True)
class Budget:
    """How large the automatic choice may make one term, for a method to fit it in minutes."""

    weights: int
    exact_points: int = 0
    """The size of the largest exact GP that may take the place of a basis."""
    is_for_stan: bool = False


NORMAL_BUDGET, OTHER_BUDGET = Budget(1_200, 300, True), Budget(600, 100, True)
"""The budgets of NUTS, for a normal model and for any other."""
LAPACK_BUDGET = Budget(3_000, MAX_EXACT_POINTS)
"""The budget of method="laplace", which needs no gradients."""

_FEWER_WEIGHTS = (
    "Leave m out, which keeps only the frequencies that matter; or lower m; or split a GP of "
    "many inputs into a sum of GPs of fewer."
)


class TooLargeError(HsgpError):
    """A model would not fit in memory."""


def too_many_weights(subject: str, weights: int) -> str:
    """Returns the message for a basis or a model beyond `MAX_WEIGHTS`."""
    gigabytes = 8 * float(min(weights, 10**100)) ** 2 / 1e9
    return (
        f"{subject} has {weights:,} weights, whose precision matrix would take {gigabytes:,.3g} "
        f"GB. The limit is {MAX_WEIGHTS:,}. {_FEWER_WEIGHTS}"
    )


def check_design_size(rows: int, weights: int) -> None:
    """Raises `TooLargeError` if a design matrix of this size would be too large to hold."""
    if rows * weights > MAX_DESIGN_ENTRIES:
        raise TooLargeError(
            f"This model needs its design matrix in memory, and {rows:,} rows × {weights:,} "
            f"weights would take {8 * rows * weights / 1e9:,.3g} GB. The limit is "
            f"{MAX_DESIGN_ENTRIES:,} entries. With strategy='auto' a fit of many rows needs it "
            f"only if a normal stand-in for the likelihood is poor. Otherwise use fewer rows. "
            f"{_FEWER_WEIGHTS}"
        )


def sampling_budget(is_normal: bool) -> Budget:
    """Returns the budget of NUTS."""
    return NORMAL_BUDGET if is_normal else OTHER_BUDGET
