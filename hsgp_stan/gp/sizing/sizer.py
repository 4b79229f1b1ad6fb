"""What the automatic choice and the check need to know about a kind of basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from hsgp_stan.errors import listing
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.support.arrays import Array, Values

B = TypeVar("B", bound=Basis)


@dataclass(frozen=True)
class Candidate(Generic[B]):
    """A basis to try, at any size: `build(size)` makes it, and `enough` is an ample size.

    If the basis nests, the most useful functions lead.
    """

    enough: float
    build: Callable[..., B]


@dataclass(frozen=True)
class Sizer(ABC, Generic[B]):
    """The proposer of bases of one kind, for the automatic choice and the check.

    `automatic` names the settings that may vary; the others stay as they are in `basis`.
    """

    basis: B
    automatic: frozenset[str]
    term: Process

    tries_rising_sizes: ClassVar[bool] = False
    """Whether the candidates differ only in size, so that none after the first too large helps."""

    @property
    def exact_kernel(self) -> Kernel | None:
        """The kernel of an exact GP that could serve as the reference."""
        return None

    @property
    def settings(self) -> dict[str, Array]:
        """`m`, and `c` if it is a matter of accuracy, with a value for each input."""
        return {"m": self.basis.m}

    @property
    def adjustable(self) -> frozenset[str]:
        """The names of the settings that may be changed to mend an inadequate basis."""
        return frozenset(self.settings)

    @property
    def arguments(self) -> dict[str, str]:
        """The formula's arguments that give this basis."""
        return {name: spelt(values) for name, values in self.settings.items()}

    @property
    def written_size(self) -> int:
        """The number of functions that `arguments` give in a formula."""
        return self.basis.size

    def probe_points(self, resolution: Resolution) -> int:
        """Returns the number of points at which to compare bases.

        They are enough to find the worst of an error that oscillates with the last function.
        """
        if len(resolution.shortest) > 1:
            return 400
        return int(np.clip(1.5 * self.reference_size(resolution), 120, 600))

    def rough_size(self, resolution: Resolution) -> float:
        """Estimates from the kernel's spectrum alone how many functions the term needs."""
        return min(one.enough for one in self.candidates(resolution)) / 2 ** len(self.term.inputs)

    def widened(self, lengthscale: Array) -> B | None:
        """Returns the starting basis in a box for this lengthscale, if its own is far too tight."""
        return None

    def mass_outside(self, draws: Values) -> dict[str, float]:
        """Returns, by argument, the posterior mass outside a range that the basis was built for."""
        return {}

    def covering(self, draws: Values) -> dict[str, str]:
        """Returns arguments whose ranges would hold the draws."""
        return {}

    @abstractmethod
    def start(self, most: int) -> B:
        """Returns a basis of at most `most` functions for the first pilot."""

    @abstractmethod
    def reference_size(self, resolution: Resolution) -> float:
        """Returns the size of a basis clearly richer than this one and than `resolution` asks."""

    @abstractmethod
    def reference(self, resolution: Resolution, size: int) -> Basis:
        """Returns the rich basis, of about this size, against which the others are measured."""

    @abstractmethod
    def candidates(self, resolution: Resolution) -> Iterator[Candidate[B]]:
        """Yields the bases to try for this resolution.

        The likeliest comes first, since it caps the size of the rest.
        """

    @abstractmethod
    def supported(self) -> Array:
        """Returns each input's lowest and highest lengthscale whose prior is right to about 1%."""


def ample_frequency(resolution: Resolution, kernel: Kernel, half_range: Array) -> float:
    """Returns a frequency well above the highest that matters, in inverse lengthscales.

    A power-law tail needs more room.
    """
    return (2.0 if kernel.has_power_law_tail else 1.5) * resolution.frequency(kernel, half_range)


def if_fixed(kernel: Kernel) -> Kernel | None:
    """Returns the kernel, or None if it has hyperparameters of its own to estimate."""
    return None if kernel.shape_ranges else kernel


def spelt(values: Iterable[float]) -> str:
    """Writes values as in a formula: one as a number, and several as a tuple."""
    texts = [f"{value:g}" for value in values]
    return texts[0] if len(texts) == 1 else f"({listing(texts, len(texts))})"


FIRST_PLANAR_SIZE = 256
