"""`cov=` and `nu=`."""

from hsgp_stan.errors import PriorError, unknown
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.kernels import KERNELS, FreeMatern, Kernel, Matern, canonical_kernel_name
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.priors import Parameter, Prior

_DEFAULT_NU = (1.5, 3.5)
_HIGHEST_NU = 100


def read_kernel(arguments: Arguments) -> Kernel:
    given = arguments.text("cov", "exp_quad")
    name = canonical_kernel_name(given)
    if name == "matern":
        return _matern(arguments)
    if name == "periodic":
        raise arguments.error("cov", "For a periodic kernel write periodic(x, period=...).")
    if name not in KERNELS:
        raise arguments.error("cov", unknown("kernel", given, [*KERNELS, "matern"]))
    if arguments.value("nu") is not None:
        raise arguments.error("nu", "nu only goes with cov='matern'.")
    return KERNELS[name]


def bind_nu(kernel: Kernel, arguments: Arguments, label: str, context: Context) -> Parameter | None:
    """The smoothness as a parameter, if the kernel leaves it open."""
    if not isinstance(kernel, FreeMatern):
        return None
    prior, middle = Prior("uniform", kernel.nu_range), sum(kernel.nu_range) / 2
    nu = context.priors.settle(Parameter(f"{label}_nu", prior=prior, typical=middle))
    if arguments.value("nu") is not None:
        _require_within(nu, *kernel.nu_range)
    return nu


def _require_within(nu: Parameter, low: float, high: float) -> None:
    """The prior alone bounds the parameter, so a wider one would overrule `nu=`."""
    reach = nu.bounds if isinstance(nu.prior, Prior) else (float(nu.prior.value),)
    if min(reach) < low or max(reach) > high:
        raise PriorError(
            f"Prior for {nu.name!r}: {nu.prior} reaches outside nu=({low:g}, {high:g}). Give a "
            "uniform prior or a number within that range, or leave out nu=."
        )


def _matern(arguments: Arguments) -> Matern:
    if isinstance(arguments.value("nu"), tuple | None):
        kernel: Matern = FreeMatern(*arguments.interval("nu") or _DEFAULT_NU)
    else:
        kernel = Matern(arguments.positive("nu"))
    if kernel.nu_range[1] > _HIGHEST_NU:
        raise arguments.error(
            "nu", f"nu goes up to {_HIGHEST_NU}. For a smoother kernel, use cov='exp_quad'."
        )
    return kernel
