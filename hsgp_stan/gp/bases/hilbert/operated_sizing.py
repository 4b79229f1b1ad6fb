"""The search for a Hilbert basis that is seen through an operator."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.hilbert.operators import DERIVATIVE, INVERSE_LAPLACIAN, Operated
from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate, Sizer
from hsgp_stan.support.arrays import Array


class OperatedSizer(Sizer[Operated]):
    """The sizer of a basis under an operator, which defers to that of the latent process.

    It has no exact GP to fall back on.
    """

    @property
    def settings(self) -> dict[str, Array]:
        return self._latent.settings

    def start(self, most: int) -> Operated:
        return self._observed(self._latent.start, most)

    def reference_size(self, resolution: Resolution) -> float:
        return self._room * self._latent.reference_size(resolution)

    def reference(self, resolution: Resolution, size: int) -> Operated:
        return self._observed(partial(self._latent.reference, resolution), size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Operated]]:
        room = self._room if "m" in self.automatic else 1
        for candidate in self._latent.candidates(resolution):
            yield Candidate(room * candidate.enough, partial(self._observed, candidate.build))

    def supported(self) -> Array:
        return self._latent.supported()

    @property
    def _room(self) -> float:
        """The factor by which the operator raises the number of functions to try.

        A derivative lifts the spectrum's tail, and most of all one that follows a power law.
        """
        if self.basis.operator is not DERIVATIVE:
            return 1
        return 3 if self.basis.latent.kernel.has_power_law_tail else 1.2

    @property
    def _latent(self) -> HilbertSizer:
        kind = _BoundedSizer if self.basis.operator is INVERSE_LAPLACIAN else HilbertSizer
        return kind(self.basis.latent, self.automatic, self.term)

    def _observed(self, build: Callable[[int], Hilbert], size: int) -> Operated:
        return replace(self.basis, latent=build(size))


class _BoundedSizer(HilbertSizer):
    """The sizer of a basis whose box is a boundary condition, which the reference must keep."""

    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m}

    def _reference_c(self, resolution: Resolution) -> Array:
        return self.basis.c
