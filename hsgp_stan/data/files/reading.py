"""The reader of files: it finds the format by the content, whatever the file's name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hsgp_stan.data.files.columns import read_columns
from hsgp_stan.data.files.decoding import decode
from hsgp_stan.data.files.delimited import split
from hsgp_stan.data.files.layout import find_table
from hsgp_stan.data.files.workbook import read_sheet
from hsgp_stan.data.noted_zones import with_zones_noted
from hsgp_stan.errors import DataError, listing

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    **{b"BZh%d" % level: bz2.decompress for level in range(1, 10)},
    b"\xfd7zXZ": lzma.decompress,
}
_TYPED_READERS = {b"PAR1\x15": pd.read_parquet, b"ARROW1": pd.read_feather}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    missing: Collection[str] | None = None,
    zoned: bool | None = None,
) -> pd.DataFrame:
    """Reads delimited text, a spreadsheet, Parquet or Feather, compressed or not.

    Every option is found from the file unless it is given. Where the file could mean two
    things, a `DataError` names the option that settles it.

    Args:
        path: The file.
        encoding: That of a text file, such as `"cp1252"`.
        delimiter: One character, `"tab"`, or `"space"` for any run of spaces and tabs.
        decimal: The decimal mark, `"."` or `","`. The other one may separate thousands.
        dayfirst: Whether 03/04/2020 is in April (True) or in March (False).
        sheet: A sheet's name, or its number from 1.
        header: The line of the column names, from 1; 0 if there is none.
        missing: The cells that mean a missing value, in place of the usual ones such as NA.
        zoned: True gives times that are written with an offset as columns in their zone. False
            gives them as UTC without a zone, and notes the zone in `attrs`, where a `merge` or
            a `rename` loses it. The default is as False, with a `DataWarning`.

    Returns:
        The table, with numbers, dates and booleans in their own types.

    Raises:
        DataError: The file cannot be read, or could be read in two ways.

    Example:
        ```python
        data.to_csv("births.csv", sep=";", index=False)
        hs.read_table("births.csv")
        ```
    """
    if zoned not in (None, True, False):
        raise DataError(f"zoned must be True or False, not {zoned!r}.")
    frame, doubts = read_with_doubts(
        path, encoding, delimiter, decimal, dayfirst, sheet, header, missing, zoned
    )
    if doubts:
        raise DataError(next(iter(doubts.values())))
    return frame


def read_with_doubts(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    missing: Collection[str] | None = None,
    zoned: bool | None = True,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Reads a file as `read_table` does, but keeps a column that is in doubt as text.

    The error of each such column is returned by its name.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if header is not None and (type(header) is not int or header < 0):
        raise DataError(f"The header must be a line number from 1, or 0 for none: {header!r}.")
    if missing is not None:
        missing = [missing] if isinstance(missing, str) else [str(cell) for cell in missing]
    opening = f"Cannot read {os.fspath(path)}."
    try:
        raw = _unpack(_load(Path(path)))
        for signature, reader in _TYPED_READERS.items():
            if raw.startswith(signature):
                return _read_typed(raw, reader), {}
        if raw.startswith((_ZIP, _OLD_EXCEL)):
            grid = read_sheet(raw, sheet)
        else:
            grid = split(decode(raw, encoding), delimiter)
        del raw
        frame, doubts = read_columns(grid, find_table(grid, header), decimal, dayfirst, missing)
    except DataError as error:
        raise DataError(f"{opening} {error}") from None
    if not zoned:
        frame = with_zones_noted(frame, warns=zoned is None and not doubts)
    return frame, {name: f"{opening} {doubt}" for name, doubt in doubts.items()}


def _load(path: Path) -> bytes:
    try:
        path = Path(os.path.expanduser(path))
        if path.is_dir():
            raise DataError("It is a folder. Name a file in it, or open it with Dask or Polars.")
        return path.read_bytes()
    except FileNotFoundError:
        place = "" if path.is_absolute() else f" from {Path.cwd()}"
        raise DataError(f"There is no such file. Check the path{place}.") from None
    except (OSError, ValueError) as error:
        raise DataError(f"The system refuses to open it: {error}.") from None


def _unpack(raw: bytes) -> bytes:
    try:
        for signature, decompress in _DECOMPRESSORS.items():
            if raw.startswith(signature):
                return decompress(raw)
        return _unzip(raw) if raw.startswith(_ZIP) else raw
    except (*_DAMAGE, RuntimeError) as error:
        raise DataError(f"It is damaged or locked ({error}). Copy or export it again.") from None


def _unzip(raw: bytes) -> bytes:
    """Returns the one file in an archive. A workbook is an archive too, and stays as it is."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if _WORKBOOK_PARTS.intersection(names):
            return raw
        names = [name for name in names if not name.startswith("__MACOSX/")]
        if len(names) != 1:
            raise DataError(f"It holds {len(names)} files: {listing(names)}. Unpack one of them.")
        return archive.read(names[0])


def _read_typed(raw: bytes, reader: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    try:
        frame = reader(io.BytesIO(raw))
    except (*_DAMAGE, pa.ArrowException) as error:
        raise DataError(f"It is damaged ({error}). Copy or export it again.") from None
    # A named index, such as the dates of a series, would be a column had it been saved as CSV.
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame
