"""Binds a product of gp() and periodic() terms to the data."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from hsgp_stan.errors import PriorError
from hsgp_stan.formula import Call, KernelProduct, Node
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.bases.product.basis import ProductBasis, lengthscale_role
from hsgp_stan.gp.bases.product.sizing import ProductSizer
from hsgp_stan.gp.bases.product.term import ProductGp
from hsgp_stan.gp.bases.sparse.arguments import NO_SITES, with_neighbours, with_sites
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaProduct
from hsgp_stan.gp.bases.twins import exact_twin, process_fields_of
from hsgp_stan.gp.product import ProductProcess
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.limits import MAX_WEIGHTS
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.priors import Parameter

_SHARED, _SPARSE = ("by", "share"), ("basis", "neighbours")


def bind_product(
    product: KernelProduct, context: Context, bind: Callable[[Call, Context], Any]
) -> ProductProcess:
    """Builds the term of a product. `bind` binds one factor as a term of its own."""
    shared = _shared_arguments(product, _SHARED)
    is_vecchia = any(_basis_of(call) == "'vecchia'" for call in product.factors)
    sparse = _shared_arguments(product, _SPARSE) if is_vecchia else {}
    calls = [
        replace(
            call, kwargs={k: v for k, v in {**call.kwargs, **shared}.items() if k not in sparse}
        )
        for call in product.factors
    ]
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
    whole: dict[str, Any] = process_fields_of(factors[0]) | {
        "inputs": tuple(part for factor in factors for part in factor.inputs),
        "centre": np.concatenate([factor.centre for factor in factors]),
        "half_range": np.concatenate([factor.half_range for factor in factors]),
    }
    if is_vecchia:
        return _by_vecchia(whole, factors, replace(calls[0], kwargs=sparse), context)
    bases: list[Any] = [factor.basis for factor in factors]
    _check_size(product.node, label, prod(basis.size for basis in bases) * len(factors[0].levels))
    is_given = tuple("m" not in factor.automatic for factor in factors)
    return ProductGp(
        **whole,
        basis=ProductBasis((), np.empty(0), is_given).complete(bases),
        sizing=ProductSizer,
        kind="product",
        automatic=frozenset(name for factor in factors for name in factor.automatic),
        bound_factors=factors,
        kinds=tuple(factor.kind for factor in factors),
    )


def _by_vecchia(
    whole: dict[str, Any], factors: tuple[Gp, ...], sparse: Call, context: Context
) -> Any:
    """Builds a product by Vecchia's approximation. `sparse` holds the arguments of that."""
    for factor in factors:
        if factor.period or factor.automatic != {"m", "c"}:
            raise factor.call.error(
                "A product with basis='vecchia' takes only factors of gp(), without m or c."
            )
    exact = [replace(exact_twin(factor, np.empty((0, 0))), replaced=None) for factor in factors]
    exact[0] = replace(
        exact[0], call=replace(sparse, kwargs={**exact[0].call.kwargs, **sparse.kwargs})
    )
    term = VecchiaProduct(
        **whole,
        bound_factors=tuple(exact),
        kinds=tuple(f"{factor.kernel.name} GP" for factor in exact),
        kernel=exact[0].kernel,
        sites=NO_SITES,
    )
    return with_sites(with_neighbours(term, Arguments(sparse, _SPARSE)), context.survey)


def _basis_of(call: Call) -> str:
    return call.kwargs["basis"].code if "basis" in call.kwargs else "None"


def _shared_arguments(product: KernelProduct, names: tuple[str, ...]) -> dict[str, Node]:
    """Returns these arguments, which any one factor may give for the whole product."""
    shared: dict[str, Node] = {}
    for call in product.factors:
        for name in call.kwargs.keys() & names:
            if shared.setdefault(name, call.kwargs[name]) != call.kwargs[name]:
                raise call.kwargs[name].error(
                    f"The factors of a product cannot differ in {name}=. Give it in one of them."
                )
    return shared


def _factor(call: Call, term: Any) -> Gp:
    """Returns a bound factor, or raises an error at the argument that keeps it from being one."""
    at_fault = {
        "basis": _basis_of(call) not in ("'auto'", "'hilbert'", "None"),
        "operator": term.latent is not term,
        "cov": bool(term.shapes),
    }
    remedies = {
        "basis": "has the Hilbert basis, or Vecchia's. Remove basis=",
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
