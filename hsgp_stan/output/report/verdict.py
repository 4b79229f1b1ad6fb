"""Whether a fit can be relied on, in plain words."""

from dataclasses import dataclass
from typing import Literal

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.methods import method_named
from hsgp_stan.output.report.subject import Subject
from hsgp_stan.posterior.residuals import MODEL_CHECKS


@dataclass(frozen=True)
class Verdict:
    """The judgement at the head of a report: its tone, a headline and the points behind it."""

    tone: Literal["good", "doubtful", "bad"]
    headline: str
    points: tuple[str, ...]


def judge(fit: Subject) -> Verdict:
    """Returns the verdict that follows from a fit's diagnosis and its method's caveats."""
    caveats = _caveats(fit)
    try:
        findings = fit.diagnose().findings
    except HsgpError as error:
        return Verdict("doubtful", "This fit could not be checked.", (str(error), *caveats))
    points = (*(finding.message for finding in findings), *caveats)
    if any(finding.is_serious for finding in findings):
        return Verdict("bad", "Do not rely on this fit yet.", points)
    if any(finding.check not in MODEL_CHECKS for finding in findings):
        return Verdict("doubtful", "This fit is usable, but its numbers are rough.", points)
    if findings:
        return Verdict("doubtful", "This fit is sound, but the model can be improved.", points)
    return Verdict("good", "This fit passed its checks.", (*_reassurances(fit), *caveats))


def _reassurances(fit: Subject) -> list[str]:
    points = []
    if "diverging" in fit.idata["sample_stats"]:
        points.append("The sampler explored the posterior without trouble.")
    if len(fit.adequacy().table):
        points.append("Each Gaussian process is represented accurately enough.")
    return [
        *points,
        "The checks cover the computation, and only in part whether the model suits the data.",
    ]


def _caveats(fit: Subject) -> list[str]:
    if fit.plan.prior_only:
        return ["The response was ignored: everything here shows the prior, not the data."]
    caveat = method_named(fit.plan.method).caveat
    return [caveat] if caveat else []
