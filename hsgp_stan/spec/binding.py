"""Binds formulas, a family and priors to data, which gives the frozen model."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from hsgp_stan.errors import FormulaError, unknown
from hsgp_stan.families import Family, Likelihood
from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.cox import Cox
from hsgp_stan.families.ordinal import THRESHOLDS, Cumulative
from hsgp_stan.formula import Call, Terms
from hsgp_stan.formula.design import Survey, bind_numeric
from hsgp_stan.formula.model import ModelSyntax
from hsgp_stan.gp.arguments.curves import bind_curves
from hsgp_stan.gp.arguments.lengthscale import ordered_twins
from hsgp_stan.gp.bases.deep.arguments import bind_deep
from hsgp_stan.gp.bases.interaction.arguments import bind_interaction
from hsgp_stan.gp.bases.periodic.arguments import bind_periodic
from hsgp_stan.gp.bases.product.arguments import bind_product
from hsgp_stan.gp.bases.table import bind_gp
from hsgp_stan.spec.hazard import bind_hazard
from hsgp_stan.spec.model import Spec
from hsgp_stan.spec.ordinal import thresholds_of, with_centred_thresholds
from hsgp_stan.spec.response import Response
from hsgp_stan.spec.response_binding import bind_response, count_censored, measure_scales
from hsgp_stan.support.limits import MAX_WEIGHTS, TooLargeError, too_many_weights
from hsgp_stan.terms import Offset, Term
from hsgp_stan.terms.areal.binding import bind_car
from hsgp_stan.terms.context import Context, scale_prior
from hsgp_stan.terms.group.binding import bind_group
from hsgp_stan.terms.horseshoe.binding import bind_horseshoe
from hsgp_stan.terms.linear.binding import bind_linear
from hsgp_stan.terms.priors import Axis, Parameter, UserPriors, parse_prior
from hsgp_stan.terms.serial.binding import WITH_SERIAL_ERRORS, bind_errors, bind_latent

SPECIAL_TERMS: dict[str, Callable[[Call, Context], Term]] = {
    "gp": bind_gp,
    "hsgp": bind_gp,
    "periodic": bind_periodic,
    "ti": bind_interaction,
    "horseshoe": bind_horseshoe,
    "deep": bind_deep,
    "ar": bind_latent,
    "car": bind_car,
}


def bind(
    syntax: ModelSyntax,
    likelihood: Likelihood,
    priors: Mapping[str, object] | None,
    survey: Survey,
    restore: Callable[[Spec], Spec] = lambda spec: spec,
) -> Spec:
    """Binds the formulas' response and terms to the data, and returns the frozen model.

    Everything that is learnt from the data here is learnt through the survey. `restore` puts
    the default priors of a saved fit back, before they decide the form of the thresholds.
    """
    given = UserPriors(priors)
    response, likelihood = bind_response(syntax.main, likelihood, survey)
    censored = count_censored(response, likelihood, survey)
    if isinstance(likelihood.family, Cox):
        likelihood = replace(likelihood, family=bind_hazard(response, survey))
    formulas = _by_predictor(syntax, likelihood.family)
    offsets = {name: _offset(name, terms, survey) for name, terms in formulas.items()}
    scales = measure_scales(response, likelihood, offsets.get("mu"), survey)
    declared = likelihood.family.auxiliary
    defaults = {
        name: _auxiliary(name, one, scales.noise, response, survey)
        for name, one in declared.items()
    }
    if isinstance(likelihood.family, Cumulative):
        defaults[THRESHOLDS] = thresholds_of(
            likelihood.family, _mean_of(offsets["mu"]), bool(syntax.terms["mu"].interactions)
        )
    auxiliary = [given.settle(p) for name, p in defaults.items() if name not in formulas]

    labels = {offset.label for offset in offsets.values() if offset}
    has_sigma = likelihood.link.name == "identity" and likelihood.family.scales_with_sigma
    has_sigma &= "sigma" not in formulas
    bound, errors = list[Term](), None
    for name, terms in formulas.items():
        centre, spread = scales.centre, scales.spread
        if name != "mu":
            typical = float(declared[name].link.apply(defaults[name].typical))
            centre, spread = typical - _mean_of(offsets[name]), 1.0
        context = Context(
            survey,
            given,
            name,
            centre,
            spread,
            has_sigma and name == "mu",
            syntax.dot,
            labels,
            likelihood.family.has_thresholds,
        )
        serial = [call for call in terms.specials if call.function == "ar"]
        if serial[1:]:
            raise serial[1].error("A formula takes one ar(). For a longer memory, raise p.")
        if serial and name == "mu" and likelihood.family.name in WITH_SERIAL_ERRORS:
            errors, others = (
                bind_errors(serial[0], context),
                (c for c in terms.specials if c not in serial),
            )
            terms = replace(terms, specials=tuple(others))
        bound += (own := _bind_terms(terms, context))
        if not own and name in likelihood.family.means:
            advice = "" if context.has_thresholds else ", or keep the intercept"
            raise FormulaError(f"The formula has nothing to estimate. Add a term{advice}.")
    given.check_all_used()
    spec = Spec(
        formulas=syntax.texts,
        likelihood=likelihood,
        response=response,
        predictors=tuple(formulas),
        terms=tuple(bound),
        offsets=tuple(offset for offset in offsets.values() if offset),
        auxiliary=tuple(auxiliary),
        n_rows=survey.n_rows,
        censored=censored,
        errors=errors,
    )
    _check(spec)
    twins = ordered_twins([term for term in spec.processes if term.factors == (term,)])
    return with_centred_thresholds(restore(spec.with_terms(*twins)))


def _by_predictor(syntax: ModelSyntax, family: Family) -> dict[str, Terms]:
    """Returns each predictor's terms. The family's means copy the response's, unless given some."""
    further = {name: terms for name, terms in syntax.terms.items() if name != "mu"}
    for name in further.keys() - family.auxiliary.keys():
        raise FormulaError(unknown(f"parameter of the {family.name} family", name, family.means))
    return dict.fromkeys(family.means, syntax.terms["mu"]) | further


def _bind_special(call: Call, context: Context) -> Term:
    return SPECIAL_TERMS[call.function](call, context)


def _bind_terms(terms: Terms, context: Context) -> list[Term]:
    bound = [
        *bind_linear(terms, context),
        *(_bind_special(call, context) for call in terms.specials),
        *(bind_product(product, context, _bind_special) for product in terms.products),
    ]
    for group in terms.groups:
        if group.terms.intercept or group.terms.interactions:
            bound.append(bind_group(group, context))
        bound += (bind_curves(call, group, context, _bind_special) for call in group.terms.specials)
    return bound


def _offset(predictor: str, terms: Terms, survey: Survey) -> Offset | None:
    addends = tuple(bind_numeric(node, survey, "an offset") for node in terms.offsets)
    label = "offset" if predictor == "mu" else f"{predictor}_offset"
    return Offset(label, predictor, addends) if addends else None


def _mean_of(offset: Offset | None) -> float:
    return sum(addend.summary.mean for addend in offset.addends) if offset else 0.0


def _auxiliary(
    name: str, declared: Auxiliary, noise: float, response: Response, survey: Survey
) -> Parameter:
    """Returns a constant parameter of the family, with its default prior."""
    if declared.default_prior is None:
        return Parameter(name, prior=scale_prior(noise), typical=noise / 2)
    axes: tuple[Axis, ...] = ()
    if declared.labels or declared.in_units:
        seen = survey.summary(("response",), response.sources["y"].evaluate)
        if declared.labels:
            axes = (Axis(f"{name}_element", declared.labels(seen.low, seen.high)),)
        if declared.in_units:
            declared = declared.in_units(seen.mean)
    prior = parse_prior(declared.default_prior)
    return Parameter(name, axes, prior=prior, support=declared.support, typical=declared.typical)


def _check(spec: Spec) -> None:
    for term in spec.terms:
        term.check_likelihood(spec.is_normal)
    if spec.errors and not spec.takes_serial_errors:
        raise FormulaError(
            "The errors of ar() need the identity link and one sigma, without censoring, "
            "truncation, weights or se(). For a latent process with noise beside it, write "
            f"gp({spec.errors.series.time.node.code}, cov='matern12', basis='markov')."
        )
    names = Counter(variable.name for variable in spec.variables)
    for name, count in names.items():
        if count > 1:
            raise FormulaError(
                f"Two parameters would be called {name!r}. Rename a column, or give a term "
                "another name=."
            )
    dense = sum(term.dense_size for term in spec.terms)
    if dense > MAX_WEIGHTS:
        raise TooLargeError(too_many_weights("The model", dense))
