"""The left side of a formula, bound to its columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.families import Outcome, censoring_codes
from hsgp_stan.formula import Node
from hsgp_stan.support.arrays import Array

_KNOWN_IN_ADVANCE = ("trials", "lower_bound", "upper_bound", "se")


@dataclass(frozen=True)
class Source:
    """Where one field of an `Outcome` comes from."""

    node: Node
    evaluate: Callable[[pd.DataFrame], Array]


@dataclass(frozen=True)
class Response:
    """The bound left side of a formula: a source for each field of `Outcome` that it gives."""

    sources: Mapping[str, Source]

    @property
    def name(self) -> str:
        return self.sources["y"].node.text

    @property
    def names(self) -> dict[str, str]:
        return {field: source.node.text for field, source in self.sources.items()}

    @property
    def design_columns(self) -> tuple[str, ...]:
        """The columns that a new observation's distribution depends on."""
        known = [self.sources[field] for field in _KNOWN_IN_ADVANCE if field in self.sources]
        return tuple(dict.fromkeys(name for source in known for name in source.node.columns))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for one in self.sources.values() for n in one.node.columns))

    @property
    def optional_columns(self) -> set[str]:
        """The columns whose gaps are left to the family to judge, as those of open bounds are."""
        fields = self.sources.keys() & {*_KNOWN_IN_ADVANCE, "upper"}
        return {name for field in fields for name in self.sources[field].node.columns}

    @property
    def unweighted(self) -> "Response":
        return self._without("weights")

    @property
    def of_mean(self) -> "Response":
        """The response as far as its mean needs it: standard errors matter only to a truncation."""
        is_truncated = self.sources.keys() & {"lower_bound", "upper_bound"}
        return self if is_truncated else self._without("se")

    def outcome(self, frame: pd.DataFrame) -> Outcome:
        """Returns the response of these rows, with its additions such as censoring and weights."""
        return Outcome(**{field: self._field(field, frame) for field in self.sources})

    def design(self, frame: pd.DataFrame) -> Outcome:
        """Returns what is known of rows before they are observed: trials, truncation and se()."""
        known = (field for field in _KNOWN_IN_ADVANCE if field in self.sources)
        return Outcome(**{field: self._field(field, frame) for field in known})

    def _without(self, name: str) -> "Response":
        return Response({field: one for field, one in self.sources.items() if field != name})

    def _field(self, field: str, frame: pd.DataFrame) -> Array:
        source = self.sources[field]
        values = source.evaluate(frame)
        if field == "censoring":
            return censoring_codes(values, source.node.text, frame.index)
        if field.endswith("_bound"):
            # A missing bound is no bound.
            return np.where(np.isnan(values), np.inf if field == "upper_bound" else -np.inf, values)
        return values
