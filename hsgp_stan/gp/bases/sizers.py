"""For each kind of basis: where a search starts, what it tries, and what it measures against."""

from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.disk.sizing import DiskLadder
from hsgp_stan.gp.bases.fourier.basis import Fourier
from hsgp_stan.gp.bases.fourier.sizing import FourierLadder
from hsgp_stan.gp.bases.hat.basis import Hat
from hsgp_stan.gp.bases.hat.sizing import HatLadder
from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.hilbert.operated_sizing import OperatedLadder
from hsgp_stan.gp.bases.hilbert.operators import Operated
from hsgp_stan.gp.bases.hilbert.sizing import HilbertLadder
from hsgp_stan.gp.bases.mercer.basis import Mercer
from hsgp_stan.gp.bases.mercer.sizing import MercerLadder
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.sizing import PeriodicLadder
from hsgp_stan.gp.bases.sphere.basis import Sphere
from hsgp_stan.gp.bases.sphere.sizing import SphereLadder
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.sizing.sizer import Ladder
from hsgp_stan.gp.term import Gp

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
