"""A finished quadrature."""

from dataclasses import dataclass

from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Frequencies and weights that rebuild a kernel from its spectral density S.

    k(τ) ≈ Σ weights · S(frequencies) · cos(frequencies · τ), for lags τ from 0 to 2.
    """

    frequencies: Array
    """The angular frequencies, which are positive and increasing."""
    weights: Array
    """The positive weight of each frequency."""
    error: float
    """The largest absolute error that was measured over the kernels and the lags."""

    def __post_init__(self) -> None:
        # The cache hands the same arrays to every caller.
        self.frequencies.setflags(write=False)
        self.weights.setflags(write=False)
