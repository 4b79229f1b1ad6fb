"""The inputs, `by` and default priors that all Gaussian process terms share."""

from collections.abc import Sequence
from typing import Any

from hsgp_stan.errors import DataError
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Factor, Numeric, bind_numeric, bind_variable
from hsgp_stan.gp.arguments.lengthscale import Extent, bind_lengthscale, default_lengthscale
from hsgp_stan.support.limits import MAX_WEIGHTS, too_many_weights
from hsgp_stan.terms.context import Context, scale_prior
from hsgp_stan.terms.priors import Axis, Parameter

MOST_INPUTS = 20
_MANY_LEVELS = 12


def bind_inputs(call: Call, context: Context) -> tuple[Numeric, ...]:
    """Binds a call's positional arguments as numeric inputs, and refuses repeats and constants."""
    if not 0 < len(call.args) <= MOST_INPUTS:
        raise call.error(f"{call.function}() takes 1 to {MOST_INPUTS} inputs, as in gp(x, z).")
    inputs = []
    for position, node in enumerate(call.args):
        if node in call.args[:position]:
            raise node.error(f"{node.text} is an input twice. Give it once.")
        part = bind_numeric(node, context.survey, f"an input of {call.function}()")
        if part.summary.low == part.summary.high:
            raise node.error(
                f"{part.name} has the same value in every row, so there is no function of it "
                "to learn. Leave it out.",
                DataError,
            )
        inputs.append(part)
    return tuple(inputs)


def label_of(
    arguments: Arguments, context: Context, function: str, inputs: Sequence[Numeric]
) -> str:
    """Returns a process's label: its `name=`, or else the function and its inputs' columns."""
    return context.label_of(arguments, function, [c for part in inputs for c in part.columns])


def process_fields(
    arguments: Arguments,
    context: Context,
    label: str,
    inputs: tuple[Numeric, ...],
    extent: Extent,
    *,
    is_isotropic: bool = False,
    unit: float = 1.0,
) -> dict[str, Any]:
    """Returns the fields of `Process`, priors included, except the domain and `shapes`.

    A process with an sd of `unit` moves the predictor by about 1.
    """
    by = _by(arguments, context)
    shared = arguments.flag("share")
    if shared and not isinstance(by, Factor):
        raise arguments.error("share", "share=True needs a factor in by=, as in by=C(g).")
    levels = (Axis(f"{label}_level", by.levels),) if isinstance(by, Factor) and not shared else ()
    size = max(abs(by.summary.low), abs(by.summary.high)) if isinstance(by, Numeric) else 1.0
    spread = context.spread * unit / size
    sd = Parameter(f"{label}_sd", levels, prior=scale_prior(spread), typical=spread / 2)

    axes: tuple[Axis, ...] = levels
    # A periodic term's lengthscale is in radians, whatever its input.
    in_days = [
        (part.is_date or part.is_duration) and "period" not in arguments.nodes for part in inputs
    ]
    if arguments.flag("iso") or is_isotropic or len(inputs) == 1:
        extent, in_days = Extent(extent.spacing.min(), extent.range.max()), [all(in_days)]
    else:
        axes = (*levels, Axis(f"{label}_input", tuple(part.name for part in inputs)))
    lengthscale = default_lengthscale(f"{label}_lengthscale", axes, extent)
    return {
        "label": label,
        "predictor": context.predictor,
        "call": arguments.call,
        "inputs": inputs,
        "by": by,
        "sd": context.priors.settle(sd),
        "lengthscale": bind_lengthscale(lengthscale, arguments, context, in_days),
        "shares_levels": not levels,
    }


def check_size(
    arguments: Arguments, fields: dict[str, Any], functions: int, can_index: bool = False
) -> None:
    """Raises an error if this many functions for each level of `by` make too many weights."""
    is_dense = isinstance(fields["by"], Factor) and not (can_index and is_indexed(fields))
    weights = functions * (len(fields["by"].levels) if is_dense else 1)
    if weights > MAX_WEIGHTS:
        raise arguments.error("m", too_many_weights(fields["label"], weights))


def is_indexed(fields: dict[str, Any]) -> bool:
    """Says whether a process has so many levels of one kernel that they are solved one by one."""
    by = fields["by"]
    return isinstance(by, Factor) and fields["shares_levels"] and len(by.levels) >= _MANY_LEVELS


def left_out(**settings: object) -> frozenset[str]:
    """Returns the names of the settings that the user did not give."""
    return frozenset(name for name, given in settings.items() if given is None)


def _by(arguments: Arguments, context: Context) -> Numeric | Factor | None:
    node = arguments.nodes.get("by")
    if node is None or (not node.columns and arguments.value("by") is None):
        return None
    if not node.columns:
        raise node.error("by takes a column, without quotes, as in by=group.")
    by = bind_variable(node, context.survey)
    if isinstance(by, Numeric) and by.summary.low == by.summary.high == 0:
        raise node.error(f"{by.name} is zero in every row. Leave the term out.", DataError)
    return by
