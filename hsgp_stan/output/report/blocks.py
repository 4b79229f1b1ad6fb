"""The pieces of a section. They hold plain text, which the templates escape."""

import base64
import io
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150


@dataclass(frozen=True)
class Text:
    """A paragraph, which may be marked as a warning."""

    kind: ClassVar = "text"
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Code:
    """A block of code, such as formulas or a Stan program."""

    kind: ClassVar = "code"
    text: str
    wraps: bool = True


@dataclass(frozen=True)
class TextTable:
    """A table whose first column names the rows. Without a header it is a list of facts."""

    kind: ClassVar = "grid"
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    numeric: Sequence[int] = ()
    """The positions of the columns that hold numbers."""


@dataclass(frozen=True)
class Picture:
    """A figure as an embedded PNG, with its caption."""

    kind: ClassVar = "picture"
    png: str
    """In base 64. Thousands of points make a far smaller PNG than SVG."""
    inches: float
    caption: str
    folded_as: str = ""
    """If given, the figure is hidden behind this line until the reader opens it."""

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Picture":
        """Renders a Matplotlib figure and closes it."""
        buffer = io.BytesIO()
        try:
            figure.savefig(buffer, format="png", dpi=_DPI, facecolor="white")
        finally:
            # A figure that pyplot knows would stay in memory, and show up in a notebook.
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close(figure)
        return cls(base64.b64encode(buffer.getvalue()).decode(), figure.get_figwidth(), caption)


Block: TypeAlias = Text | Code | TextTable | Picture


def number(value: float, scale: float = 0.0, digits: int = 3) -> str:
    """Formats a number, rounded at the place where `scale` has `digits` digits.

    By default the value is its own scale.
    """
    if pd.isna(value):
        return ""
    if math.isinf(value) or not value:
        return f"{value:g}".replace("inf", "∞")
    decimals = digits - 1 - math.floor(math.log10(abs(scale or value)))
    text = f"{value:z,.{max(decimals, 0)}f}" if -9 < decimals < 8 else f"{value:.{digits + 1}g}"
    return text.replace("-", "\N{MINUS SIGN}")
