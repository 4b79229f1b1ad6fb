"""Splits delimited text into a grid of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from hsgp_stan.data.files.cells import TEXT, CellGrid, is_word, tabulate, tidy
from hsgp_stan.errors import DataError

if TYPE_CHECKING:
    from _csv import Reader

# The later ones also occur inside cells, so they lose a tie.
_DELIMITERS = "\t;|, "
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_HEAD_LINES = 500
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_OTHER_FORMAT = re.compile(r'\s*(\[\s*)?(\{\s*"|<[?!]|<html|<table|%PDF)', re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"(?<![^ \n])(\d{4}-\d\d-\d\d \d\d:\d\d[\d:.]*)(?![^ \n])")


def split(text: str, delimiter: str | None) -> CellGrid:
    """Splits a text into cells. The delimiter is found unless it is given."""
    if _OTHER_FORMAT.match(text):
        raise DataError("It is JSON, HTML, XML or PDF. Export the table as CSV or Parquet.")
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    if text.startswith("```"):
        text = _CODE_FENCE.sub("", text)

    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES]) + "\n"
    delimiter = _NAMED.get(delimiter, delimiter) if delimiter else _detect(head)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"The delimiter must be one character, 'tab' or 'space': {delimiter!r}.")
    if delimiter == " " and text.startswith('"'):
        # R quotes names and text, but not the space inside a date and time.
        text = _DATE_AND_TIME.sub(r'"\1"', text)
    elif len(head) < len(text) and (cells := _split_regular(head, text, delimiter)) is not None:
        return CellGrid(cells, delimiter)
    return CellGrid(_split_any(text, delimiter), delimiter)


def _detect(head: str) -> str:
    """Finds the delimiter under which most lines are equally long.

    `csv.Sniffer` counts characters, so titles and decimal commas lead it astray.
    """
    lines = [line.strip(" ") for line in head.split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    if not lines or _is_one_column(lines[0], lines[1:]):
        return ";"
    scores = {delimiter: _agreement(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # Spaces are everywhere, so they do not win over a real delimiter on a short line or two.
    rival = max(_DELIMITERS[:-1], key=scores.__getitem__)
    if best == " " and scores[rival] > scores[best] / 2 and not lines[0].startswith('"'):
        return rival
    return best if 2 * scores[best] >= len(lines) or best != " " else ","


def _is_one_column(name: str, body: list[str]) -> bool:
    """Says whether the commas are decimal, or the spaces lie between a date and its time."""
    if re.search(r"[\t;|,]", name) or not is_word(name):
        return False
    if all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in body):
        return True
    return " " not in name and all(re.fullmatch(r"[\d/.-]+ \d+:[\d:.]+", line) for line in body)


def _agreement(lines: list[str], delimiter: str) -> int:
    """Counts the lines that have the commonest number of cells, if that is more than one."""
    widths = []
    for line in lines:
        try:
            widths.append(len(next(_reader(line.replace('\\"', ""), delimiter))))
        except csv.Error:
            continue
    counts = Counter(widths)
    width = max(counts, key=lambda width: (counts[width], width), default=1)
    if width == 1:
        return 0
    # R's header has no cell for the row names.
    return counts[width] + (widths[0] == width - 1 > 1)


def _reader(text: str, delimiter: str, escape: str | None = None) -> "Reader":
    """Returns a strict reader, since a lenient one lets an open quote swallow the rest."""
    lines: Iterable[str]
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in io.StringIO(text))
    else:
        lines = io.StringIO(re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text))
    return csv.reader(
        lines, delimiter=delimiter, skipinitialspace=True, strict=True, escapechar=escape
    )


def _split_any(text: str, delimiter: str, escape: str | None = None) -> pd.DataFrame:
    reader = _reader(text, delimiter, escape)
    rows, starts = [], [1]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        if escape is None and '\\"' in text:
            return _split_any(text, delimiter, escape="\\")
        raise DataError(
            f"The quotes in line {starts[-1]} do not pair up ({error}). Close the quote, "
            "or name the delimiter with delimiter= (--delimiter)."
        ) from None
    return tabulate(rows, starts[:-1])


def _split_regular(head: str, text: str, delimiter: str) -> pd.DataFrame | None:
    """Splits a long file at Arrow's speed, if past its head each line is one full row."""
    rest = text[len(head) :].rstrip("\n").encode() + b"\n"
    if delimiter == " " or not delimiter.isascii() or b' "' in rest or b'\\"' in rest:
        return None
    if head.count('"') % 2 or rest.count(b'"') % 2:
        return None
    top = _split_any(head, delimiter)
    names = [str(position) for position in range(top.iloc[-1].count())]
    if not names:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(rest),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(column_types=dict(zip(names, itertools.repeat(pa.string())))),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != rest.count(b"\n"):
        return None
    body = table.to_pandas(types_mapper=lambda _: TEXT).rename(columns=int)
    body.index += _HEAD_LINES + 1
    return pd.concat([top, tidy(body)]).astype(TEXT)
