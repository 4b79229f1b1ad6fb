"""A call of gp(), read as far as it is the same for all bases."""

from dataclasses import dataclass
from typing import Any

from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.arguments.domain import read_domain
from hsgp_stan.gp.arguments.kernel import bind_shapes
from hsgp_stan.gp.arguments.lengthscale import Extent
from hsgp_stan.gp.arguments.process import label_of, process_fields
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.context import Context

AUTO = "auto"
"""The default of `basis=`: the Hilbert basis, or the exact GP where that is smaller."""
COMMON_ARGUMENTS = ("cov", "nu", "lengthscale", "iso", "by", "share", "basis", "name")
"""The arguments that every basis takes."""
PLACEHOLDER_C = 1.5
"""The boundary factor that stands in, with the fewest functions, until c is chosen."""


@dataclass(frozen=True)
class Request:
    """A call of gp() with its inputs and kernel read, from which each basis builds its term."""

    arguments: Arguments
    context: Context
    inputs: tuple[Numeric, ...]
    kernel: Kernel

    def fields(
        self, *, is_isotropic: bool = False, unit: float = 1.0, function: str = "gp"
    ) -> dict[str, Any]:
        """Returns the fields of `Process`, with a box as domain. `function` begins the label."""
        arguments, context, inputs = self.arguments, self.context, self.inputs
        if is_isotropic and arguments.value("iso") is False:
            raise arguments.error("iso", "This basis has one lengthscale. Remove iso=False.")
        low, high = read_domain(arguments, inputs)
        label, extent = label_of(arguments, context, function, inputs), Extent.of(inputs)
        return process_fields(
            arguments, context, label, inputs, extent, is_isotropic=is_isotropic, unit=unit
        ) | {
            "shapes": bind_shapes(self.kernel, arguments, label, context),
            "centre": (low + high) / 2,
            "half_range": (high - low) / 2,
        }

    def orders(self, least: int = 1) -> Array | None:
        """Returns the formula's `m` for each input, or None if it is left out."""
        return self.arguments.per_input("m", len(self.inputs), least=least, whole=True)

    def kind(self, basis: str) -> str:
        """Names the basis and the kernel in words, for the term's description."""
        return f"{basis} {self.kernel.name} GP"
