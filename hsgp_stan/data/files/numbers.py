"""Numbers as they are written with a decimal point, and with a decimal comma."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hsgp_stan.data.files.cells import TEXT

_CURRENCY = "[$€£¥₹]"
_UNIT = re.compile(r"\d( ?(?:%|‰|°[CF]?)| [^\W\d][^\s\d]{0,7}[23]?)$")


def read_plain(cells: pd.Series) -> pd.Series | None:
    """Reads the cells as numbers if each is as a program writes it, which is quick to find."""
    values = pa.array(cells)
    if cells.str.contains("[xX]", na=False).any():  # Arrow would read hexadecimal codes
        return None
    for kind in (pa.int64(), pa.float64()):
        try:
            # A cast that fails is slow, so it is tried on a few cells first.
            pc.cast(values[:100], kind)
            return pd.Series(pc.cast(values, kind).to_numpy(zero_copy_only=False), cells.index)
        except pa.ArrowInvalid:
            continue
    return None


def could_be_grouped(cells: pd.Series) -> bool:
    """Says whether each point in the column could as well separate thousands, as in 1.234."""
    pointed = cells[cells.str.contains(".", regex=False, na=False)]
    return not pointed.empty and bool(pointed.str.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}").all())


def undress(cells: pd.Series) -> pd.Series:
    """Returns the cells without a unit or currency that they share, and with a plain minus."""
    cells = cells.str.normalize("NFKC").astype(TEXT).str.replace("[−–]", "-", regex=True)
    if len(set(re.findall(_CURRENCY, "".join(cells.dropna())))) == 1:
        cells = cells.str.replace(f" ?{_CURRENCY} ?", "", regex=True)
    units = pd.Series([found[1] for cell in cells.dropna() if (found := _UNIT.search(cell))])
    if units.nunique() == 1 and 2 * len(units) > cells.count():
        cells = cells.str.removesuffix(units.iloc[0])
    cells = cells.str.replace(r"^\(([\d.,' ]+)\)$", r"-\1", regex=True)
    return cells.str.replace(r"^([\d.,' ]+)-$", r"-\1", regex=True)


def read_numbers(cells: pd.Series, decimal: str) -> pd.Series:
    """Reads the cells as floats under this decimal mark; NaN where one is no number under it."""
    mark, group = re.escape(decimal), "[,' ’]" if decimal == "." else "[.' ’]"
    indian = r"|(?:,\d\d)+" if decimal == "." else ""  # 12,34,567
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})*{indian}){group}\d{{3}})"
    number = rf"[-+]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?|[iI]nf(?:inity)?)"
    # \d may also match the digits of other scripts, which Arrow cannot read.
    valid = cells.where(cells.str.fullmatch(number.replace(r"\d", "[0-9]"), na=False))
    plain = valid.str.replace(group, "", regex=True).str.replace(decimal, ".", regex=False)
    floats = pc.cast(pa.array(plain), pa.float64()).to_numpy(zero_copy_only=False)
    return pd.Series(floats, cells.index, dtype=np.float64)
