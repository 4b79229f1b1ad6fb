"""The choice of a strategy, by the estimated cost of a draw."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.errors import HsgpError, rounded, unknown
from hsgp_stan.gp.process import distinct_rows
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies.arrangement import STRATEGIES, Arrangement, Form, size
from hsgp_stan.inference.strategies.by_level import integrable_by_level
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.inference.strategies.serial import MOST_LAGGED_ENTRIES, lagged_entries
from hsgp_stan.spec import Spec
from hsgp_stan.support.limits import MAX_DESIGN_ENTRIES, check_design_size
from hsgp_stan.terms import Term

_CHEAP_DRAW = 9e-4
"""How many more seconds a draw may take by integrating out than by whitening.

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
    if strategy == "surrogate" and spec.errors:
        raise HsgpError("The errors of ar() need no stand-in. Leave strategy at 'auto'.")


def check_designs(spec: Spec, table: Table, strategy: str) -> None:
    """Raises an error if the strategy must give Stan a design matrix that cannot be held.

    A basis of automatic size is judged only when it has been chosen.
    """
    if strategy in ("auto", "surrogate") or (spec.is_normal and strategy != "direct"):
        return
    frame = require_rows(table)
    for term in spec.terms:
        if term not in spec.processes:
            check_design_size(len(frame), term.dense_size)
    for gp in spec.approximations:
        if "m" not in gp.automatic and len(frame) * gp.basis.size > MAX_DESIGN_ENTRIES:
            x = gp.locate(frame).x
            check_design_size(len(x if gp.block else distinct_rows(x)[0]), gp.basis.size)


def direct(spec: Spec, reason: str, form: Form = Form.ROWS) -> Arrangement:
    """Returns the arrangement that samples every term as it is written."""
    written = spec.with_terms(*(term.written_out() for term in spec.terms))
    return Arrangement(written, "direct", form, reasons=(reason,))


def arrange(pilot: Pilot, strategy: str) -> Arrangement:
    """Returns the cheapest arrangement for a named strategy, or for "auto" chooses that too.

    Its program has the true likelihood. `arrange_stand_in` serves the surrogate strategy.
    """
    check_applicable(pilot.spec, strategy)
    if not pilot.spec.is_normal:
        require_rows(pilot.marginal.table)
    asked = f"The {strategy} strategy was asked for."
    if strategy == "direct":
        return direct(pilot.spec, asked)
    cost = Costs(pilot)
    if strategy == "marginal":
        return because(min(_marginal(pilot, cost), key=cost), asked)
    whitened = min(_whitened(pilot, cost), key=cost)
    if strategy == "whitened":
        return because(whitened, asked)
    if not pilot.spec.is_normal_given_sigma:
        return because(whitened, "The likelihood is not normal, so the weights are whitened.")
    marginal = min(_marginal(pilot, cost), key=cost)
    if not ((pilot.spec.is_normal and not pilot.spec.errors) or marginal.integrated):
        return because(whitened, "No weights of the mean can be integrated out.")
    estimate = (
        f"A draw should take {rounded(cost(marginal) * 1000):g} ms by marginal and "
        f"{rounded(cost(whitened) * 1000):g} ms by whitened."
    )
    if _prefers_marginal(marginal, whitened, cost):
        return because(marginal, f"The model is normal, and integrating out is cheap. {estimate}")
    return because(whitened, f"The model is normal, but too large to integrate out. {estimate}")


def arrange_stand_in(pilot: Pilot, reason: str) -> Arrangement:
    """Returns the cheapest arrangement of the normal stand-in for a model's likelihood."""
    cost, forms = Costs(pilot), [Form.STAND_IN]
    marginal = min(_with_one_sigma(pilot, cost, forms), key=cost)
    whitened = min(_whitened(pilot, cost, forms=forms), key=cost)
    chosen = marginal if _prefers_marginal(marginal, whitened, cost) else whitened
    return because(replace(chosen, strategy="surrogate"), reason)


def alternatives(pilot: Pilot, strategy: str) -> list[Arrangement]:
    """Returns the arrangements that a strategy allows, first the one that suits most data.

    That one integrates out all that it can, or else whitens all by the low-rank map.
    """
    cost, forms = Costs(pilot), [Form.STAND_IN]
    if strategy == "surrogate":
        both = (*_with_one_sigma(pilot, cost, forms), *_whitened(pilot, cost, forms=forms))
        return [replace(one, strategy=strategy) for one in both]
    may_integrate = strategy != "whitened" and pilot.spec.is_normal_given_sigma
    marginal = _marginal(pilot, cost) if may_integrate else ()
    return [*marginal, *(() if strategy == "marginal" else _whitened(pilot, cost))]


def _prefers_marginal(marginal: Arrangement, whitened: Arrangement, cost: Costs) -> bool:
    """Says whether to integrate out. That is safer only if it leaves little to be whitened."""
    is_safer = not (marginal.cholesky or any(term.lengthscales for term in marginal.triangular))
    return cost(marginal) <= (1.5 * cost(whitened) + _CHEAP_DRAW if is_safer else cost(whitened))


def _whitened(
    pilot: Pilot, cost: Costs, integrated: tuple[Term, ...] = (), forms: Sequence[Form] = ()
) -> Iterator[Arrangement]:
    """Yields arrangements with the low-rank map for all terms, those that need it most, or none."""
    spec, has_rows = pilot.spec, pilot.marginal.table.frame is not None
    forms = (
        forms or [Form.STATISTICS] * (spec.is_normal and not spec.errors) + [Form.ROWS] * has_rows
    )
    diagonal, cholesky = _by_map(pilot, integrated)
    need = {
        term: cost.triangular_penalty(term) if term.hyperparameters else np.inf
        for term in diagonal
        if not pilot.layout.has_many_levels(term)
    }
    choices = [
        tuple(term for term in need if need[term] >= least) for least in sorted({*need.values()})
    ]
    for low_rank in [*filter(cost.rank, choices), ()]:
        triangular = tuple(term for term in diagonal if term not in low_rank)
        for form in forms:
            yield Arrangement(spec, "whitened", form, integrated, triangular, low_rank, cholesky)


def _by_map(pilot: Pilot, integrated: tuple[Term, ...]) -> tuple[tuple[Term, ...], ...]:
    """Splits the weights that are sampled into independent ones, and those of the Cholesky map."""
    random = [term for term in pilot.spec.terms if term.is_random and term not in integrated]
    cholesky = tuple(
        term
        for term in random
        if not term.has_independent_weights
        or (term.indexed_by and pilot.layout.has_many_levels(term))
    )
    return tuple(term for term in random if term not in cholesky), cholesky


def _marginal(pilot: Pilot, cost: Costs) -> Iterator[Arrangement]:
    if not pilot.spec.is_normal:
        return _with_modelled_sigma(pilot, cost)
    if pilot.spec.errors:
        return _with_serial_errors(pilot, cost)
    has_rows = pilot.marginal.table.frame is not None
    return _with_one_sigma(pilot, cost, [Form.STATISTICS] + [Form.COVARIANCE] * has_rows)


def _with_modelled_sigma(pilot: Pilot, cost: Costs) -> Iterator[Arrangement]:
    """Yields the marginal strategy's arrangements for a model whose sigma varies by row.

    Integrating the mean out removes its funnel with sigma, which no fixed map can follow.
    """
    of_mean = (
        term
        for term in pilot.spec.terms
        if term.predictor in pilot.spec.means and term.has_independent_weights
    )
    integrated = tuple(term for term in of_mean if _can_integrate(pilot, term))
    for rest in _whitened(pilot, cost, integrated):
        yield replace(rest, strategy="marginal", form=Form.REWEIGHTED if integrated else Form.ROWS)


def _with_serial_errors(pilot: Pilot, cost: Costs) -> Iterator[Arrangement]:
    """Yields the marginal strategy's arrangements for serial errors: all weights out, or none."""
    spec = pilot.spec
    is_plain = all(t.has_independent_weights and _can_integrate(pilot, t) for t in spec.terms)
    if is_plain and lagged_entries(spec) <= MOST_LAGGED_ENTRIES:
        yield Arrangement(spec, "marginal", Form.STATISTICS, spec.terms)
    else:
        yield from (replace(one, strategy="marginal") for one in _whitened(pilot, cost))


def _with_one_sigma(pilot: Pilot, cost: Costs, forms: Sequence[Form]) -> Iterator[Arrangement]:
    """Yields the marginal strategy's arrangements for a normal model with a constant sigma."""
    if levels := integrable_by_level(pilot):
        for rest in _whitened(pilot, cost, levels, forms[:1]):
            yield replace(rest, strategy="marginal", integrated=(), by_level=levels)
    spec = pilot.spec
    everything = tuple(term for term in spec.terms if _can_integrate(pilot, term))
    choices = [everything]
    if any(term.is_random and term not in everything for term in spec.terms):
        # NUTS then takes long paths anyway, and every step of them would pay for the Cholesky.
        choices.append(_smallest(everything))
    for integrated in choices:
        triangular, cholesky = _by_map(pilot, integrated)
        is_indexed = all(term.has_independent_weights or term.is_exact for term in integrated)
        for form in forms:
            if form is not Form.COVARIANCE or (integrated and is_indexed):
                yield Arrangement(spec, "marginal", form, integrated, triangular, (), cholesky)


def _can_integrate(pilot: Pilot, term: Term) -> bool:
    """Says whether the marginal strategy integrates out this term's weights.

    Local scales must be sampled in any case, and many levels would make a large Cholesky.
    """
    if any(parameter.is_local for parameter in term.hyperparameters) or not term.is_random:
        return False
    is_few = (
        term.has_independent_weights
        and term.size <= _FEW
        and not pilot.layout.has_many_levels(term)
    )
    return is_few or term.dense_size > 0


def _smallest(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Returns the terms that cannot be whitened, and as many others as are cheap to integrate."""
    kept = [term for term in terms if not term.has_independent_weights]
    for term in sorted(
        (term for term in terms if term.has_independent_weights), key=lambda term: term.size
    ):
        if size((*kept, term)) <= _FEW:
            kept.append(term)
    return tuple(term for term in terms if term in kept)


def because(arrangement: Arrangement, reason: str) -> Arrangement:
    """Returns the arrangement with this reason, and with what it does to each term."""
    whole = arrangement.cholesky
    details = [
        f"{treatment}: {', '.join(term.label for term in terms)} ({size(terms):,} weights)."
        for treatment, terms in (
            ("Integrated out", arrangement.integrated),
            ("Integrated out level by level", arrangement.by_level),
            ("Whitened by the low-rank map", arrangement.low_rank),
            ("Whitened by the triangular map", arrangement.triangular),
            ("Whitened by the Cholesky map", tuple(t for t in whole if not t.has_sparse_prior)),
            ("Whitened by the spectral map", tuple(t for t in whole if t.has_sparse_prior)),
        )
        if terms
    ]
    if arrangement.form is Form.STATISTICS:
        details.append("Stan sees sufficient statistics, so a draw's cost does not depend on n.")
    if arrangement.form is Form.STAND_IN:
        details.append("Stan sees a normal stand-in, so a draw's cost does not depend on n.")
    if arrangement.form is Form.COVARIANCE:
        details.append("The rows are few for the weights, so Stan factors their n × n covariance.")
    if arrangement.form is Form.REWEIGHTED:
        details.append("Sigma varies by row, so Stan sums the normal statistics at every step.")
    return replace(arrangement, reasons=(reason, *details))
