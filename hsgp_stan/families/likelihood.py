"""A family under a link, with censoring, truncation and weights written once for all families."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.errors import FormulaError, look_up
from hsgp_stan.families.auxiliary import parameter_of
from hsgp_stan.families.checks import check_outcome
from hsgp_stan.families.family import Family
from hsgp_stan.families.links import Link
from hsgp_stan.families.location import Gaussian, Lognormal
from hsgp_stan.families.outcome import INTERVAL, Outcome
from hsgp_stan.families.stan_text import Glm, event_groups, likelihood_fragment
from hsgp_stan.families.table import ALIASES, FAMILIES
from hsgp_stan.families.truncated import draw_within
from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Likelihood:
    """A family with its link, which says how the response depends on the predictors `eta`.

    `eta` holds every parameter of the family on its link scale, as arrays that broadcast against
    the rows on their last axis.
    """

    family: Family
    link: Link

    @property
    def has_units(self) -> bool:
        """Whether `mu`'s link scale is in the units of the response."""
        return self.family.is_location and self.link.name == "identity"

    @property
    def is_normal(self) -> bool:
        """Whether plain rows make a normal linear model in y or in log y."""
        return isinstance(self.family, Gaussian | Lognormal) and self.link.name == "identity"

    def normal_response(self, outcome: Outcome) -> Array | None:
        """Returns y or log y if the model is exactly a normal linear model in it, or else None."""
        if not self.is_normal or not self._is_plain(outcome):
            return None
        return outcome.response if self.family.is_location else np.log(outcome.response)

    def check_additions(self, names: Collection[str]) -> str | None:
        """Says what is wrong with this set of additions for the family, if anything."""
        family = self.family
        if "trials" in names and not family.takes_trials:
            return (
                f"The {family.name} family takes no trials(). Remove it, or use family='binomial'."
            )
        if "se" in names and not family.takes_errors:
            return (
                f"The {family.name} family takes no se(). Remove it, or use family='gaussian' or "
                "'student'."
            )
        for name in ("cens", "trunc"):
            if name in names and not family.has_tails:
                return (
                    f"The {family.name} family takes no {name}(): its response is "
                    f"{family.support.description}. Remove it, or choose another family."
                )
        if family.takes_trials and "trials" not in names:
            return (
                f"The {family.name} family needs the number of trials: write 'y | trials(n) ~ ...',"
                " or use family='bernoulli' for a response of 0 and 1."
            )
        return None

    def check(self, outcome: Outcome, names: Mapping[str, str], index: pd.Index) -> None:
        """Raises a DataError for unsuitable rows. `names` gives the column behind each field."""
        check_outcome(self.family, outcome, names, index)

    @np.errstate(all="ignore")
    def log_likelihood(self, outcome: Outcome, eta: Values) -> Array:
        """Returns each row's weighted log likelihood with all constants, or -inf on overflow."""
        family, p = self.family, self._parameters(outcome, eta)
        result = family.log_density(outcome.response, p)
        if (rows := np.flatnonzero(outcome.censored)).size:
            event = outcome.take(rows).event(family.support)
            result[..., rows] = family.log_probability(*event, at_rows(p, rows))
        if outcome.is_truncated:
            result = result - family.log_probability(*outcome.window(family.support), p)
        result = np.where(np.isfinite(result), result, -np.inf)
        if outcome.weights is None:
            return result
        return np.where(outcome.weights > 0, outcome.weights * result, 0.0)

    def gives_derivatives(self, outcome: Outcome) -> bool:
        """Says whether the family has derivatives in `mu` that hold for these rows and link."""
        is_altered = outcome.censoring is not None or outcome.is_truncated or self.link.stan_local
        return type(self.family).by_mu is not Family.by_mu and not is_altered

    @np.errstate(all="ignore")
    def by_mu(self, outcome: Outcome, eta: Values) -> Array:
        """Returns each row's weighted slope and curvature in `mu`, if it `gives_derivatives`."""
        both = np.array(self.family.by_mu(outcome.response, self._parameters(outcome, eta)))
        if outcome.weights is None:
            return both
        return np.where(outcome.weights > 0, outcome.weights * both, 0.0)

    @np.errstate(all="ignore")
    def log_survival(self, outcome: Outcome, eta: Values) -> Array:
        """Returns log P(Y > y) within the truncation."""
        family, p = self.family, self._parameters(outcome, eta)
        y = np.floor(outcome.response) if family.discrete else outcome.response
        low, high = outcome.window(family.support)
        beyond = family.log_probability(np.maximum(y, low), high, p)
        return beyond - family.log_probability(low, high, p)

    @np.errstate(all="ignore")
    def mean(self, outcome: Outcome, eta: Values) -> Array:
        """Returns the expected response within the truncation, or each category's probability."""
        family, p = self.family, self._parameters(outcome, eta)
        if outcome.is_truncated:
            return family.mean_between(*outcome.window(family.support), p)
        if family.categories:
            return family.mean(p)
        return np.broadcast_to(family.mean(p), _shape(outcome, p)).copy()

    @np.errstate(all="ignore")
    def draw(self, outcome: Outcome, eta: Values, rng: np.random.Generator) -> Array:
        """Draws a new observation within the truncation, uncensored, as floats."""
        p = self._parameters(outcome, eta)
        shape = _shape(outcome, p)
        p = {name: np.broadcast_to(value, shape) for name, value in p.items()}
        if not outcome.is_truncated:
            return np.asarray(self.family.draw(p, rng), dtype=float)
        return draw_within(self.family, outcome.window(self.family.support), p, rng)

    @np.errstate(over="ignore")
    def unlinked(self, name: str, linked: Array) -> Array:
        """Returns one of the family's parameters on its own scale, from its link scale."""
        return (self.link if name == "mu" else self.family.auxiliary[name].link).inverse(linked)

    def rough_link(self, outcome: Outcome) -> Array:
        """Returns a finite guess of `mu`'s link value for each row, from that row's response."""
        y = outcome.response
        if outcome.upper is not None:
            top = self.family.support.high if outcome.trials is None else outcome.trials
            upper = np.minimum(outcome.upper, top)
            y = np.where((outcome.censoring == INTERVAL) & np.isfinite(upper), (y + upper) / 2, y)
        return self.link.of_mean(self.family.rough_mean(y, outcome.trials))

    def accepts_glm(self, outcome: Outcome, modelled: Collection[str]) -> bool:
        """Says whether one of Stan's GLM distributions states this likelihood."""
        return (
            self.family.stan.glm is not None
            and self.link.stan_local is None
            and not modelled
            and outcome.weights is None
            and self._is_plain(outcome)
        )

    def stan(self, outcome: Outcome, modelled: Collection[str], glm: Glm | None = None) -> Fragment:
        """Writes the likelihood's part of a Stan program.

        The text expects `N`, `vector[N] mu` on the link scale unless `glm` is given,
        `vector[N] <link>_<name>` for the auxiliaries in `modelled`, and `<name>` for the others.
        """
        if glm is not None and not self.accepts_glm(outcome, modelled):
            raise ValueError("This likelihood has no GLM form; ask accepts_glm first.")
        return likelihood_fragment(self.family, self.link, outcome, modelled, glm)

    def _is_plain(self, outcome: Outcome) -> bool:
        return not outcome.censored.any() and not event_groups(self.family, outcome)

    def _parameters(self, outcome: Outcome, eta: Values) -> Values:
        declared = self.family.auxiliary
        p = {
            key: declared[parameter_of(key)].link.inverse(value)
            for key, value in eta.items()
            if key != "mu"
        }
        if "mu" in eta:
            p["mu"] = self.link.to_working(np.asarray(eta["mu"], dtype=float))
        for name, known in (("trials", outcome.trials), ("se", outcome.se)):
            if known is not None:
                p[name] = np.asarray(known, dtype=float)
        return p


def choose_likelihood(family: str, link: str | None = None) -> Likelihood:
    """Returns the likelihood of a named family and link, by default the family's own link.

    The names may be in upper or lower case.
    """
    name = str(family).casefold()
    chosen = look_up("family", ALIASES.get(name, name), FAMILIES, FormulaError)
    links = {option.name: option for option in chosen.links}
    asked = chosen.links[0].name if link is None else str(link).casefold()
    linked = look_up(f"{chosen.name} link", asked, links, FormulaError)
    return Likelihood(chosen.under(linked), linked)


def at_rows(p: Values, rows: Array) -> Values:
    """Returns the parameters of some rows. Those that all rows share stay as they are."""
    return {name: v if v.shape[-1:] in ((), (1,)) else v[..., rows] for name, v in p.items()}


def _shape(outcome: Outcome, p: Values) -> tuple[int, ...]:
    arrays = (*vars(outcome).values(), *p.values())
    return np.broadcast_shapes(*(array.shape for array in arrays if array is not None))
