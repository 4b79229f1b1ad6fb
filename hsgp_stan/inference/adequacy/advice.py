"""What to write instead of a term whose basis is not adequate."""

from collections.abc import Mapping

from hsgp_stan.data import Table
from hsgp_stan.errors import about, rounded
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaGp
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.at_sites import affordable_sites, at_sites
from hsgp_stan.inference.adequacy.comparison import Comparison, Shift, most_functions
from hsgp_stan.inference.adequacy.stretch import stretch_of
from hsgp_stan.inference.hyperparameters.integration import seconds_by_laplace, why_not_integrable
from hsgp_stan.inference.hyperparameters.pilot import typical_values
from hsgp_stan.spec import Spec
from hsgp_stan.support.limits import (
    LAPACK_BUDGET,
    MAX_EXACT_POINTS,
    MAX_NEIGHBOURS,
    sampling_budget,
)

_COUNT_ARGUMENTS = ("m", "k", "accuracy")


def in_basis(term: Gp, arguments: Mapping[str, str]) -> str:
    """Returns the term as it was written, with these arguments of its basis."""
    return term.rewritten(arguments, _COUNT_ARGUMENTS)


def alternatives(
    term: Gp, spec: Spec, table: Table, comparison: Comparison, is_at_budget: bool
) -> str:
    """Returns the advice for a term that no basis within the automatic budget can serve.

    It offers only what applies to this term. `is_at_budget` says whether it is the budget that
    stands in the way.
    """
    options, budget, ample = [], spec.budget, comparison.ample()
    method = "laplace" if why_not_integrable(spec) is None else "map"
    sites = affordable_sites(term, table, MAX_EXACT_POINTS)
    fits = ample and "m" in term.automatic and ample.size <= LAPACK_BUDGET.weights
    reached: Process | None = ample if fits else None
    if term.may_be_exact:
        reached = at_sites(term, table, LAPACK_BUDGET, comparison.rough_size()) or reached
    if is_at_budget and reached and method == "laplace" and budget != LAPACK_BUDGET:
        wait = about(seconds_by_laplace(spec.with_terms(reached)))
        options.append(f"method='laplace', whose budget is large enough, in {wait}")
    elif sites is not None:
        exact = term.rewritten(
            {"basis": "'exact'"}, (*_COUNT_ARGUMENTS, "c", "lengthscales", "radius")
        )
        options.append(
            exact if len(sites) <= budget.exact_points else f"{exact} with method={method!r}"
        )
    if ample:
        is_slow = ample.sizer.written_size * len(term.levels) > 2 * budget.weights
        needs_method = is_slow and budget == sampling_budget(spec.is_normal)
        options.append(
            in_basis(term, ample.sizer.arguments) + f" with method={method!r}" * needs_method
        )
    kernel = term.latent.kernel_at(typical_values(spec))
    if kernel and kernel.has_power_law_tail:
        smooth = term.rewritten({"cov": "'exp_quad'"}, (*_COUNT_ARGUMENTS, "c", "nu"))
        options.append(f"a smoother kernel, as in {smooth}")
    if len({part.name for part in term.inputs}) > 1 and term.has_plain_inputs:
        options.append("a sum of GPs of fewer inputs")
    if not options:
        options.append("a periodic() term for what repeats, or separate fits to parts of the data")
    sentences = [", or ".join(options), stretch_of(term, table)]
    if is_at_budget:
        most = most_functions(spec, term) * len(term.levels)
        sentences.append(f"The automatic choice stops at {most:,} weights for this term")
    return ". ".join(filter(None, sentences))


def in_gaps(shift: Shift) -> str:
    """Returns the advice for a Vecchia GP that fails only between its points."""
    return (
        f"{_accepting(shift)}. Only predictions in wide gaps between the points are that far off, "
        "and more neighbours would not help them"
    )


def _accepting(shift: Shift) -> str:
    return f"tolerance={rounded(1.3 * shift.size):g} to accept that"


def more_neighbours(term: VecchiaGp, spec: Spec, shift: Shift, is_at_budget: bool) -> str:
    """Returns the advice for a Vecchia GP whose neighbours are too few."""
    if not is_at_budget:
        return term.rewritten({}, ("neighbours",))
    if spec.budget.is_for_stan and why_not_integrable(spec) is None:
        free = term.rewritten({}, ("neighbours",))
        wait = about(seconds_by_laplace(spec))
        return f"{free} with method='laplace', whose budget is larger, in {wait}"
    options = [_accepting(shift)]
    if 2 * term.count <= MAX_NEIGHBOURS:
        more = term.rewritten({"basis": "'vecchia'", "neighbours": str(2 * term.count)})
        options.append(f"{more}, which takes two or three times the memory")
    if (
        len(term.sites) <= MAX_EXACT_POINTS
        and term.factors == (term,)
        and term.kernel.has_stan_correlation
    ):
        options.insert(0, term.rewritten({"basis": "'exact'"}, ("neighbours",)))
    return ", or ".join(options)
