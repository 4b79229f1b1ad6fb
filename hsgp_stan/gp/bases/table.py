"""gp(): the table of bases, and what each of them can serve."""

from collections.abc import Callable
from dataclasses import dataclass

from hsgp_stan.errors import listing, unknown
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.arguments.kernel import read_kernel
from hsgp_stan.gp.arguments.process import MOST_INPUTS, bind_inputs
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.disk.arguments import bind_disk
from hsgp_stan.gp.bases.exact.arguments import bind_exact
from hsgp_stan.gp.bases.fourier.arguments import bind_fourier
from hsgp_stan.gp.bases.hat.arguments import bind_hat
from hsgp_stan.gp.bases.hilbert.arguments import bind_hilbert
from hsgp_stan.gp.bases.mercer.arguments import bind_mercer
from hsgp_stan.gp.bases.sphere.arguments import bind_sphere
from hsgp_stan.gp.kernels import KERNELS, Kernel
from hsgp_stan.gp.process import Process
from hsgp_stan.terms.context import Context

_COMMON = ("cov", "nu", "iso", "by", "share", "basis", "name")
_WITH_CORRELATION = tuple(name for name, kernel in KERNELS.items() if kernel.has_stan_correlation)


@dataclass(frozen=True)
class Offer:
    """One value of `basis=`."""

    bind: Callable[[Request], Process]
    arguments: tuple[str, ...]
    """Those beside the ones that every basis takes."""
    fewest_inputs: int = 1
    most_inputs: int = MOST_INPUTS
    kernels: tuple[str, ...] | None = None
    """None stands for all."""

    def serves(self, kernel: Kernel, inputs: int) -> bool:
        has_kernel = self.kernels is None or kernel.name in self.kernels
        return has_kernel and self.fewest_inputs <= inputs <= self.most_inputs

    def __str__(self) -> str:
        counts = " to ".join(map(str, sorted({self.fewest_inputs, self.most_inputs})))
        kernels = listing(self.kernels) if self.kernels else "any kernel"
        return f"{counts} input{'s' * (self.most_inputs > 1)}; {kernels}"


BASES = {
    "hilbert": Offer(bind_hilbert, ("m", "c", "domain", "operator", "upper")),
    "exact": Offer(bind_exact, ("domain",), kernels=_WITH_CORRELATION),
    "fourier": Offer(bind_fourier, ("m", "accuracy", "lengthscales", "domain"), most_inputs=1),
    "hat": Offer(bind_hat, ("m", "domain"), most_inputs=2, kernels=_WITH_CORRELATION),
    "mercer": Offer(bind_mercer, ("m", "domain"), most_inputs=3, kernels=("exp_quad",)),
    "sphere": Offer(bind_sphere, ("m",), fewest_inputs=2, most_inputs=2),
    "disk": Offer(bind_disk, ("m", "c", "radius", "domain"), fewest_inputs=2, most_inputs=2),
}
_SPECIFIC = tuple(dict.fromkeys(name for offer in BASES.values() for name in offer.arguments))


def bind_gp(call: Call, context: Context) -> Process:
    arguments = Arguments(call, (*_SPECIFIC, *_COMMON), aliases={"k": "m"})
    inputs, kernel = bind_inputs(call, context), read_kernel(arguments)
    name = arguments.text("basis", "hilbert")
    if name not in BASES:
        raise arguments.error("basis", unknown("basis", name, BASES))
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
        if name not in (*_COMMON, *BASES[basis].arguments) and node.code != "None":
            others = listing(other for other, offer in BASES.items() if name in offer.arguments)
            raise node.error(
                f"basis={basis!r} has no {name}. Remove it, or choose a basis that has: {others}."
            )
