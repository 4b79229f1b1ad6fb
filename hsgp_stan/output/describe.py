"""A model and its fit in words, for `print` and for the report."""

from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior.summary import shown_order
from hsgp_stan.spec import Spec
from hsgp_stan.terms.priors import Fixed, Parameter


def priors_of(spec: Spec) -> dict[str, str]:
    """Returns each parameter's prior in Stan's notation, or the value at which it is fixed."""
    return {p.reported.name: str(p.prior) for p in shown_order(spec)}


def prior_and_origin(parameter: Parameter) -> tuple[str, str]:
    """Returns a parameter's prior as text, and whether it is "fixed", "default" or "given"."""
    prior = parameter.prior
    if isinstance(prior, Fixed):
        return str(prior), "fixed"
    # Defaults are worked out from the data, to more decimals than anyone reads.
    return (prior.text(digits=4), "default") if parameter.is_default else (str(prior), "given")


def family_of(spec: Spec) -> str:
    return f"{spec.likelihood.family.name}, {spec.likelihood.link.name} link"


def terms_of(spec: Spec) -> dict[str, str]:
    """Returns a description of each term and offset, by its label."""
    terms = {term.label: term.describe() for term in spec.terms}
    terms |= {spec.errors.label: spec.errors.describe()} if spec.errors else {}
    return terms | {o.label: " + ".join(addend.name for addend in o.addends) for o in spec.offsets}


def rows_of(spec: Spec) -> str:
    """Says in words how many rows were used, and how many of them are censored."""
    text = f"{spec.n_rows:,} used"
    if "censoring" not in spec.response.sources:
        return text
    censored = sum(spec.censored.values())
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in spec.censored.items())
    detail = f" ({kinds})" if kinds else ""
    return f"{text}: {spec.n_rows - censored:,} observed, {censored:,} censored{detail}"


def how_drawn(plan: Plan, chains: int, draws: int) -> str:
    """Says in words how many draws were made, and by which method, strategy and engine."""
    how = f"{plan.method}, {plan.strategy} strategy, on {plan.engine}"
    return f"{chains} × {draws:,} draws by {how}"


def describe(spec: Spec) -> str:
    """Returns the text of a printed model: its formulas, family, rows, terms and priors."""
    priors = {p.reported.name: _prior_with_note(p) for p in shown_order(spec)}
    return "\n".join(
        [
            *(f"Formula: {formula}" for formula in spec.formulas),
            f"Family:  {family_of(spec)}",
            f"Rows:    {rows_of(spec)}",
            "Terms:",
            *_aligned(terms_of(spec)),
            "Priors:",
            *_aligned(priors),
        ]
    )


def _prior_with_note(parameter: Parameter) -> str:
    text, origin = prior_and_origin(parameter)
    return text if origin == "given" else f"{text}  ({origin})"


def _aligned(entries: dict[str, str]) -> list[str]:
    width = max(map(len, entries))
    return [f"  {name:<{width}}  {text}" for name, text in entries.items()]
