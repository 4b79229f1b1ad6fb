"""For each kind of basis: where a search starts, what it tries, and what it measures against."""

from hsgp_stan.adequacy.ladders.correlated import HatLadder, MercerLadder
from hsgp_stan.adequacy.ladders.fourier import FourierLadder
from hsgp_stan.adequacy.ladders.hilbert import HilbertLadder
from hsgp_stan.adequacy.ladders.ladder import Ladder
from hsgp_stan.adequacy.ladders.operated import OperatedLadder
from hsgp_stan.adequacy.ladders.periodic import PeriodicLadder
from hsgp_stan.adequacy.ladders.round import DiskLadder, SphereLadder
from hsgp_stan.bases import Basis, Disk, Fourier, Hat, Hilbert, Mercer, Operated, Periodic, Sphere
from hsgp_stan.terms import Gp

__all__ = ["LADDERS", "Ladder", "ladder_of"]

LADDERS: dict[type[Basis], type[Ladder]] = {
    Hilbert: HilbertLadder,
    Periodic: PeriodicLadder,
    Operated: OperatedLadder,
    Fourier: FourierLadder,
    Hat: HatLadder,
    Mercer: MercerLadder,
    Sphere: SphereLadder,
    Disk: DiskLadder,
}


def ladder_of(term: Gp) -> Ladder:
    return LADDERS[type(term.basis)](term.basis, term.automatic, term)
