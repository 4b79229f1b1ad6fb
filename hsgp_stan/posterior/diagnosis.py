"""The checks of the sampler and of the bases, each finding with its remedy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import listing
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.summary import summarise

_LEAST_BFMI = 0.3
_MOST_R_HAT, _SERIOUS_R_HAT = 1.01, 1.05
_LEAST_ESS_PER_CHAIN = 100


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
        return "\n".join(lines) or "All checks of the sampler and of the bases have passed."


def sampler_findings(posterior: Posterior, max_treedepth: int | None) -> Iterator[Finding]:
    """Yields a finding for each failed check of divergences, tree depth, E-BFMI, R-hat and ESS."""
    stats = posterior.stats
    if not stats:
        return
    total = stats["diverging"].size
    if count := int(stats["diverging"].sum()):
        yield Finding(
            "divergences",
            f"{count:,} of {total:,} draws diverged, so part of the posterior may be missed. Raise "
            "target_accept towards 0.99, or tighten the priors on sds and lengthscales.",
        )
    if max_treedepth and (count := int((stats["tree_depth"] >= max_treedepth).sum())):
        yield Finding(
            "tree depth",
            f"{count:,} of {total:,} draws reached the tree depth of {max_treedepth}, which costs "
            "time but not validity. Use strategy='auto', or raise max_treedepth.",
            is_serious=count > 0.01 * total,
        )
    if (bfmi := _lowest_bfmi(stats["energy"])) < _LEAST_BFMI:
        yield Finding(
            "E-BFMI",
            f"E-BFMI is {bfmi:.2f} in one chain, below {_LEAST_BFMI}, so the tails are explored "
            "slowly. Use priors with lighter tails, and more draws.",
        )
    summary = summarise(posterior)
    r_hat = summary["r_hat"]
    if len(high := r_hat[r_hat > _MOST_R_HAT]):
        yield Finding(
            "R-hat",
            f"R-hat is up to {high.max():.3f}, above {_MOST_R_HAT}, for {listing(high.index, 5)}: "
            "the chains disagree. Raise warmup and draws. If that does not help, two terms may "
            "explain the same thing: drop one, or separate them with priors.",
            is_serious=high.max() > _SERIOUS_R_HAT,
        )
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1)
    least = _LEAST_ESS_PER_CHAIN * posterior.shape[0]
    if len(low := ess[ess < least]):
        yield Finding(
            "ESS",
            f"The effective sample size is down to {low.min():.0f}, below {least}, for "
            f"{listing(low.index, 5)}, so means and intervals are noisy. Raise draws.",
            is_serious=False,
        )


def _lowest_bfmi(energy: np.ndarray) -> float:
    if energy.shape[1] < 20:
        return np.inf
    spread = np.maximum(energy.var(axis=1), 1e-300)
    return float(np.min(np.mean(np.diff(energy, axis=1) ** 2, axis=1) / spread))
