"""The table within a grid: without titles, units, totals, notes and row numbers."""

import re
from dataclasses import dataclass

import pandas as pd

from hsgp_stan.data.files.cells import CellGrid, is_value, is_word
from hsgp_stan.data.files.header import Row, Shape, find_header, is_comment
from hsgp_stan.errors import DataError, DataWarning, describe_rows, warn
from hsgp_stan.support.arrays import Array

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|somme|average|mean):?", re.IGNORECASE
)
_MOST_FOOTER_ROWS = 20


@dataclass(frozen=True)
class FoundTable:
    """The data's cells, the column names by position, and the rows' own names if they have any."""

    body: pd.DataFrame
    names: dict[int, str]
    row_names: pd.Index | None


def find_table(grid: CellGrid, header: int | None) -> FoundTable:
    """Finds the table under line `header`, itself found unless it is given. 0 means no header."""
    cells = grid.cells[_filled(grid.cells).any(axis=1)]
    if cells.empty:
        raise DataError("It is empty. Export the table again.")
    if header and header not in cells.index:
        raise DataError(f"Line {header} is empty or past the end, so it cannot be the header.")
    shape = Shape.of(cells.loc[header:])
    if header is None:
        header, names = find_header(shape)
    else:
        names = shape.rows[header] if header else [""] * cells.shape[1]

    body = _without_comments(cells.loc[header + 1 :], shape)
    body = _without_footer(_without_units(body, shape), shape)
    if body.empty:
        raise DataError("It has column names but no rows. Export the table again.")
    used = _filled(body).any()
    if _has_row_names(body, names, int(used[used].index.max()) + 1, grid.delimiter):
        names = ["", *names]
    _check_widths(body, names, grid.delimiter)

    positions = [at for at, name in enumerate(names[: body.shape[1]]) if name or used[at]]
    row_names = None
    if header and len(positions) > 1 and not names[positions[0]]:
        first = body[positions[0]].fillna("")
        if first.is_unique and first.str.fullmatch("[0-9]{1,18}").all():
            numbers = pd.Index(first.astype("int64").to_numpy())
            counting = numbers[0] <= 1 and numbers.equals(pd.RangeIndex(len(first)) + numbers[0])
            positions, row_names = positions[1:], None if counting else numbers
        elif first.is_unique and all(map(is_word, first.iloc[:100])):
            positions, row_names = positions[1:], pd.Index(first.tolist())
    named = {at: " ".join(names[at].split("\n")) or f"column_{at + 1}" for at in positions}
    return FoundTable(body, named, row_names)


def _filled(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.ne("").fillna(False).astype(bool)


def _row(body: pd.DataFrame, position: int) -> Row:
    return body.iloc[position].dropna().tolist()


def _leave_out(body: pd.DataFrame, position: int, reason: str) -> pd.DataFrame:
    line, text = body.index[position], ", ".join(filter(None, _row(body, position)))
    warn(f"Left out line {line}, which looks like {reason}: {text[:80]!r}.", DataWarning)
    return body.iloc[1:] if position == 0 else body.iloc[:-1]


def _without_comments(body: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    marked = body[body[0].str.startswith("#", na=False)]
    rows = {line: _row(marked, at) for at, line in enumerate(marked.index)}
    # A row such as "#12, 3.5" is data: it has values where the other rows have them.
    comments = [line for line, row in rows.items() if is_comment(row) and not shape.count(row)[0]]
    return body.drop(comments) if comments and shape.valued else body


def _without_units(body: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    if len(body) < 2:
        return body
    row = _row(body, 0)
    values, words = shape.count(row)
    bracketed = all(cell[0] in "([" for cell in row if cell)
    # A lone word may be a slip in the first row of data, which is reported as that.
    only_units = not any(cell for at, cell in enumerate(row) if at not in shape.valued)
    if not values and words and (bracketed or words > 1 or (only_units and len(shape.valued) > 1)):
        return _leave_out(body, 0, "units")
    return body


def _without_footer(body: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    for _ in range(min(_MOST_FOOTER_ROWS, len(body) - 1)):
        row = _row(body, -1)
        at, label = next((at, cell) for at, cell in enumerate(row) if cell)
        alone = sum(map(bool, row)) == 1 and at == min(shape.filled, default=0)
        set_apart = len(row) == 1 or " " in label or body.index[-1] > body.index[-2] + 1
        if _TOTAL.fullmatch(label) and body[at].eq(label).sum() == 1 and shape.count(row)[0]:
            body = _leave_out(body, -1, "a total")
        elif alone and set_apart and len(shape.filled) > 1 and is_word(label):
            body = _leave_out(body, -1, "a note")
        else:
            break
    return body


def _has_row_names(body: pd.DataFrame, names: Row, width: int, delimiter: str | None) -> bool:
    """Says whether each row starts with a name that has no cell in the header, as in R's files."""
    first, lengths = body[0], body.count(axis=1)
    if delimiter is None or (lengths != len(names) + 1).any() or width <= len(names):
        return False
    start = first.iloc[:100].tolist()
    if delimiter == "," and all(map(is_value, start)):
        # An unquoted decimal comma also adds a cell.
        return start == [str(number + 1) for number in range(len(start))]
    return first.is_unique and all(cell.isdecimal() or not is_value(cell) for cell in start)


def _check_widths(body: pd.DataFrame, names: Row, delimiter: str | None) -> None:
    too_long = _filled(body.iloc[:, len(names) :]).any(axis=1).to_numpy()
    if too_long.any():
        raise DataError(
            f"The header has {len(names)} cells, but there are more in "
            f"{_lines(body, too_long)}. Put quotes around cells that contain {delimiter!r}, or "
            "name the delimiter with delimiter= (--delimiter) or the header's line with "
            "header= (--header)."
        )
    named = max((at + 1 for at, name in enumerate(names) if name), default=len(names))
    too_short = body.count(axis=1).to_numpy() < named
    if too_short.any():
        cause = f"The header has {named} cells, but there are fewer in {_lines(body, too_short)}."
        if delimiter == " ":
            # Between spaces an empty cell leaves no trace, so the rest may have slid left.
            raise DataError(f"{cause} Write NA for a missing value, and quote names with spaces.")
        warn(f"{cause} The last ones count as missing; the file may be cut off.", DataWarning)


def _lines(body: pd.DataFrame, at_fault: Array) -> str:
    return describe_rows(body.index, at_fault).replace("row", "line")
