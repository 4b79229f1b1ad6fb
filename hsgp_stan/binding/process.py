"""The arguments and default priors of gp() and periodic()."""

from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.arrays import Array
from hsgp_stan.bases import Hilbert, Periodic
from hsgp_stan.bases.hilbert import tensor_orders
from hsgp_stan.binding.arguments import Arguments
from hsgp_stan.binding.context import Context, scale_prior
from hsgp_stan.binding.domain import read_domain, read_period
from hsgp_stan.design import Factor, Numeric, bind_numeric, bind_variable
from hsgp_stan.errors import DataError, unknown
from hsgp_stan.formula import Call
from hsgp_stan.kernels import KERNELS, Kernel, Matern, canonical_kernel_name
from hsgp_stan.limits import MAX_EXACT_POINTS, MAX_WEIGHTS, too_many_weights
from hsgp_stan.priors import Axis, Parameter, lengthscale_prior
from hsgp_stan.terms import ExactGp, Gp, Process
from hsgp_stan.terms.exact import sites_of
from hsgp_stan.terms.process import distinct_rows

_GP = ("m", "c", "cov", "nu", "iso", "by", "share", "basis", "domain", "name")
_PERIODIC = ("period", "m", "constant", "by", "share", "name")
_BASES = ("hilbert", "exact")
_MOST_INPUTS = 20
_PLACEHOLDER_C = 1.5
"""Stands in, with one function, until the automatic choice is made."""


@dataclass(frozen=True)
class _Extent:
    """The scales on which data can inform a lengthscale."""

    spacing: Array
    range: Array


def bind_gp(call: Call, context: Context) -> Process:
    arguments = Arguments(call, _GP, aliases={"k": "m"})
    inputs = _inputs(call, context)
    kernel = _kernel(arguments)
    basis = arguments.text("basis", "hilbert")
    if basis not in _BASES:
        raise arguments.error("basis", unknown("basis", basis, _BASES))
    low, high = read_domain(arguments, inputs)
    extent = _Extent(
        np.array([part.summary.spacing for part in inputs]),
        np.array([part.summary.high - part.summary.low for part in inputs]),
    )
    common = _common(arguments, context, "gp", inputs, extent)
    common |= {"centre": (low + high) / 2, "half_range": (high - low) / 2}
    m = arguments.per_input("m", len(inputs), least=1, whole=True)
    c = arguments.per_input("c", len(inputs), least=1 + 1e-9)
    if basis == "exact":
        if m is not None or c is not None:
            raise arguments.error(
                "m" if c is None else "c", "An exact GP has no m or c. Remove it."
            )
        return _exact(arguments, context, kernel, common)
    _check_size(arguments, common, 1 if m is None else prod(m.tolist()))
    orders = tensor_orders([1] * len(inputs) if m is None else m)
    box = np.full(len(inputs), _PLACEHOLDER_C) if c is None else c

    return Gp(
        **common,
        basis=Hilbert(kernel, common["half_range"], box, orders),
        kind=f"Hilbert-space {kernel.name} GP",
        automatic=frozenset(name for name, given in (("m", m), ("c", c)) if given is None),
    )


def bind_periodic(call: Call, context: Context) -> Gp:
    arguments = Arguments(call, _PERIODIC, aliases={"k": "m"})
    if len(call.args) != 1:
        raise call.error("periodic() takes one input and a period: periodic(x, period=7).")
    inputs = _inputs(call, context)
    period = read_period(arguments, inputs[0])
    # The lengthscale is in radians of phase.
    key = f"the phase of {inputs[0].node.code} in a period of {period!r}"
    phase = context.survey.summary(key, partial(_phase, inputs[0], period))
    extent = _Extent(np.array([2 * np.pi * phase.spacing]), np.array([2 * np.pi]))
    common = _common(arguments, context, "periodic", inputs, extent)
    m = arguments.per_input("m", 1, least=1, whole=True)
    _check_size(arguments, common, 2 if m is None else 2 * int(m[0]))
    return Gp(
        **common,
        centre=np.array([inputs[0].summary.low]),
        half_range=np.array([period / 2]),
        basis=Periodic(period, 1 if m is None else int(m[0]), arguments.flag("constant")),
        kind="periodic GP",
        automatic=frozenset({"m"} if m is None else ()),
    )


def _inputs(call: Call, context: Context) -> tuple[Numeric, ...]:
    if not 0 < len(call.args) <= _MOST_INPUTS:
        raise call.error(f"{call.function}() takes 1 to {_MOST_INPUTS} inputs, as in gp(x, z).")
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


def _kernel(arguments: Arguments) -> Kernel:
    given = arguments.text("cov", "exp_quad")
    name, nu = canonical_kernel_name(given), arguments.positive("nu")
    if name == "matern":
        if nu is None or nu > 100:
            raise arguments.error("cov", "cov='matern' needs a smoothness up to 100, as in nu=1.5.")
        return Matern(nu)
    if name == "periodic":
        raise arguments.error("cov", "For a periodic kernel write periodic(x, period=...).")
    if name not in KERNELS:
        raise arguments.error("cov", unknown("kernel", given, [*KERNELS, "matern"]))
    if nu is not None:
        raise arguments.error("nu", "nu only goes with cov='matern'.")
    return KERNELS[name]


def _common(
    arguments: Arguments,
    context: Context,
    function: str,
    inputs: tuple[Numeric, ...],
    extent: _Extent,
) -> dict[str, Any]:
    """The fields of `Process`, except the domain."""
    label = context.label_of(arguments, function, [c for part in inputs for c in part.columns])
    by = _by(arguments, context)
    shared = arguments.flag("share")
    if shared and not isinstance(by, Factor):
        raise arguments.error("share", "share=True needs a factor in by=, as in by=C(g).")
    levels = (Axis(f"{label}_level", by.levels),) if isinstance(by, Factor) and not shared else ()
    size = max(abs(by.summary.low), abs(by.summary.high)) if isinstance(by, Numeric) else 1.0
    spread = context.spread / size
    sd = Parameter(f"{label}_sd", levels, prior=scale_prior(spread), typical=spread / 2)

    # With two distinct values the spacing is the whole range, which would leave no room.
    low = np.minimum(np.maximum(extent.spacing, extent.range / 100), extent.range / 2)
    high = extent.range
    axes: tuple[Axis, ...] = levels
    if arguments.flag("iso") or len(inputs) == 1:
        low, high = low.min(), high.max()
    else:
        axes = (*levels, Axis(f"{label}_input", tuple(part.name for part in inputs)))
    lengthscale = Parameter(
        f"{label}_lengthscale",
        axes,
        prior=lengthscale_prior(low, high),
        typical=np.sqrt(low) * np.sqrt(high),
    )
    return {
        "label": label,
        "predictor": context.predictor,
        "call": arguments.call,
        "inputs": inputs,
        "by": by,
        "sd": context.priors.settle(sd),
        "lengthscale": context.priors.settle(lengthscale),
        "shares_levels": not levels,
    }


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


def _check_size(arguments: Arguments, common: dict[str, Any], functions: int) -> None:
    weights = functions * (len(common["by"].levels) if isinstance(common["by"], Factor) else 1)
    if weights > MAX_WEIGHTS:
        raise arguments.error("m", too_many_weights(common["label"], weights))


def _exact(
    arguments: Arguments, context: Context, kernel: Kernel, common: dict[str, Any]
) -> ExactGp:
    if not kernel.has_stan_correlation:
        raise arguments.error("nu", "An exact GP takes nu = 0.5, 1.5 or 2.5, the ones Stan has.")
    term = ExactGp(**common, kernel=kernel, sites=np.empty((0, 0)))
    sites = context.survey.ask(
        f"the distinct points of {term.label}",
        partial(_sites, term),
        lambda a, b: _few_sites(term, np.vstack([a, b])),
        np.ndarray.tolist,
    )
    return replace(term, sites=np.array(sites))


def _sites(term: ExactGp, frame: pd.DataFrame) -> Array:
    return _few_sites(term, sites_of(term.locate(frame)))


def _few_sites(term: ExactGp, sites: Array) -> Array:
    distinct = distinct_rows(sites)[0]
    if len(distinct) > MAX_EXACT_POINTS:
        raise term.call.error(
            f"An exact GP takes at most {MAX_EXACT_POINTS:,} distinct points, and this one has "
            f"{len(distinct):,} or more. Remove basis='exact'.",
            DataError,
        )
    return distinct


def _phase(part: Numeric, period: float, frame: pd.DataFrame) -> Array:
    return np.round((part.evaluate(frame) - part.summary.low) / period % 1, 7) % 1
