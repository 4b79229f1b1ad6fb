"""The choice of a strategy, by the estimated cost of a draw.

Costs are in microseconds of the embedded engine on one core. Only their ratios matter much.
"""

from dataclasses import replace

from hsgp_stan.errors import HsgpError
from hsgp_stan.spec import Spec
from hsgp_stan.strategies.arrangement import Arrangement, Form, size
from hsgp_stan.terms import Term

_CHEAP_DRAW = 900.0
"""Integrating out cannot go wrong as whitening can, so it may cost this much more for a draw."""
_BESIDE_SAMPLED = 40
"""The most weights to integrate out when NUTS takes long paths for other weights anyway."""


def arrange(spec: Spec, strategy: str, has_rows: bool = True) -> Arrangement:
    """The arrangement for a named strategy, or for "auto" the best one."""
    if strategy == "direct":
        return direct(spec, "The direct strategy was asked for.")
    if strategy == "whitened":
        return _because(_whitened(spec, has_rows), "The whitened strategy was asked for.")
    if strategy == "marginal":
        if not spec.is_normal:
            raise HsgpError(
                "The marginal strategy needs a gaussian or lognormal response with the identity "
                "link and a constant sigma, without censoring or truncation. Use "
                "strategy='whitened', or leave it at 'auto'."
            )
        return _because(_marginal(spec, has_rows), "The marginal strategy was asked for.")
    return _best(spec, has_rows)


def direct(spec: Spec, reason: str, form: Form = Form.ROWS) -> Arrangement:
    written = spec.with_terms(*(term.written_out() for term in spec.terms))
    return Arrangement(written, "direct", form, reasons=(reason,))


def draw_cost(arrangement: Arrangement) -> float:
    """Leapfrog steps times the cost of a gradient."""
    spec, form = arrangement.spec, arrangement.form
    integrated, whitened = size(arrangement.integrated), size(arrangement.whitened)
    gradient = 5 + 0.04 * sum(term.size for term in spec.terms)
    unindexed = sum(term.size for term in arrangement.sampled if not term.block)
    if form is Form.COVARIANCE:
        gradient += _cholesky(spec.n_rows) + 5e-4 * spec.n_rows**2 * integrated
    elif form is Form.STATISTICS:
        has_root = not all(term.is_diagonal for term in arrangement.integrated)
        gradient += _cholesky(integrated) * (5 if has_root else 1) + 5e-4 * unindexed**2
    else:
        gradient += spec.n_rows * (0.01 + 5e-4 * unindexed)
    gradient += 5e-4 * unindexed * whitened
    gradient += sum(_cholesky(term.size) for term in arrangement.sampled if term.is_dense)
    if any(term.is_dense for term in arrangement.plain):
        return 200 * gradient
    return (20 if any(term.is_random for term in arrangement.sampled) else 5) * gradient


def _best(spec: Spec, has_rows: bool) -> Arrangement:
    whitened = _whitened(spec, has_rows)
    if not spec.is_normal:
        reason = "The likelihood is not normal with a constant sigma, so the weights are whitened."
        return _because(whitened, reason)
    marginal = _marginal(spec, has_rows)
    costs = draw_cost(marginal), draw_cost(whitened)
    estimate = "A draw should take {:.2g} ms by marginal and {:.2g} ms by whitened.".format(
        *(cost / 1000 for cost in costs)
    )
    if costs[0] <= 2 * costs[1] + _CHEAP_DRAW:
        return _because(marginal, f"The model is normal, and integrating out is cheap. {estimate}")
    return _because(whitened, f"The model is normal, but too large to integrate out. {estimate}")


def _whitened(spec: Spec, has_rows: bool) -> Arrangement:
    terms = tuple(term for term in spec.terms if term.is_diagonal)
    forms = [Form.STATISTICS] * spec.is_normal + [Form.ROWS] * has_rows
    options = (Arrangement(spec, "whitened", form, whitened=terms) for form in forms or [Form.ROWS])
    return min(options, key=draw_cost)


def _marginal(spec: Spec, has_rows: bool) -> Arrangement:
    integrated = tuple(term for term in spec.terms if _can_integrate(term))
    if any(term.is_random and term not in integrated for term in spec.terms):
        integrated = _smallest(integrated)
    whitened = tuple(term for term in spec.terms if term.is_diagonal and term not in integrated)
    forms = [Form.STATISTICS] + [Form.COVARIANCE] * (has_rows and bool(integrated))
    options = (Arrangement(spec, "marginal", form, integrated, whitened) for form in forms)
    return min(options, key=draw_cost)


def _can_integrate(term: Term) -> bool:
    """Local scales and many levels would leave NUTS long paths, each step with a large Cholesky."""
    is_local = any(parameter.is_local for parameter in term.hyperparameters)
    is_wide = bool(term.block) and term.size > _BESIDE_SAMPLED
    return (term.is_diagonal or term.is_dense) and not (is_local or is_wide)


def _smallest(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Those that cannot be whitened, and of the others as many as are cheap."""
    kept = [term for term in terms if term.is_dense]
    for term in sorted((term for term in terms if not term.is_dense), key=lambda term: term.size):
        if size((*kept, term)) <= _BESIDE_SAMPLED or any(other.is_dense for other in kept):
            kept.append(term)
    return tuple(term for term in terms if term in kept)


def _cholesky(order: int) -> float:
    return 0.025 * order**2 + 2.5e-4 * order**3


def _because(arrangement: Arrangement, reason: str) -> Arrangement:
    details = [
        f"{verb}: {', '.join(term.label for term in terms)} ({size(terms):,} weights)."
        for verb, terms in (
            ("Integrated out", arrangement.integrated),
            ("Whitened", arrangement.whitened),
        )
        if terms
    ]
    if arrangement.form is Form.STATISTICS:
        details.append("Stan sees sufficient statistics, so a draw's cost does not depend on n.")
    if arrangement.form is Form.COVARIANCE:
        details.append(
            "There are few rows for the weights, so Stan factors their n × n covariance."
        )
    return replace(arrangement, reasons=(reason, *details))
