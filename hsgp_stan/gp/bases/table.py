"""gp(): the table of bases, and what each of them can serve."""

from collections.abc import Callable
from dataclasses import dataclass

from hsgp_stan.errors import listing, unknown
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.arguments.kernel import read_kernel
from hsgp_stan.gp.arguments.process import MOST_INPUTS, bind_inputs
from hsgp_stan.gp.arguments.request import AUTO, COMMON_ARGUMENTS, Request
from hsgp_stan.gp.bases.disk.arguments import bind_disk
from hsgp_stan.gp.bases.exact.arguments import bind_exact
from hsgp_stan.gp.bases.fourier.arguments import bind_fourier
from hsgp_stan.gp.bases.fourier.quadrature.grid import has_quadrature
from hsgp_stan.gp.bases.hat.arguments import bind_hat
from hsgp_stan.gp.bases.hilbert.arguments import bind_hilbert
from hsgp_stan.gp.bases.mercer.arguments import bind_mercer
from hsgp_stan.gp.bases.sparse.arguments import bind_markov, bind_vecchia
from hsgp_stan.gp.bases.sparse.markov import is_markov
from hsgp_stan.gp.bases.sphere.arguments import bind_sphere
from hsgp_stan.gp.kernels import KERNELS, ExpQuad, FreeMatern, Kernel
from hsgp_stan.gp.process import Process
from hsgp_stan.terms.context import Context


@dataclass(frozen=True)
class Offer:
    """One value of `basis=`: how its term is built, and the inputs and kernels that it takes."""

    bind: Callable[[Request], Process]
    arguments: tuple[str, ...]
    """The arguments that it takes beside those of every basis."""
    fewest_inputs: int = 1
    most_inputs: int = MOST_INPUTS
    takes_kernel: Callable[[Kernel], bool] = lambda kernel: True

    def serves(self, kernel: Kernel, inputs: int) -> bool:
        """Says whether the basis takes this kernel in this many inputs."""
        return self.takes_kernel(kernel) and self.fewest_inputs <= inputs <= self.most_inputs

    def __str__(self) -> str:
        counts = " to ".join(map(str, sorted({self.fewest_inputs, self.most_inputs})))
        every = [*KERNELS.values(), FreeMatern(1.5, 3.5)]
        names = [kernel.name for kernel in every if self.takes_kernel(kernel)]
        kernels = listing(names) if len(names) < len(every) else "any kernel"
        return f"{counts} input{'s' * (self.most_inputs > 1)}; {kernels}"


def _has_stan_correlation(kernel: Kernel) -> bool:
    return kernel.has_stan_correlation


BASES = {
    "hilbert": Offer(bind_hilbert, ("m", "c", "domain", "operator", "upper")),
    "exact": Offer(bind_exact, ("domain",), takes_kernel=_has_stan_correlation),
    "vecchia": Offer(bind_vecchia, ("neighbours", "domain")),
    "markov": Offer(bind_markov, ("domain",), most_inputs=1, takes_kernel=is_markov),
    "fourier": Offer(
        bind_fourier,
        ("m", "accuracy", "lengthscales", "domain"),
        most_inputs=1,
        takes_kernel=has_quadrature,
    ),
    "hat": Offer(bind_hat, ("m", "domain"), most_inputs=2, takes_kernel=_has_stan_correlation),
    "mercer": Offer(
        bind_mercer, ("m", "domain"), most_inputs=3, takes_kernel=lambda k: k == ExpQuad()
    ),
    "sphere": Offer(bind_sphere, ("m",), fewest_inputs=2, most_inputs=2),
    "disk": Offer(bind_disk, ("m", "c", "radius", "domain"), fewest_inputs=2, most_inputs=2),
}
_SPECIFIC = tuple(dict.fromkeys(name for offer in BASES.values() for name in offer.arguments))


def bind_gp(call: Call, context: Context) -> Process:
    """Binds a call of gp() to the data, in the basis that it names."""
    arguments = Arguments(call, (*_SPECIFIC, *COMMON_ARGUMENTS), aliases={"k": "m"})
    inputs, kernel = bind_inputs(call, context), read_kernel(arguments)
    asked = arguments.text("basis", AUTO)
    name = "hilbert" if asked == AUTO else asked
    if name not in BASES:
        raise arguments.error("basis", unknown("basis", name, (AUTO, *BASES)))
    if not BASES[name].serves(kernel, len(inputs)):
        offers = "".join(f"\n  {other}: {offer}" for other, offer in BASES.items())
        raise arguments.error(
            "basis",
            f"basis={name!r} cannot serve a {kernel.name} kernel of {len(inputs)} "
            f"input{'s' * (len(inputs) > 1)}. The bases take:{offers}",
        )
    _check_arguments(arguments, name)
    return BASES[name].bind(Request(arguments, context, inputs, kernel))


def _check_arguments(arguments: Arguments, basis: str) -> None:
    for name, node in arguments.nodes.items():
        if name not in (*COMMON_ARGUMENTS, *BASES[basis].arguments) and node.code != "None":
            others = listing(other for other, offer in BASES.items() if name in offer.arguments)
            raise node.error(
                f"basis={basis!r} has no {name}. Remove it, or choose a basis that has: {others}."
            )
