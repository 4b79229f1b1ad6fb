"""The choice of a strategy, by the estimated cost of a draw."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.errors import HsgpError, unknown
from hsgp_stan.inference.solvers import Pilot
from hsgp_stan.inference.strategies.arrangement import STRATEGIES, Arrangement, Form, size
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.spec import Spec
from hsgp_stan.terms import Term

_CHEAP_DRAW = 900.0
"""How much more a draw may cost, in µs, by integrating out than by whitening.

Integrating out cannot go wrong as whitening can.
"""
_FEW = 48
"""The most weights whose Cholesky factor costs no more than about the rest of a gradient."""


def check_strategy(strategy: str) -> None:
    """Raises an error unless this is the name of a strategy, or "auto"."""
    if strategy not in ("auto", *STRATEGIES):
        raise HsgpError(unknown("strategy", strategy, ("auto", *STRATEGIES)))


def check_applicable(spec: Spec, strategy: str) -> None:
    """Raises an error if the strategy cannot write this model."""
    if strategy == "marginal" and not spec.is_normal_given_sigma:
        raise HsgpError(
            "The marginal strategy needs a gaussian or lognormal response with the identity "
            "link, without censoring or truncation. Use strategy='whitened', or leave it at 'auto'."
        )


def direct(spec: Spec, reason: str, form: Form = Form.ROWS) -> Arrangement:
    """Returns the arrangement that samples every term as it is written."""
    written = spec.with_terms(*(term.written_out() for term in spec.terms))
    return Arrangement(written, "direct", form, reasons=(reason,))


def arrange(pilot: Pilot, strategy: str) -> Arrangement:
    """Returns the cheapest arrangement for a named strategy, or for "auto" chooses that too."""
    check_applicable(pilot.spec, strategy)
    asked = f"The {strategy} strategy was asked for."
    if strategy == "direct":
        return direct(pilot.spec, asked)
    cost = Costs(pilot)
    if strategy == "marginal":
        return _because(min(_marginal(pilot, cost), key=cost), asked)
    whitened = min(_whitened(pilot, cost), key=cost)
    if strategy == "whitened":
        return _because(whitened, asked)
    if not pilot.spec.is_normal_given_sigma:
        return _because(whitened, "The likelihood is not normal, so the weights are whitened.")
    marginal = min(_marginal(pilot, cost), key=cost)
    if not (pilot.spec.is_normal or marginal.integrated):
        return _because(whitened, "No weights of the mean can be integrated out.")
    estimate = (
        f"A draw should take {cost(marginal) / 1000:.2g} ms by marginal and "
        f"{cost(whitened) / 1000:.2g} ms by whitened."
    )
    if cost(marginal) <= 1.5 * cost(whitened) + _CHEAP_DRAW:
        return _because(marginal, f"The model is normal, and integrating out is cheap. {estimate}")
    return _because(whitened, f"The model is normal, but too large to integrate out. {estimate}")


def _whitened(
    pilot: Pilot, cost: Costs, integrated: tuple[Term, ...] = ()
) -> Iterator[Arrangement]:
    """Yields arrangements with the low-rank map for all terms, those that need it most, or none."""
    spec, has_rows = pilot.spec, pilot.marginal.table.frame is not None
    diagonal = tuple(
        term for term in spec.terms if term.has_independent_weights and term not in integrated
    )
    need = {
        term: cost.triangular_penalty(term) if term.hyperparameters else np.inf
        for term in diagonal
        if term not in pilot.layout.wide
    }
    choices = [
        tuple(term for term in need if need[term] >= least) for least in sorted({*need.values()})
    ]
    for low_rank in [*filter(cost.rank, choices), ()]:
        triangular = tuple(term for term in diagonal if term not in low_rank)
        for form in [Form.STATISTICS] * spec.is_normal + [Form.ROWS] * has_rows:
            yield Arrangement(spec, "whitened", form, integrated, triangular, low_rank)


def _marginal(pilot: Pilot, cost: Costs) -> Iterator[Arrangement]:
    return _with_one_sigma(pilot) if pilot.spec.is_normal else _with_modelled_sigma(pilot, cost)


def _with_modelled_sigma(pilot: Pilot, cost: Costs) -> Iterator[Arrangement]:
    """Yields the marginal strategy's arrangements for a model whose sigma varies by row.

    Integrating the mean out removes its funnel with sigma, which no fixed map can follow.
    """
    of_mean = (
        term for term in pilot.spec.terms if term.predictor == "mu" and term.has_independent_weights
    )
    integrated = tuple(filter(_can_integrate, of_mean))
    for rest in _whitened(pilot, cost, integrated):
        yield replace(rest, strategy="marginal", form=Form.REWEIGHTED if integrated else Form.ROWS)


def _with_one_sigma(pilot: Pilot) -> Iterator[Arrangement]:
    """Yields the marginal strategy's arrangements for a normal model with a constant sigma."""
    spec = pilot.spec
    everything = tuple(term for term in spec.terms if _can_integrate(term))
    choices = [everything]
    if any(term.is_random and term not in everything for term in spec.terms):
        # NUTS then takes long paths anyway, and every step of them would pay for the Cholesky.
        choices.append(_smallest(everything))
    for integrated in choices:
        triangular = tuple(
            term for term in spec.terms if term.has_independent_weights and term not in integrated
        )
        yield Arrangement(spec, "marginal", Form.STATISTICS, integrated, triangular)
        is_indexed = all(term.has_independent_weights or term.is_exact for term in integrated)
        if integrated and is_indexed and pilot.marginal.table.frame is not None:
            yield Arrangement(spec, "marginal", Form.COVARIANCE, integrated, triangular)


def _can_integrate(term: Term) -> bool:
    """Says whether the marginal strategy integrates out this term's weights.

    Local scales must be sampled in any case, and many levels would make a large Cholesky.
    """
    if any(parameter.is_local for parameter in term.hyperparameters) or not term.is_random:
        return False
    return term.has_independent_weights and term.size <= _FEW if term.block else True


def _smallest(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Returns the terms that cannot be whitened, and as many others as are cheap to integrate."""
    kept = [term for term in terms if not term.has_independent_weights]
    for term in sorted(
        (term for term in terms if term.has_independent_weights), key=lambda term: term.size
    ):
        if size((*kept, term)) <= _FEW:
            kept.append(term)
    return tuple(term for term in terms if term in kept)


def _because(arrangement: Arrangement, reason: str) -> Arrangement:
    details = [
        f"{treatment}: {', '.join(term.label for term in terms)} ({size(terms):,} weights)."
        for treatment, terms in (
            ("Integrated out", arrangement.integrated),
            ("Whitened by the low-rank map", arrangement.low_rank),
            ("Whitened by the triangular map", arrangement.triangular),
        )
        if terms
    ]
    if arrangement.form is Form.STATISTICS:
        details.append("Stan sees sufficient statistics, so a draw's cost does not depend on n.")
    if arrangement.form is Form.COVARIANCE:
        details.append("The rows are few for the weights, so Stan factors their n × n covariance.")
    if arrangement.form is Form.REWEIGHTED:
        details.append("Sigma varies by row, so Stan sums the normal statistics at every step.")
    return replace(arrangement, reasons=(reason, *details))
