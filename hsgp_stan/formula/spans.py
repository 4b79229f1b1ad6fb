"""Places in a formula, and the messages that point at them."""

import unicodedata
from typing import TypeAlias

Span: TypeAlias = tuple[int, int]
"""The start and the end of a piece of a formula, as in a slice."""

_CONTEXT = 45
_LONGEST_MARK = 70


def point_at(message: str, source: str, span: Span) -> str:
    """Returns the message, then the formula on one line with carets under the span."""
    if not source.strip():
        return message
    start, end = span[0], min(span[1], span[0] + _LONGEST_MARK)
    first, last = max(0, start - _CONTEXT), end + _CONTEXT
    before = ("... " if first else "") + _one_line(source[first:start])
    marked = _one_line(source[start:end])
    after = _one_line(source[end:last]) + (" ..." if last < len(source) else "")
    carets = " " * _width(before) + "^" * max(1, _width(marked))
    return f"{message}\n    {before}{marked}{after}\n    {carets}"


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _width(text: str) -> int:
    """Counts a text's columns on a terminal: none for an accent, two for an East Asian sign."""
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if not unicodedata.combining(char)
    )
