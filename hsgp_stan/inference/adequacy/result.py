"""The outcome of the adequacy check."""

from collections.abc import Collection
from dataclasses import dataclass
from html import escape

import pandas as pd

COLUMNS = {
    "term": "the term's label",
    "level": "the level of `by`, if it is a factor",
    "input": "the input",
    "m": "the highest order in this input",
    "c": "the boundary factor",
    "neighbours": "those of each point, in a model with a Vecchia GP",
    "functions": "the number of basis functions in all inputs together",
    "lengthscale": "the posterior median",
    "lengthscale_lower": "its 2.5% quantile",
    "lengthscale_upper": "its 97.5% quantile",
    "min_lengthscale": "the shortest that passes the published criterion; inf if none does",
    "max_lengthscale": "the longest that does",
    "mass_outside": "the posterior mass beyond those two",
    "criterion_met": "whether the median lies between them",
    "mean_shift": "how far a richer basis moves the fitted mean, in posterior sds",
    "sd_shift": "and its sd, as a fraction",
    "ok": "whether both are within the tolerance",
    "verdict": "what is at fault",
    "advice": "what to write instead",
}
BLAMELESS = "another input is at fault"
_SHOWN = [
    *(
        "term",
        "level",
        "input",
        "m",
        "c",
        "neighbours",
        "lengthscale",
        "min_lengthscale",
        "mass_outside",
    ),
    *("mean_shift", "sd_shift", "verdict"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Adequacy:
    """The result of checking whether each basis approximates its Gaussian process well enough.

    `table` has a row per term, level and input.
    """

    table: pd.DataFrame
    tolerance: float

    @property
    def ok(self) -> bool:
        """Whether every basis passed the check."""
        return bool(self.table["ok"].all())

    @property
    def problems(self) -> list[str]:
        """A sentence for each term that fails."""
        failed = self.table[~self.table["ok"].astype(bool)]
        return [self._problem(rows) for _, rows in failed.groupby("term", sort=False)]

    def __repr__(self) -> str:
        table = brief_table(self).to_string(index=False, na_rep="", float_format="{:.3g}".format)
        return "\n".join([headline(self), *([table] if len(self.table) else []), *self.problems])

    def _repr_html_(self) -> str:
        brief = brief_table(self)
        table = brief.to_html(index=False, na_rep="", float_format="{:.3g}".format, border=0)
        first, *problems = (f"<p>{escape(text)}</p>" for text in (headline(self), *self.problems))
        parts = [first, table if len(self.table) else "", *problems]
        # Without these classes a notebook would typeset the text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _problem(self, rows: pd.DataFrame) -> str:
        first, inputs = rows.iloc[0], rows.drop_duplicates(["input", "verdict"])
        faults = first["verdict"]
        if inputs["verdict"].nunique() > 1:
            named = inputs[inputs["verdict"] != BLAMELESS]
            faults = ", ".join(named["verdict"] + " for " + named["input"])
        return (
            f"{first['term']}: {faults}. A richer basis would move the fitted mean by "
            f"{first['mean_shift']:.2g} posterior sd and its sd by {first['sd_shift']:.0%}, where "
            f"the tolerance is {self.tolerance:g} and {self.tolerance / 2:.0%}. "
            f"Use {first['advice']}."
        )


def leaving_out(adequacy: Adequacy, labels: Collection[str]) -> Adequacy:
    """Returns the result of the check without these terms."""
    return Adequacy(adequacy.table[~adequacy.table["term"].isin(labels)], adequacy.tolerance)


def headline(adequacy: Adequacy) -> str:
    """Returns the outcome of the check in one sentence."""
    if adequacy.table.empty:
        return "The model has no Gaussian process to check."
    if not adequacy.ok:
        return "A basis is not adequate."
    tolerance = adequacy.tolerance
    return (
        f"Every basis is adequate: a richer one moves no fitted mean by more than "
        f"{tolerance:g} posterior sd, and no sd by more than {tolerance / 2:.1%}."
    )


def brief_table(adequacy: Adequacy) -> pd.DataFrame:
    """Returns the main columns of the check's table, few enough to fit on a screen."""
    table = adequacy.table
    has_levels = (table["level"] != "").any()
    return table[[c for c in _SHOWN if c in table and (c != "level" or has_levels)]]
