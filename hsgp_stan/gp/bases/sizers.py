"""For each kind of basis: where a search starts, what it tries, and what it measures against."""

from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.disk.sizing import DiskSizer
from hsgp_stan.gp.bases.fourier.basis import Fourier
from hsgp_stan.gp.bases.fourier.sizing import FourierSizer
from hsgp_stan.gp.bases.hat.basis import Hat
from hsgp_stan.gp.bases.hat.sizing import HatSizer
from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.hilbert.operated_sizing import OperatedSizer
from hsgp_stan.gp.bases.hilbert.operators import Operated
from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.bases.mercer.basis import Mercer
from hsgp_stan.gp.bases.mercer.sizing import MercerSizer
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.sizing import PeriodicSizer
from hsgp_stan.gp.bases.sphere.basis import Sphere
from hsgp_stan.gp.bases.sphere.sizing import SphereSizer
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.sizing.sizer import Sizer
from hsgp_stan.gp.term import Gp

SIZERS: dict[type[Basis], type[Sizer]] = {
    Hilbert: HilbertSizer,
    Periodic: PeriodicSizer,
    Operated: OperatedSizer,
    Fourier: FourierSizer,
    Hat: HatSizer,
    Mercer: MercerSizer,
    Sphere: SphereSizer,
    Disk: DiskSizer,
}


def sizer_of(term: Gp) -> Sizer:
    return SIZERS[type(term.basis)](term.basis, term.automatic, term)
