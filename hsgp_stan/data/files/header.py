"""Which line of a grid names the columns."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from hsgp_stan.data.files.cells import is_value, is_word
from hsgp_stan.errors import DataError

_HEAD_ROWS = 400

Row = list[str]


@dataclass(frozen=True)
class Shape:
    """The first rows by line, and what the later half of them shows the data to be like."""

    rows: Mapping[int, Row]
    filled: frozenset[int]
    valued: frozenset[int]

    @classmethod
    def of(cls, cells: pd.DataFrame) -> "Shape":
        """Measures the first rows of a grid."""
        head = cells.iloc[:_HEAD_ROWS]
        rows = {
            line: [cell for cell in row if isinstance(cell, str)]
            for line, row in zip(head.index, head.to_numpy(), strict=True)
        }
        plain = [row for row in rows.values() if not is_comment(row)] or list(rows.values())
        data = plain[len(plain) // 2 :]
        columns = dict(enumerate(itertools.zip_longest(*data, fillvalue="")))
        filled = {at for at, column in columns.items() if 2 * sum(map(bool, column)) > len(data)}
        valued = {
            at
            for at, column in columns.items()
            if sum(map(is_value, column)) > sum(map(is_word, column))
        }
        return cls(rows, frozenset(filled), frozenset(valued))

    def count(self, row: Row) -> tuple[int, int]:
        """Counts the values and the words that a row has where the data have values."""
        cells = [cell for at, cell in enumerate(row) if at in self.valued]
        return sum(map(is_value, cells)), sum(map(is_word, cells))

    def is_data(self, row: Row) -> bool:
        """Says whether a row looks like the data, and not like a title or a header."""
        values, words = self.count(row)
        return values > words and sum(map(bool, row)) >= len(self.filled) and not is_comment(row)


def is_comment(row: Row) -> bool:
    """Says whether a line starts with #, other than in a spreadsheet's #N/A or #DIV/0!."""
    return row[0].startswith("#") and is_word(row[0])


def find_header(shape: Shape) -> tuple[int, Row]:
    """Finds the line of the column names, below any title, and returns it with the names."""
    rows, width = shape.rows, len(shape.filled)
    first_data = next((line for line, row in rows.items() if shape.is_data(row)), None)
    if first_data is None:
        full = (line for line, row in rows.items() if sum(map(bool, row)) >= max(width - 1, 2))
        line = next(full, min(rows))
        return line, rows[line]
    if _names_are_numbers(rows[first_data], shape):
        return first_data, rows[first_data]

    above = {line: row for line, row in rows.items() if line < first_data}
    names = {
        line: row
        for line, row in above.items()
        if not is_comment(row) and 2 * sum(map(bool, row)) >= width and any(map(_is_name, row))
    }
    if names:
        line = max(names, key=lambda line: _merit(line, shape, first_data))
        return line, rows[line]
    if above and is_comment(rows[line := max(above)]):
        row = _uncommented(rows[line], len(rows[first_data]))
        if len(row) == len(rows[first_data]):
            return line, row
    raise DataError(
        f"Line {first_data} holds data, and no line above it names the columns. Add a line of "
        "names, give its number with header= (--header), or pass header=0 for the names "
        "column_1, column_2 and so on."
    )


def _is_name(cell: str) -> bool:
    return bool(cell) and not is_value(cell)


def _merit(line: int, shape: Shape, first_data: int) -> tuple[bool, int, bool]:
    """Scores a line as a header: no wider than the data, with many names and no gap below."""
    row, widest = shape.rows[line], max(len(r) for at, r in shape.rows.items() if at >= first_data)
    adjoins = all(between in shape.rows for between in range(line, first_data))
    plausible = len(row) <= widest + (not row[-1]) and not row[0].endswith(":")
    return plausible, len(set(filter(_is_name, row))), adjoins


def _names_are_numbers(row: Row, shape: Shape) -> bool:
    """Says whether the first row of values is a header like 2019, 2020, 2021 or 0, 1, 2."""
    cells = [cell for cell in row if is_value(cell)]
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    start = int(cells[0])
    counts_up = [int(cell) for cell in cells] == list(range(start, start + len(cells)))
    # Under a line of names, it is just data that happen to count up.
    earlier = itertools.takewhile(lambda other: other is not row, shape.rows.values())
    named = any(2 * sum(map(bool, other)) >= len(row) for other in earlier)
    return counts_up and (start == 0 or start > 1500) and not named


def _uncommented(row: Row, width: int) -> Row:
    """Returns the names in a header like "# x y", as NumPy writes it."""
    if row[0] == "#":
        return row[1:] if len(row) > width else row
    return [row[0].lstrip("# "), *row[1:]]
