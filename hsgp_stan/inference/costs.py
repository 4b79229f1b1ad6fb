"""The cost model: estimates in seconds of the work from which a fit chooses its routes.

The rates are those of one core of a current processor, and only their ratios matter much. No choice
reads a clock, so that a seed fixes the draws.
"""

CALL = 4e-4
"""Seconds of Python for one solve of the weights, whatever their number."""
ENTRY = 8e-9
"""Seconds to make, copy and scale one entry of a dense matrix."""
OPERATION = 1.5e-11
"""Seconds for one multiplication or addition within LAPACK."""
SPARSE_WEIGHT = 5e-7
"""Seconds for each weight of a term with many levels."""
LIKELIHOOD = 5e-8
"""Seconds to evaluate the likelihood of one row."""
READING = 8e-8
"""Seconds to read one row and evaluate its inputs."""
SPREADING = {1: 6e-8, 2: 2.8e-7, 3: 1.7e-6}
"""Seconds for one row in a non-uniform FFT, by its number of inputs."""

STAN_STATEMENT = 1e-6
"""Seconds for one statement in the embedded Stan, with its gradient."""
STAN_PRODUCT, STAN_LOOKUP = 5e-10, 6e-9
"""The same for a multiplication and addition in a matrix product, and for an indexed entry."""
COMPILATION = 50.0
"""Seconds for CmdStan to compile a program."""


def stan_cholesky(order: int) -> float:
    """Returns the seconds for a Cholesky factor in the embedded Stan, with its gradient."""
    return STAN_PRODUCT * (50 * order**2 + order**3 / 2)


def stan_regressions(weights: int, ties: int) -> float:
    """Returns the seconds for a sparse prior in the embedded Stan, with its gradient."""
    return (STAN_STATEMENT + STAN_LOOKUP * weights) * ((ties + 1) ** 3 / 6 + 3 * (ties + 1) ** 2)


def stan_run(weights: int, ties: int, is_dense: bool) -> float:
    """Returns the seconds for 100,000 gradients, a usual run, of one large term and its map."""
    own = stan_cholesky(weights) if is_dense else stan_regressions(weights, ties)
    return 1e5 * (own + STAN_PRODUCT * weights**2)


def sparse_solve(weights: int, ties: int, inputs: int) -> float:
    """Returns the seconds to set up and factor a sparse prior over one input, or over a plane."""
    members = ties + 1
    regressions = weights * members**2 * (2 * ENTRY + 5 * OPERATION * members)
    fronts = 0 if inputs == 1 else 60 * OPERATION * (members * weights) ** 1.5
    return 10 * CALL + weights * SPARSE_WEIGHT + regressions + fronts


def cholesky(order: int) -> float:
    """Returns the seconds to set up and factor a dense matrix, which takes n³/3 operations."""
    return ENTRY * order**2 + OPERATION * order**3 / 3


def gram(rows: int, columns: int) -> float:
    """Returns the seconds for XᵀX, where X has this shape."""
    return rows * columns * (ENTRY / 2 + OPERATION * columns)
