"""What a family has to define, and the probabilities that follow from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.links import Link
from hsgp_stan.families.special import Tails, log_between
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Support:
    """The values that a response can take.

    They are the whole numbers from `low` to `high`, or the real numbers strictly between them.
    """

    description: str
    low: float = -np.inf
    high: float = np.inf
    discrete: bool = False
    has_zero: bool = False
    """Whether a real response may also be exactly `low`, with a probability of its own."""

    def none_below(self, y: Array) -> Array:
        """Says where P(Y <= y) = 0."""
        return y < self.low if self.discrete or self.has_zero else y <= self.low

    def before(self, y: Array) -> Array:
        """Returns the points b with P(Y <= b) = P(Y < y)."""
        return np.ceil(y) - 1 if self.discrete else y - ((y == self.low) & self.has_zero)

    def none_above(self, y: Array, trials: Array | None) -> Array:
        """Says where P(Y > y) = 0."""
        return y >= (self.high if trials is None else trials)


REAL = Support("a finite number")
POSITIVE = Support("a positive number", low=0)
COUNTS = Support("a whole number from 0 up", low=0, discrete=True)


@dataclass(frozen=True)
class StanForm:
    """A family in Stan, as format strings.

    The fields are `y`, `mu` (on the working scale), `trials`, `se`, the auxiliary parameters, and
    the operators `times` and `over`, which are element-wise when an auxiliary is a vector. The
    field `linked` has each auxiliary parameter on its link scale, with a value for each row.
    """

    distribution: str
    arguments: str
    below: str | None = None
    """The expression for log P(Y <= y). Without tails a family takes no cens() or trunc()."""
    above: str | None = None
    """The expression for log P(Y > y)."""
    below_needs: tuple[str, ...] = ()
    above_needs: tuple[str, ...] = ()
    """The files of `functions/` that each tail calls."""
    vectorised: bool = True
    """Whether the tails take vectors. Otherwise they are called row by row."""
    glm: str | None = None
    """The GLM form under the default link, with the field `linear` for its three arguments."""
    pointwise: str | None = None
    """The vector of the rows' log densities, for a family that Stan has no distribution for."""
    pointwise_needs: tuple[str, ...] = ()
    at_zero: str | None = None
    """The vector of log P(Y = 0). A family of counts needs it to take extra zeros or a hurdle."""
    has_zeros_apart: bool = False
    """Whether observed zeros take `at_zero`, and only the other rows the density."""
    beside_zero: str | None = None
    """The vector that those other rows add to their log densities."""


class Family(ABC):
    """A distribution of the response.

    Methods take the parameters `p`: `mu` on the working scale (see `links`), the auxiliaries on
    their own scale, and any `trials` or `se`. All arrays broadcast against each other.
    """

    name: ClassVar[str]
    support: ClassVar[Support]
    links: ClassVar[tuple[Link, ...]]
    """The links that `mu` may have, with the default first."""
    stan: ClassVar[StanForm]
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {}
    """The parameters beside `mu`, by name."""
    means: ClassVar[tuple[str, ...]] = ("mu",)
    """The predictors that each take the response's formula. Any but `mu` is among `auxiliary`."""
    meaning_of_mu: ClassVar[str | None] = None
    """What `mu` is, if it is no mean, location or probability of the response."""
    takes_trials: ClassVar[bool] = False
    takes_errors: ClassVar[bool] = False
    """Whether se() can give each row's `sigma`."""
    has_costly_tails: ClassVar[bool] = False
    """Whether a tail is a sum over all counts, to be avoided where draws can serve."""
    has_inverse: ClassVar[bool] = False
    """Whether the family defines `inverse_above`, so that a truncated draw needs no search."""
    is_location: ClassVar[bool] = False
    """Whether `mu` shifts the response itself."""
    has_thresholds: ClassVar[bool] = False
    """Whether the response is an ordered category, whose thresholds replace the intercept."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @property
    def discrete(self) -> bool:
        return self.support.discrete

    @property
    def has_tails(self) -> bool:
        """Whether the family can be censored and truncated, and has a survival curve."""
        return self.stan.below is not None

    @property
    def scales_with_sigma(self) -> bool:
        """Whether the noise of every row is in proportion to the parameter `sigma`."""
        return "sigma" in self.auxiliary

    @property
    def categories(self) -> tuple[Any, ...]:
        """Any categories of the response, each of which `mean` gives a probability."""
        return ()

    def under(self, link: Link) -> "Family":
        """Returns the family as it is under this link, which changes only an ordinal one."""
        return self

    def longest_step(self, eta: Values) -> float:
        """Returns how far any constant parameter can be moved on its link scale, and stay valid."""
        return 1.0

    def level_of(self, count: int) -> Array:
        """Returns the weights of that sum of `count` constants which only shifts `mu`.

        Thresholds that all move alike do so. For other families the weights are zero.
        """
        return np.full(count, self.has_thresholds / max(count, 1))

    def stan_response(self, y: Array) -> Array:
        """Returns observed responses as Stan takes them."""
        return y.astype(int if self.discrete else float)

    def stan_matrices(self, y: Array) -> dict[str, Array]:
        """Returns matrices with a row for each point, which `StanForm` calls `{y}_<key>`."""
        return {}

    def stan_predictor(self, name: str) -> str:
        """Returns the name of the Stan vector that holds a parameter on its link scale."""
        return name if name == "mu" else f"{self.auxiliary[name].link.name}_{name}"

    @abstractmethod
    def log_density(self, y: Array, p: Values) -> Array:
        """Returns the log density or log mass, with all constants."""

    def log_zero(self, p: Values) -> Array:
        """Returns log P(Y = 0) for a family of counts."""
        return self.log_density(np.zeros(()), p)

    def by_mu(self, y: Array, p: Values) -> tuple[Array, Array]:
        """Returns the log density's slope in `mu` and minus its second derivative.

        A family whose density is costly defines this. For the others, differences serve.
        """
        raise NotImplementedError(f"The {self.name} family gives no derivatives.")

    def inner_tails(self, y: Array, p: Values) -> Tails:
        """Returns both log tails at points that have some probability on either side.

        Only a family that `has_tails` defines this and `mean_between`.
        """
        raise NotImplementedError(f"The {self.name} family has no tails.")

    @abstractmethod
    def mean(self, p: Values) -> Array:
        """Returns the expected response, E(Y)."""

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        """Returns E(Y | low < Y <= high)."""
        raise NotImplementedError(f"The {self.name} family has no tails.")

    def inverse_above(self, log_above: Array, p: Values) -> Array:
        """Returns the points y at which log P(Y > y) has these values."""
        raise NotImplementedError(f"The {self.name} family has no inverse of its tails.")

    @abstractmethod
    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        """Draws one response for each element of the parameters, which all have the same shape."""

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        """Guesses `mu` from each observation alone, at a value where the links are finite."""
        return y

    def log_unit(self, eta: Values) -> Array | float:
        """Returns the log of the distance in `mu` over which the log density changes its shape.

        `eta` holds the parameters on their link scales, under the family's default link, and
        any `se`.
        """
        return eta.get("sigma", 0.0)

    def tails(self, y: Array, p: Values) -> Tails:
        """Returns log P(Y <= y) and log P(Y > y) at any points, infinite ones included."""
        shape = np.broadcast_shapes(y.shape, *(value.shape for value in p.values()))
        under, over = self.support.none_below(y), self.support.none_above(y, p.get("trials"))
        below, above = np.zeros(shape), np.zeros(shape)
        np.copyto(below, -np.inf, where=under)
        np.copyto(above, -np.inf, where=over & ~under)
        inner = np.broadcast_to(~(under | over), shape)
        if inner.any():
            at = np.broadcast_to(y, shape)[inner]
            below[inner], above[inner] = self.inner_tails(at, select(p, inner))
        return Tails(below, above)

    def log_probability(self, low: Array, high: Array, p: Values) -> Array:
        """Returns log P(low < Y <= high)."""
        return log_between(self.tails(low, p), self.tails(high, p))

    def share_of_mean(self, low: Array, high: Array, p: Values, biased: Values) -> Array:
        """Returns E(Y | low < Y <= high) / E(Y), if the family contains its size-biased form.

        That form has the density y f(y) / E(Y). It is the law of Y under the parameters `biased`,
        or of Y + 1 if Y is a count.
        """
        shift = int(self.discrete)
        part = self.log_probability(low - shift, high - shift, biased)
        return np.exp(part - self.log_probability(low, high, p))


def select(p: Values, mask: Array) -> Values:
    """Returns the parameters of the elements that a boolean mask picks.

    Scalars stay as they are.
    """
    return {
        name: np.broadcast_to(value, mask.shape)[mask] if value.ndim else value
        for name, value in p.items()
    }
