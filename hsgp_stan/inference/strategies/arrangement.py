"""What a program does with each term's weights, and how it writes the likelihood."""

from dataclasses import dataclass
from enum import Enum, auto

from hsgp_stan.spec import Spec
from hsgp_stan.terms import Term

STRATEGIES = ("direct", "marginal", "whitened", "surrogate")


class Form(Enum):
    """How the data enter the program."""

    NONE = auto()
    """Not at all: the prior is sampled."""
    ROWS = auto()
    """Row by row, as the model is written."""
    STATISTICS = auto()
    """Through the sufficient statistics of a normal model."""
    COVARIANCE = auto()
    """Through the covariance of the rows of a normal model, for fewer rows than weights."""
    REWEIGHTED = auto()
    """Through normal statistics that Stan sums anew at each step, since sigma varies by row."""
    STAND_IN = auto()
    """Through a normal stand-in for the likelihood, whose draws importance weights must correct."""


@dataclass(frozen=True)
class Arrangement:
    """The design of a Stan program: how it treats each term's weights, and the data.

    Terms that are neither integrated out nor whitened are sampled as they are written.
    """

    spec: Spec
    strategy: str
    form: Form
    integrated: tuple[Term, ...] = ()
    triangular: tuple[Term, ...] = ()
    """The terms that the cheap triangular map whitens."""
    low_rank: tuple[Term, ...] = ()
    """The terms that the low-rank map whitens. It follows the hyperparameters more closely."""
    cholesky: tuple[Term, ...] = ()
    """The terms with correlated or very many weights, each whitened given those before it."""
    by_level: tuple[Term, ...] = ()
    """The terms of a factor with many levels that are integrated out, in place of `integrated`."""
    reasons: tuple[str, ...] = ()

    @property
    def sampled(self) -> tuple[Term, ...]:
        """The terms whose weights are not integrated out."""
        return tuple(
            term for term in self.spec.terms if term not in self.integrated + self.by_level
        )

    @property
    def plain(self) -> tuple[Term, ...]:
        """The terms that are sampled as they are written, without whitening."""
        whitened = self.triangular + self.low_rank + self.cholesky
        return tuple(term for term in self.sampled if term not in whitened)


def size(terms: tuple[Term, ...]) -> int:
    """Returns the number of weights in these terms together."""
    return sum(term.size for term in terms)
