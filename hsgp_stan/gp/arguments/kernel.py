"""Reads the kernel of a Gaussian process from `cov=` and `nu=`."""

from hsgp_stan.errors import PriorError, unknown
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.kernels import KERNELS, FreeMatern, Kernel, Matern, canonical_kernel_name
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.priors import Parameter, Prior

_DEFAULT_NU = (1.5, 3.5)
_HIGHEST_NU = 100


def read_kernel(arguments: Arguments) -> Kernel:
    """Returns the kernel that `cov=` and `nu=` ask for, by default the squared exponential."""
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


def bind_shapes(
    kernel: Kernel, arguments: Arguments, label: str, context: Context
) -> dict[str, Parameter]:
    """Returns a parameter for each hyperparameter that the kernel declares, uniform by default."""
    shapes = {}
    for role, ends in kernel.shape_ranges.items():
        default = Parameter(f"{label}_{role}", prior=Prior("uniform", ends), typical=sum(ends) / 2)
        shapes[role] = context.priors.settle(default)
        if arguments.value(role) is not None:
            _require_within(shapes[role], role, *ends)
    return shapes


def _require_within(shape: Parameter, role: str, low: float, high: float) -> None:
    """Refuses a prior that reaches beyond the range in the formula, which it would overrule."""
    reach = shape.bounds if isinstance(shape.prior, Prior) else (float(shape.prior.value),)
    if min(reach) < low or max(reach) > high:
        raise PriorError(
            f"Prior for {shape.name!r}: {shape.prior} reaches outside {role}=({low:g}, {high:g}). "
            f"Give a uniform prior or a number within that range, or leave out {role}=."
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
