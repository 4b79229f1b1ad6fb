"""A likelihood as Stan text and data."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsgp_stan.families.family import Family
from hsgp_stan.families.links import Link
from hsgp_stan.families.outcome import Outcome
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Glm:
    """The predictor `offset + matrix * weights`, as three Stan expressions."""

    matrix: str
    offset: str
    weights: str


@dataclass(frozen=True)
class _Group:
    """Rows whose events `from < Y <= to` have the same ends, and so share one statement."""

    name: str
    rows: Array
    ends: dict[str, Array]
    is_truncation: bool

    def data(self) -> dict[str, Any]:
        ends = {f"{self.name}_{end}": values for end, values in self.ends.items()}
        return {f"N_{self.name}": len(self.rows), f"{self.name}_rows": self.rows + 1, **ends}


@dataclass(frozen=True)
class _Speller:
    """Fills a family's format strings in for some rows."""

    family: Family
    link: Link
    modelled: Collection[str]

    def __call__(self, text: str, rows: str = "", **fields: str) -> str:
        """`rows` is empty for all rows, `n` for one, or the name of an index array."""
        at = f"[{rows}]" if rows else ""
        mu = self.link.stan_local[0] if self.link.stan_local else "mu"
        has_vector = any(f"{{{name}}}" in text for name in (*self.modelled, "se"))
        dot, linked = "." if has_vector and rows != "n" else "", {}
        size = "N_" + rows.removesuffix("_rows") if rows else "N"
        for name, auxiliary in self.family.auxiliary.items():
            if name in self.modelled:
                linked[name] = self.family.stan_predictor(name) + at
                fields[name] = auxiliary.link.stan_undo(linked[name])
            else:
                value, fields[name] = auxiliary.link.stan_apply(name), name
                linked[name] = value if rows == "n" else f"rep_vector({value}, {size})"
        return text.format(
            linked=linked,
            mu=mu + at,
            trials="trials" + at,
            se="se" + at,
            times=dot + "*",
            over=dot + "/",
            **fields,
        )


def likelihood_fragment(
    family: Family, link: Link, outcome: Outcome, modelled: Collection[str], glm: Glm | None
) -> Fragment:
    """Writes the Stan data and statements of a likelihood."""
    is_zero = (outcome.response == 0) & ~outcome.censored & family.stan.has_zeros_apart
    observed = np.flatnonzero(~outcome.censored & ~is_zero)
    groups = event_groups(family, outcome)

    data: dict[str, Any] = {}
    if observed.size:
        data["y"] = family.stan_response(outcome.response[observed])
        if len(observed) < len(outcome.response):
            data |= {"N_observed": len(observed), "observed_rows": observed + 1}
    if is_zero.any():
        data |= {"N_zero": int(is_zero.sum()), "zero_rows": np.flatnonzero(is_zero) + 1}
    if outcome.se is not None:
        data["se"] = outcome.se.astype(float)
    if outcome.trials is not None:
        data["trials"] = outcome.trials.astype(int)
    if outcome.weights is not None:
        data["weights"] = outcome.weights.astype(float)
    for group in groups:
        data |= group.data()
    matrices = {}
    for points, size, text in _points(family, groups, data):
        for key, matrix in family.stan_matrices(data[points]).items():
            if f"{{y}}_{key}" in text:
                data |= {"N_columns": matrix.shape[1], f"{points}_{key}": matrix}
                matrices[f"{points}_{key}"] = size

    functions = [*link.stan_functions, *family.stan.pointwise_needs]
    for group in groups:
        functions += family.stan.below_needs if "to" in group.ends else ()
        functions += family.stan.above_needs if "from" in group.ends else ()
    return render(
        "likelihood",
        data,
        family=family,
        form=family.stan,
        link=link,
        glm=glm,
        groups=groups,
        matrices=matrices,
        declared=data.keys(),
        needs=dict.fromkeys(functions),
        spell=_Speller(family, link, modelled),
    )


def _points(
    family: Family, groups: list[_Group], declared: Collection[str]
) -> list[tuple[str, str, str]]:
    """Returns the name and the size of each vector of points, and the text that is taken there."""
    form, size = family.stan, "N_observed" if "N_observed" in declared else "N"
    ends = [
        (f"{group.name}_{end}", f"N_{group.name}", f"{form.below} {form.above}")
        for group in groups
        for end in group.ends
    ]
    return [("y", size, form.pointwise or "")] * ("y" in declared) + ends


def event_groups(family: Family, outcome: Outcome) -> list[_Group]:
    """Groups the censored rows, then the truncated ones, by which ends cut off any probability."""

    def split(
        names: tuple[str, str, str], among: Array, low: Array, high: Array, is_truncation: bool
    ) -> Iterator[_Group]:
        has_low = among & ~family.support.none_below(low)
        has_high = among & ~family.support.none_above(high, outcome.trials)
        masks = (has_low & ~has_high, has_high & ~has_low, has_low & has_high)
        ends = ({"from": low}, {"to": high}, {"from": low, "to": high})
        for name, mask, used in zip(names, masks, ends, strict=True):
            if (rows := np.flatnonzero(mask)).size:
                yield _Group(name, rows, {end: at[rows] for end, at in used.items()}, is_truncation)

    censored = outcome.censored
    event, window = outcome.event(family.support), outcome.window(family.support)
    return [
        *split(("right", "left", "interval"), censored, *event, False),
        *split(("trunc_lb", "trunc_ub", "trunc_both"), np.ones_like(censored), *window, True),
    ]
