"""The search for a Hilbert basis that is seen through an operator."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.hilbert.operators import DERIVATIVE, INVERSE_LAPLACIAN, Operated
from hsgp_stan.gp.bases.hilbert.sizing import HilbertLadder
from hsgp_stan.gp.kernels import Matern
from hsgp_stan.gp.sizing.resolution import Demand
from hsgp_stan.gp.sizing.sizer import Candidate, Ladder
from hsgp_stan.support.arrays import Array


class OperatedLadder(Ladder[Operated]):
    """The latent process's own search, with no exact GP to fall back on."""

    @property
    def settings(self) -> dict[str, Array]:
        return self._latent.settings

    def start(self, most: int) -> Operated:
        return self._observed(self._latent.start, most)

    def reference_size(self, demand: Demand) -> float:
        return self._room * self._latent.reference_size(demand)

    def reference(self, demand: Demand, size: int) -> Operated:
        return self._observed(partial(self._latent.reference, demand), size)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Operated]]:
        room = self._room if "m" in self.automatic else 1
        for candidate in self._latent.candidates(demand):
            yield Candidate(room * candidate.enough, partial(self._observed, candidate.build))

    def supported(self) -> Array:
        return self._latent.supported()

    @property
    def _room(self) -> float:
        """A derivative lifts the spectrum's tail, and most of all one that follows a power law."""
        if self.basis.operator is not DERIVATIVE:
            return 1
        return 3 if isinstance(self.basis.latent.kernel, Matern) else 1.2

    @property
    def _latent(self) -> HilbertLadder:
        kind = _BoundedLadder if self.basis.operator is INVERSE_LAPLACIAN else HilbertLadder
        return kind(self.basis.latent, self.automatic, self.term)

    def _observed(self, build: Callable[[int], Hilbert], size: int) -> Operated:
        return replace(self.basis, latent=build(size))


class _BoundedLadder(HilbertLadder):
    """The box is a boundary condition, which the reference must keep."""

    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m}

    def _reference_c(self, demand: Demand) -> Array:
        return self.basis.c
