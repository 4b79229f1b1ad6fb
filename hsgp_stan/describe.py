"""A model in words."""

from hsgp_stan.priors import Fixed, Parameter
from hsgp_stan.spec import Spec


def priors_of(spec: Spec) -> dict[str, str]:
    """Each parameter's prior in Stan's notation, or the value at which it is fixed."""
    return {parameter.name: str(parameter.prior) for parameter in _in_order(spec)}


def rows_of(spec: Spec) -> str:
    text = f"{spec.n_rows:,} used"
    if "censoring" not in spec.response.sources:
        return text
    censored = sum(spec.censored.values())
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in spec.censored.items())
    detail = f" ({kinds})" if kinds else ""
    return f"{text}: {spec.n_rows - censored:,} observed, {censored:,} censored{detail}"


def describe(spec: Spec) -> str:
    likelihood = spec.likelihood
    terms = {term.label: term.describe() for term in spec.terms}
    terms |= {o.label: " + ".join(addend.name for addend in o.addends) for o in spec.offsets}
    priors = {parameter.name: _prior_with_note(parameter) for parameter in _in_order(spec)}
    return "\n".join(
        [
            *(f"Formula: {formula}" for formula in spec.formulas),
            f"Family:  {likelihood.family.name}, {likelihood.link.name} link",
            f"Rows:    {rows_of(spec)}",
            "Terms:",
            *_aligned(terms),
            "Priors:",
            *_aligned(priors),
        ]
    )


def _in_order(spec: Spec) -> list[Parameter]:
    return sorted(spec.parameters, key=lambda parameter: not parameter.name.endswith("Intercept"))


def _prior_with_note(parameter: Parameter) -> str:
    prior = parameter.prior
    if isinstance(prior, Fixed):
        return f"{prior}  (fixed)"
    return f"{prior.text(digits=4)}  (default)" if parameter.is_default else str(prior)


def _aligned(entries: dict[str, str]) -> list[str]:
    width = max(map(len, entries))
    return [f"  {name:<{width}}  {text}" for name, text in entries.items()]
