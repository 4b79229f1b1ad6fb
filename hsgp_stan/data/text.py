"""What a column of text or mixed objects holds: numbers, dates or the levels of a factor."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.data.dtypes import unusable
from hsgp_stan.data.written_times import WrittenTimes
from hsgp_stan.data.zones import Sightings
from hsgp_stan.errors import DataError, describe_rows

Content: TypeAlias = Literal["numbers", "dates", "levels"]

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "missing"}
    | {".", "..", "...", "-", "--", "---", "–", "—", "?", "\\n", "#n/a", "#na"}
    | {"#div/0!", "#null!", "#num!", "#value!", "#ref!", "#name?"}
)
"""How people and programs write a gap among numbers or dates, in lower case."""

VARIED = 5
"""With this many more distinct values than words, a column is no factor."""

_COMMA_NUMBER = r"-?\d[\d.]*,[\d,.]+"
_ISO_DATE = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"


@dataclass(frozen=True)
class KindCount:
    """The cells that look like one kind of value, and the first cell that is not one.

    `variety` is the number of distinct values less the number of distinct other cells.
    """

    count: int
    variety: int
    stray: str | None

    def __add__(self, later: "KindCount") -> "KindCount":
        return KindCount(
            self.count + later.count, max(self.variety, later.variety), self.stray or later.stray
        )


@dataclass(frozen=True)
class Census:
    """Counts over a column's cells, which add up over partitions."""

    filled: int
    numbers: KindCount
    dates: KindCount
    only_digits: bool
    sightings: Sightings
    """What the offsets of the dates show of their zone."""

    def __add__(self, later: "Census") -> "Census":
        return Census(
            self.filled + later.filled,
            self.numbers + later.numbers,
            self.dates + later.dates,
            self.only_digits and later.only_digits,
            self.sightings | later.sightings,
        )

    def content(self, name: str) -> Content:
        """Says whether the column holds numbers, dates or levels, by what most cells are.

        The rest must agree, or a typing slip would make a factor.
        """
        if self.only_digits:
            # Identifiers are turned into text precisely to have them read as levels.
            return "levels"
        kinds: dict[Content, KindCount] = {"numbers": self.numbers, "dates": self.dates}
        for content, tally in kinds.items():
            if 2 * tally.count <= self.filled and tally.variety < VARIED:
                continue
            if tally.stray is None:
                return content
            raise DataError(
                f"Column {name!r} holds mostly {content}, but also {tally.stray}. Correct or "
                f"empty such cells, and convert the column to {content}. If it is a factor, "
                f"make it a pandas categorical: data[{name!r}].astype('category')."
            )
        return "levels"


def take_census(column: pd.Series, place: str = "") -> Census:
    """Count the cells of each kind. `place` follows the row in a message."""
    codes, cells = _distinct(column)
    texts = cells.astype(str).str.strip()
    filled = ~texts.str.lower().isin(MISSING).to_numpy()
    counts = np.bincount(codes + 1, minlength=len(cells) + 1)[1:]

    def tally(parsed: pd.Series, alike: pd.Series) -> KindCount:
        readable = parsed.notna().to_numpy()
        strays = np.flatnonzero(filled & ~readable)
        stray = None
        if strays.size:
            rows = describe_rows(column.index, codes == strays[0])
            stray = f"{texts.iloc[strays[0]]!r} in {rows}{place}"
            if strays.size > 1:
                stray += f" (the first of {strays.size:,} such values)"
        similar = readable | alike.to_numpy(dtype=bool)
        return KindCount(int(counts[similar].sum()), int(readable.sum()) - strays.size, stray)

    only_digits = (
        pd.api.types.infer_dtype(cells) in {"string", "empty"} and texts.str.fullmatch(r"\d+").all()
    )
    numbers = tally(_numbers(texts), texts.str.fullmatch(_COMMA_NUMBER))
    times = _dates(texts)
    dates = tally(times.wall, texts.str.fullmatch(_ISO_DATE))
    return Census(int(counts[filled].sum()), numbers, dates, bool(only_digits), times.sightings)


def convert(column: pd.Series, content: Content, zone: str | None) -> pd.Series:
    """Returns the column as numbers, dates in `zone` or a categorical with sorted levels."""
    codes, cells = _distinct(column)
    texts = cells.astype(str)
    stripped = texts.str.strip()
    if content == "levels":
        values = texts.where(stripped != "").astype("category")
    elif content == "numbers":
        values = _numbers(stripped).astype(np.float64)
    else:
        values = _dates(stripped).in_zone(zone)
    return pd.Series(values.array.take(codes, allow_fill=True), column.index, name=column.name)


def _distinct(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """Returns each row's code, -1 for a gap, and the distinct cells in order of appearance."""
    try:
        codes, cells = pd.factorize(column)
    except TypeError:
        raise unusable(column, "lists or other collections") from None
    return codes, pd.Series(cells, dtype=object)


def _numbers(texts: pd.Series) -> pd.Series:
    return pd.to_numeric(texts.astype(object), errors="coerce")


def _dates(texts: pd.Series) -> WrittenTimes:
    return WrittenTimes.from_iso(texts.where(texts.str.fullmatch(_ISO_DATE)))
