"""The finding of a product of GPs that can take up the main effects beside it."""

from collections.abc import Iterator
from itertools import combinations

from hsgp_stan.errors import listing
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.process import Process
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.spec import Spec

_CARRIED = ("cov", "nu", "by", "share")
"""The arguments that mean the same in ti(), if all the factors agree on them."""


def overlap_findings(spec: Spec) -> Iterator[Finding]:
    """Yields a finding for each product of gp() terms that stands beside a gp() of its inputs."""
    for product in spec.processes:
        if len(product.factors) < 2 or any(factor.period for factor in product.factors):
            continue
        beside = [term.label for term in spec.processes if _is_main_effect(term, product)]
        if beside:
            yield Finding(
                "interaction",
                f"{product.label} can take up what {listing(beside)} would show, so a main effect "
                "may look weaker than it is. Their sum, and so each prediction, is sound. To keep "
                f"the main effects apart, write {_pure_interactions(product)} in place of the "
                "product.",
                is_serious=False,
            )


def _is_main_effect(term: Process, product: Process) -> bool:
    """Says whether the term is a plain GP of some of the product's inputs, but not of all."""
    is_plain = term.factors == (term,) and term.latent is term and term.has_plain_inputs
    return (
        is_plain
        and not (term.period or term.grouping or term.is_pure_interaction)
        and (term.predictor, _multiplier(term)) == (product.predictor, _multiplier(product))
        and set(_inputs(term)) < set(_inputs(product))
    )


def _pure_interactions(product: Process) -> str:
    """Writes the ti() terms of the inputs that no one factor holds together."""
    inputs, factors = _inputs(product), product.factors
    shared = [
        f"{name}={node.code}"
        for name, node in factors[0].call.kwargs.items()
        if name in _CARRIED and all(one.call.kwargs.get(name) == node for one in factors)
    ]
    crossed = [
        f"ti({', '.join([*chosen, *shared])})"
        for count in (2, 3)
        for chosen in combinations(inputs, count)
        if not any(set(chosen) <= set(_inputs(factor)) for factor in factors)
    ]
    return " + ".join(crossed) if crossed and len(inputs) <= 3 else "ti() of two or three inputs"


def _inputs(term: Process) -> list[str]:
    return list(dict.fromkeys(part.node.code for part in term.inputs))


def _multiplier(term: Process) -> str | None:
    return term.by.name if isinstance(term.by, Numeric) else None
