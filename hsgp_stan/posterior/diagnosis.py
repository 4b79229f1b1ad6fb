"""The checks of the sampler and of the bases, each finding with its remedy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import listing
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.summary import summarise

_LEAST_BFMI = 0.3
_MOST_R_HAT, _SERIOUS_R_HAT = 1.01, 1.05
_CHANCE_R_HAT = 1.02
"""Chains that agree reach this when each has some 50 effective draws."""
_LEAST_ESS_PER_CHAIN = 100
_SERIOUS_ESS = 50
"""Below this, the ends of a 95% interval rest on one or two independent draws."""
_RIVAL_TERMS = (
    " If that does not help, two terms may explain the same thing: drop one, or separate them "
    "with priors."
)


@dataclass(frozen=True)
class Finding:
    """One check that failed. `message` says what was seen and what to do."""

    check: str
    message: str
    is_serious: bool = True

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The checks that failed, of divergences, tree depth, E-BFMI, R-hat, ESS and adequacy."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return not self.findings

    def __repr__(self) -> str:
        lines = [f"- {finding}" for finding in self.findings]
        return (
            "\n".join(lines)
            or "All checks of the sampler, the bases and the residuals have passed."
        )


def sampler_findings(
    posterior: Posterior, max_treedepth: int | None, target_accept: float | None
) -> Iterator[Finding]:
    """Yields a finding for each check of NUTS that fails, given the settings that it ran with."""
    stats = posterior.stats
    if not stats:
        return
    total = stats["diverging"].size
    if count := int(stats["diverging"].sum()):
        yield Finding(
            "divergences",
            f"{count:,} of {total:,} draws diverged, so part of the posterior may be missed. "
            f"{_against_divergences(target_accept or 0.8)}",
        )
    if max_treedepth and (count := int((stats["tree_depth"] >= max_treedepth).sum())):
        yield Finding(
            "tree depth",
            f"{count:,} of {total:,} draws reached the tree depth of {max_treedepth}, which costs "
            f"time but not validity. Use max_treedepth={max(max_treedepth + 2, 10)}.",
            is_serious=count > 0.01 * total,
        )
    if (bfmi := _lowest_bfmi(stats["energy"])) < _LEAST_BFMI:
        yield Finding(
            "E-BFMI",
            f"E-BFMI is {np.floor(100 * bfmi) / 100:.2f} in one chain, below {_LEAST_BFMI}, so the "
            "tails are explored slowly. Give the scales priors with lighter tails.",
        )
    yield from _convergence_findings(posterior)


def _against_divergences(target_accept: float) -> str:
    priors = "tighten the priors on the parameters whose posteriors are widest"
    higher = next((accept for accept in (0.99, 0.999) if accept > target_accept + 1e-4), None)
    return f"Use target_accept={higher}, or {priors}." if higher else f"{priors.capitalize()}."


def _convergence_findings(posterior: Posterior) -> Iterator[Finding]:
    summary, (chains, draws) = summarise(posterior), posterior.shape
    ess, least = summary[["ess_bulk", "ess_tail"]].min(axis=1), _LEAST_ESS_PER_CHAIN * chains
    # The estimate of a small ESS is itself rough, so the advice leaves room.
    factor = np.clip(np.nan_to_num(3 * least / ess.min(), nan=4), 4, 50)
    longer = f"draws={int(np.ceil(max(factor * draws, 1000) / 500) * 500)}"
    r_hat = summary["r_hat"].round(3)
    if len(high := r_hat[r_hat > _MOST_R_HAT]):
        parts = posterior.spec.components.values()
        has_rivals = sum(bool(part.columns) and not part.is_known for part in parts) > 1
        verdict = (
            f"the chains disagree. Use {longer}, and no short warmup.{_RIVAL_TERMS * has_rivals}"
            if high.max() > _CHANCE_R_HAT
            else f"chains of this length often differ that much by chance. Use {longer} to be sure."
        )
        yield Finding(
            "R-hat",
            f"R-hat is up to {high.max():.3f}, above {_MOST_R_HAT}, for {listing(high.index, 5)}: "
            f"{verdict}",
            is_serious=bool(high.max() > _SERIOUS_R_HAT),
        )
    if len(low := ess[ess < least]):
        yield Finding(
            "ESS",
            f"The effective sample size is down to {np.floor(low.min()):.0f}, below {least}, for "
            f"{listing(low.index, 5)}, so means and intervals are noisy. Use {longer}.",
            is_serious=bool(low.min() < _SERIOUS_ESS),
        )


def _lowest_bfmi(energy: np.ndarray) -> float:
    if energy.shape[1] < 20:
        return np.inf
    spread = np.maximum(energy.var(axis=1), 1e-300)
    return float(np.min(np.mean(np.diff(energy, axis=1) ** 2, axis=1) / spread))
