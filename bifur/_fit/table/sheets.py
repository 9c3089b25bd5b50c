"""The cells of a CSV file, a workbook or a data frame, before anything is made of them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from bifur._fit.table.numerals import UncomputedFormula
from bifur.models._errors import InputError, unknown_name
from bifur.models._sources.text import MEGABYTE, decode, read_bytes

MAX_BYTES = 10 * MEGABYTE
MAX_UNZIPPED = 50 * MEGABYTE
MAX_ROWS = 100_000
MAX_CELLS = 2_000_000

_SEPARATORS = "\t;,| "
_LINE = re.compile("^.*$", re.MULTILINE)
_SHEET_ROWS = 2**20  # all that a workbook can hold
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[\s>/]")
#: Programs that write formulas without computing them ask for this. Some store 0 meanwhile.
_ASKS_FOR_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Row(NamedTuple):
    number: int
    cells: Sequence[Any]


class Sheet(NamedTuple):
    """One way to read a file: a sheet of a workbook, or a text cut at one separator."""

    name: str
    rows: Iterator[Row]  # none is blank
    separator: str = ""
    code_page: str | None = None

    def place(self, row: Row) -> str:
        return f"{self.name}, {self.row_word} {row.number}"

    @property
    def row_word(self) -> str:
        return "line" if self.separator else "row"


def file_sheets(path: Path, encoding: str | None, sheet: str | None) -> list[Sheet]:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{path.name} is an .xls or a locked workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook_sheets(data, path.name, sheet)
    if sheet is not None:
        raise InputError(f"{path.name} is text and has no sheets; leave out --sheet")
    text, code_page = decode(data, path.name, encoding)
    separators = _SEPARATORS
    if hint := re.match(r'"?sep=(.)"?[\t;,]*\n', text):  # a first line for Excel
        separators, text = hint[1].replace('"', ","), text[hint.end() - 1 :]
    return [
        Sheet(path.name, _limited(_text_rows(text, mark, path.name), path.name), mark, code_page)
        for mark in separators
    ]


def memory_sheet(columns: Any) -> Sheet:
    """From a dict of columns, or anything else with `keys` and indexing, as a data frame has."""
    names = list(columns.keys())
    try:
        values = [list(islice(columns[name], MAX_ROWS + 1)) for name in names]
    except TypeError:
        raise InputError("a column of the data is not a list; give one value a trial") from None
    if len(set(map(len, values))) > 1:
        raise InputError("the columns of the data differ in length; give one value a trial")
    table = [[str(name) for name in names], *zip(*values, strict=True)]
    return Sheet("the data", _limited((Row(*row) for row in enumerate(table)), "the data"))


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _limited(rows: Iterator[Row], name: str) -> Iterator[Row]:
    kept = cells = 0
    for row in rows:
        cells += len(row.cells) or 1
        blank = all(map(is_empty, row.cells))
        kept += not blank
        if kept > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(
                f"{name} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; "
                "keep only the trials to fit"
            )
        if not blank:
            yield row


def _text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = (line[0].strip() if separator == " " else line[0] for line in _LINE.finditer(text))
    # A comment may hold a stray quote, so it is set aside before the cutting.
    source = (("#" if line[:1] == "#" and line.count('"') == 1 else line) + "\n" for line in lines)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {number}: a cell is too long; look for a quote that is never closed"
        ) from None


def _workbook_sheets(data: bytes, name: str, wanted: str | None) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED:
                raise InputError(
                    f"{name} unpacks to over {MAX_UNZIPPED // MEGABYTE} MB, which is the limit; "
                    "save the sheet of trials alone"
                )
            parts = [archive.read(part) for part in archive.namelist() if part.endswith(".xml")]
        book = _opened(data, values=True)
        formulas = _opened(data, values=False) if any(map(_FORMULA_TAG.search, parts)) else book
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever zipfile or its XML parser raises
        raise _damaged(name) from None
    stale = any(map(_ASKS_FOR_CALCULATION.search, parts))
    pages = {page.title: page for page in book.worksheets}
    if wanted is not None:
        chosen = [title for title in pages if title.strip().lower() == wanted.strip().lower()]
        if not chosen:
            raise unknown_name("sheet", wanted, pages)
        pages = {chosen[0]: pages[chosen[0]]}
    labels = {title: name if len(pages) == 1 else f"{name}, sheet {title!r}" for title in pages}
    return [
        Sheet(labels[title], _limited(_sheet_rows(page, formulas[title], stale, name), name))
        for title, page in pages.items()
    ]


def _opened(data: bytes, *, values: bool) -> Any:
    """openpyxl gives either the formulas or their stored values."""
    import openpyxl

    # It warns and prints about styles, which do not concern us.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _sheet_rows(page: Any, formulas: Any, stale: bool, name: str) -> Iterator[Row]:
    def content(stored: Any, written: Any) -> Any:
        # A formula that gave an empty text has no value either, but it has the type of a text.
        is_blank = stored.value is None and stored.data_type != "str"
        if written.data_type == "f" and (is_blank or (stale and not stored.value)):
            return UncomputedFormula(getattr(written.value, "text", written.value))
        return stored.value

    try:
        for each in (page, formulas):
            each.reset_dimensions()  # some programs state them wrongly
        rows = page.iter_rows(values_only=True)
        if formulas is not page:
            pairs = zip(page.iter_rows(), formulas.iter_rows(), strict=True)
            rows = (list(map(content, *pair)) for pair in pairs)
        for number, cells in enumerate(rows, start=1):
            if number > _SHEET_ROWS:
                raise ValueError("too many rows")
            yield Row(number, cells)
    except Exception:  # as in _workbook_sheets
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or not an .xlsx workbook; save it again as .xlsx or CSV")
