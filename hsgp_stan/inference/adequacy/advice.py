"""What to write instead of a term whose basis is not adequate."""

from collections.abc import Mapping

from hsgp_stan.data import Table
from hsgp_stan.gp.bases.exact.twin import can_be_written_exact, distinct_sites
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.comparison import most_functions
from hsgp_stan.inference.adequacy.stretch import stretch_of
from hsgp_stan.inference.solvers.pilot import typical_values
from hsgp_stan.spec import Spec
from hsgp_stan.support.limits import MAX_EXACT_POINTS, sampled_exact_points

_COUNT_ARGUMENTS = ("m", "k", "accuracy")


def in_basis(term: Gp, arguments: Mapping[str, str]) -> str:
    """Returns the term as it was written, with these arguments of its basis."""
    return term.rewritten(arguments, _COUNT_ARGUMENTS)


def alternatives(term: Gp, spec: Spec, table: Table, ample: Gp | None, is_at_budget: bool) -> str:
    """Returns the advice for a term that no basis within the automatic budget can serve.

    It offers only what applies to this term. `ample` is the term in a basis beyond the budget,
    and `is_at_budget` says whether it is the budget that stands in the way.
    """
    options = []
    if table.frame is not None and can_be_written_exact(term):
        points = len(distinct_sites(term, table.frame))
        if points <= MAX_EXACT_POINTS:
            exact = term.rewritten(
                {"basis": "'exact'"}, (*_COUNT_ARGUMENTS, "c", "lengthscales", "radius")
            )
            is_quick = points <= sampled_exact_points(spec.is_normal)
            options.append(exact if is_quick else f"{exact} with method='map'")
    if ample:
        options.append(in_basis(term, ample.sizer.arguments))
    kernel = term.latent.kernel_at(typical_values(spec))
    if kernel and kernel.has_power_law_tail:
        smooth = term.rewritten({"cov": "'exp_quad'"}, (*_COUNT_ARGUMENTS, "c", "nu"))
        options.append(f"a smoother kernel, as in {smooth}")
    if len(term.inputs) > 1 and term.has_plain_inputs:
        options.append("a sum of GPs of fewer inputs")
    if not options:
        options.append("a periodic() term for what repeats, or separate fits to parts of the data")
    sentences = [", or ".join(options), stretch_of(term, table)]
    if is_at_budget:
        most = most_functions(spec, term) * len(term.levels)
        sentences.append(f"The automatic choice stops at {most:,} weights for this term")
    return ". ".join(filter(None, sentences))
