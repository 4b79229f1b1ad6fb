"""Binds a product of gp() and periodic() terms to the data."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from hsgp_stan.errors import PriorError
from hsgp_stan.formula import Call, KernelProduct, Node
from hsgp_stan.gp.bases.product.basis import ProductBasis, lengthscale_role
from hsgp_stan.gp.bases.product.sizing import ProductSizer
from hsgp_stan.gp.bases.product.term import ProductGp
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.limits import MAX_WEIGHTS
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.priors import Parameter

_SHARED = ("by", "share")


def bind_product(
    product: KernelProduct, context: Context, bind: Callable[[Call, Context], Any]
) -> ProductGp:
    """Builds the term of a product. `bind` binds one factor as a term of its own."""
    shared = _shared_arguments(product)
    calls = [replace(call, kwargs={**call.kwargs, **shared}) for call in product.factors]
    alone = [_factor(call, bind(call, context.apart())) for call in calls]
    label = context.label("_by_".join(factor.label for factor in alone))
    sd = context.priors.settle(_renamed(alone[0].sd, f"{label}_sd", label, ""))
    factors = tuple(
        replace(
            factor,
            label=label,
            predictor=context.predictor,
            sd=sd,
            lengthscale=_lengthscale(factor, label, at, context),
            may_be_exact=False,
            is_indexed=False,
        )
        for at, factor in enumerate(alone)
    )
    bases: list[Any] = [factor.basis for factor in factors]
    _check_size(product.node, label, prod(basis.size for basis in bases) * len(factors[0].levels))
    is_given = tuple("m" not in factor.automatic for factor in factors)
    return ProductGp(
        label=label,
        predictor=context.predictor,
        call=calls[0],
        inputs=tuple(part for factor in factors for part in factor.inputs),
        by=factors[0].by,
        centre=np.concatenate([factor.centre for factor in factors]),
        half_range=np.concatenate([factor.half_range for factor in factors]),
        sd=sd,
        lengthscale=factors[0].lengthscale,
        shares_levels=factors[0].shares_levels,
        basis=ProductBasis((), np.empty(0), is_given).complete(bases),
        sizing=ProductSizer,
        kind="product",
        automatic=frozenset(name for factor in factors for name in factor.automatic),
        bound_factors=factors,
    )


def _shared_arguments(product: KernelProduct) -> dict[str, Node]:
    """Returns `by` and `share`, which any one factor may give for the whole product."""
    shared: dict[str, Node] = {}
    for call in product.factors:
        for name in call.kwargs.keys() & _SHARED:
            if shared.setdefault(name, call.kwargs[name]) != call.kwargs[name]:
                raise call.kwargs[name].error(
                    f"The factors of a product cannot differ in {name}=. Give it in one of them."
                )
    return shared


def _factor(call: Call, term: Any) -> Gp:
    """Returns a bound factor, or raises an error at the argument that keeps it from being one."""
    basis = call.kwargs.get("basis")
    at_fault = {
        "basis": basis is not None and basis.code not in ("'auto'", "'hilbert'", "None"),
        "operator": term.latent is not term,
        "cov": bool(term.shapes),
    }
    remedies = {
        "basis": "has the Hilbert basis. Remove basis=",
        "operator": "takes no operator. Remove operator=",
        "cov": "has a fixed smoothness. Write cov='matern32', or give nu= a number",
    }
    for name in filter(at_fault.get, at_fault):
        raise call.kwargs.get(name, call).error(f"A factor of a product {remedies[name]}.")
    return term


def _lengthscale(factor: Gp, label: str, at: int, context: Context) -> Parameter:
    name = f"{label}_{lengthscale_role(at)}"
    renamed = _renamed(factor.lengthscale, name, label, f"_{at + 1}" if at else "")
    if renamed.is_default:
        return context.priors.settle(renamed)
    if name in context.priors:
        raise PriorError(
            f"{name} has both lengthscale= in the formula and an entry in priors. "
            "Give only one of them."
        )
    return renamed


def _renamed(parameter: Parameter, name: str, label: str, suffix: str) -> Parameter:
    """Returns a factor's parameter under the product's names. All factors share the levels."""
    axes = (
        replace(
            axis,
            name=f"{label}_level" if axis.name.endswith("_level") else f"{label}_input{suffix}",
        )
        for axis in parameter.axes
    )
    return replace(parameter, name=name, axes=tuple(axes))


def _check_size(node: Node, label: str, weights: int) -> None:
    if weights > MAX_WEIGHTS:
        raise node.error(
            f"{label} has {weights:,} weights, a product of its factors' numbers, and the limit is "
            f"{MAX_WEIGHTS:,}. Leave m out, which keeps only the pairs of functions that matter."
        )
