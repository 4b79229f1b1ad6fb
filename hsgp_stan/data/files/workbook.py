"""Reads a spreadsheet's sheet as a grid of cells."""

import datetime as dt
import io
from itertools import islice
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hsgp_stan.data.files.cells import CellGrid, is_value, tabulate
from hsgp_stan.errors import DataError, listing, unknown

Rows = list[list[Any]]


def read_sheet(raw: bytes, sheet: str | int | None) -> CellGrid:
    """Reads the cells of the given sheet, or of the only one that holds a table."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        rows = _only_table(book) if sheet is None else _rows(book, _name(book, sheet))
    except CalamineError as error:
        raise DataError(
            f"The workbook is damaged or has a password ({error}). Save it again without one."
        ) from None
    lines = range(1, len(rows) + 1)
    numeric = [[isinstance(cell, float) for cell in row] for row in rows]
    cells = tabulate([[_text(cell) for cell in row] for row in rows], lines)
    return CellGrid(cells, numeric=pd.DataFrame(numeric, index=lines))


def _rows(book: CalamineWorkbook, name: str) -> Rows:
    return book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)


def _name(book: CalamineWorkbook, sheet: str | int) -> str:
    names = book.sheet_names
    if str(sheet) in names:
        return str(sheet)
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(f"{unknown('sheet', sheet, names)} A sheet's number counts from 1.")


def _only_table(book: CalamineWorkbook) -> Rows:
    sheets = {
        sheet.name: _rows(book, sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    }
    filled = [name for name, rows in sheets.items() if rows]
    tables = [name for name in filled if _holds_data(sheets[name])] or filled
    if len(tables) > 1:
        raise DataError(
            f"Several sheets hold a table: {listing(map(repr, tables))}. "
            "Choose one with sheet= (--sheet)."
        )
    return sheets[tables[0]] if tables else []


def _holds_data(rows: Rows) -> bool:
    """Says whether several rows have a number or a date, as notes and cover pages do not."""
    valued = (row for row in rows if any(is_value(_text(cell)) for cell in row))
    return len(list(islice(valued, 2))) == 2


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
