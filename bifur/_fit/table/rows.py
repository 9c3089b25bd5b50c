"""From the rows of a table to trials, with an account of every row left out."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from bifur._fit.table.header import TrialTable, cell_at, is_header, words
from bifur._fit.table.numerals import (
    UncomputedFormula,
    cell_text,
    decimal_mark,
    is_missing,
    is_number,
    reading,
)
from bifur._fit.table.sheets import Row, is_empty
from bifur._fit.trials import LARGEST, Trials
from bifur._tables import counted
from bifur.models._errors import InputError
from bifur.models._files.text import code_page_note, quoted

_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|stdev)[:.]?", re.IGNORECASE)
_AVERAGE = re.compile(r"(average|median):?", re.IGNORECASE)  # further right, they may be sizes
_SUMMARY_FORMULA = re.compile(r"=(SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV)\b", re.IGNORECASE)
_DESIGN = {
    "time": {"time", "duration", "hours", "days", "minutes", "t"},
    "predators": {"predators", "npred", "npredators", "predatordensity", "p"},
}


def read_trials(
    table: TrialTable,
    wanted: Mapping[str, str | None],
    constants: Mapping[str, float],
    mark: str | None,
) -> tuple[Trials, list[str]]:
    """The trials, and notes on how they were read. `constants` holds the unvarying design."""
    left_out: dict[str, list[int]] = defaultdict(list)
    rows = []
    for row in table.rows:
        _check_quotes(table, row)
        if reason := _reason_to_skip(table, row, wanted):
            left_out[reason].append(row.number)
        else:
            _check_computed(table, row)
            rows.append(row)
    _check_widths(table, rows)
    values = _numbers(table, rows, mark)
    keep = (values["density"] > 0) | (values["eaten"] > 0)
    if not keep.all():
        left_out["without prey"] = [rows[i].number for i in np.flatnonzero(~keep)]
    if _ends_in_total(values):
        left_out["of totals or means"].append(rows[-1].number)
        keep[-1] = False
    notes = [_left_out_note(table, left_out, int(keep.sum()))] if left_out else []
    if not keep.any():
        raise InputError(f"{notes[0]}; give each trial its prey density and its prey eaten")
    rows = [row for row, kept in zip(rows, keep, strict=True) if kept]
    design = {part: np.full(len(rows), value) for part, value in constants.items()}
    design |= {part: column[keep] for part, column in values.items()}
    for part in values:
        if part != "eaten" and not np.all(design[part]):
            place = table.sheet.place(rows[int(np.argmin(design[part]))])
            name = quoted(table.title(table.columns[part]))
            raise InputError(f"{place}: {name} is 0; correct it, or remove the row")
    trials = Trials(
        density=design["density"],
        eaten=design["eaten"],
        exposure=design["time"] * design["predators"],
        places=np.array([table.sheet.place(row) for row in rows], dtype=object),
        groups=np.array(_groups(table, rows), dtype=object),
    )
    return trials, notes + _unused_columns(table, rows) + _label_notes(table, trials)


def _measured(table: TrialTable) -> dict[str, int]:
    return {part: column for part, column in table.columns.items() if part != "by"}


def _reason_to_skip(table: TrialTable, row: Row, wanted: Mapping[str, str | None]) -> str | None:
    cells = [cell_at(row, column) for column in _measured(table).values()]
    first = cell_text(row.cells[0])
    if first.startswith("#") and not re.fullmatch(r"#(\d+|[A-Z/0]+[!?]?)", first):
        return "commented out"
    label = next(cell for cell in row.cells if not is_empty(cell))
    labels = (cell_text(cell) for cell in row.cells if isinstance(cell, str))
    if _AVERAGE.fullmatch(cell_text(label)) or any(map(_SUMMARY.fullmatch, labels)):
        return "of totals or means"
    if all(isinstance(cell, UncomputedFormula) and _SUMMARY_FORMULA.match(cell) for cell in cells):
        return "of totals or means"
    if any(map(is_number, cells)):
        return "with a missing value" if any(map(is_missing, cells)) else None
    if table.header and is_header(row, wanted):
        if list(map(words, cells)) != [words(table.title(i)) for i in _measured(table).values()]:
            raise InputError(
                f"{table.sheet.place(row)} starts a table with other columns; keep one table a file"
            )
        return "repeating the header"
    return "without numbers"


def _ends_in_total(values: Mapping[str, np.ndarray]) -> bool:
    """Whether the last row, though it has no label, is the sum of the others."""
    columns = (values["density"], values["eaten"])
    return len(columns[0]) > 4 and all(
        column[-1] > 0 and math.isclose(column[-1], column[:-1].sum()) for column in columns
    )


def _check_computed(table: TrialTable, row: Row) -> None:
    for column in table.columns.values():
        if isinstance(cell := cell_at(row, column), UncomputedFormula):
            raise InputError(
                f"{table.sheet.place(row)}: {quoted(cell_text(cell))} under "
                f"{quoted(table.title(column))} is a formula whose value is not stored in the "
                "file; open the workbook in Excel or LibreOffice, recalculate it and save it"
            )


def _check_quotes(table: TrialTable, row: Row) -> None:
    """A stray quote makes one cell of all the rows up to the next quote."""
    separator = table.sheet.separator
    for cell in row.cells if separator else ():
        for line in cell.split("\n")[1:]:
            if sum(map(is_number, line.split(separator))) >= 2:
                raise InputError(
                    f"{table.sheet.place(row)}: a quote is not closed and takes in the rows "
                    'below; remove the stray "'
                )


def _check_widths(table: TrialTable, rows: list[Row]) -> None:
    separator = table.sheet.separator
    if not separator or not rows:
        return
    width = len((table.header or rows[0]).cells)
    ragged = len({len(row.cells) for row in rows}) > 1
    for row in rows:
        extra = row.cells[width:]
        shifted = not all(map(is_empty, extra)) or (extra and ragged and separator == ",")
        if shifted or (separator == " " and len(row.cells) != width):
            remedy = "name every column, and fill every cell"
            if separator == ",":
                remedy = "name every column and, with decimal commas, separate by semicolons"
            raise InputError(
                f"{table.sheet.place(row)} has {len(row.cells)} cells, not {width}; {remedy}"
            )


def _numbers(table: TrialTable, rows: list[Row], mark: str | None) -> dict[str, np.ndarray]:
    places = [table.sheet.place(row) for row in rows]
    columns = {
        part: [(place, cell_at(row, column)) for place, row in zip(places, rows, strict=True)]
        for part, column in _measured(table).items()
    }
    mark = mark or decimal_mark(chain(*columns.values()), table.sheet.separator)
    return {
        part: np.array([_number(*entry, table.title(table.columns[part]), mark) for entry in cells])
        for part, cells in columns.items()
    }


def _number(place: str, cell: Any, title: str, mark: str) -> float:
    value = reading(cell, mark)
    if value is not None and (value == 0 or 1 / LARGEST < value < LARGEST):
        return value
    if value is None and is_number(cell):
        fault = "has the other decimal mark; check --decimal"
    elif value is None:
        fault = "is not a number; correct it, or empty the cell to leave the row out"
    elif value < 0:
        fault = "is negative; correct it, or empty the cell to leave the row out"
    else:
        fault = f"is outside {1 / LARGEST:g} to {LARGEST:g}; change the units"
    raise InputError(f"{place}: {quoted(cell_text(cell))} under {quoted(title)} {fault}")


def _label(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFC", "" if cell is None else str(cell))
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _groups(table: TrialTable, rows: list[Row]) -> list[str | None]:
    if "by" not in table.columns:
        return [None] * len(rows)
    column = table.columns["by"]
    for row in rows:
        if not _label(cell_at(row, column)):
            raise InputError(
                f"{table.sheet.place(row)}: {quoted(table.title(column))} is empty; "
                "give every trial its group"
            )
    return [_label(cell_at(row, column)) for row in rows]


def _left_out_note(table: TrialTable, left_out: Mapping[str, list[int]], used: int) -> str:
    def listed(numbers: list[int]) -> str:
        word = table.sheet.row_word + "s" * (len(numbers) > 1)
        return f"{word} {', '.join(map(str, numbers[:5]))}{', …' * (len(numbers) > 5)}"

    reasons = [f"{len(found)} {reason} ({listed(found)})" for reason, found in left_out.items()]
    total = sum(map(len, left_out.values()))
    return f"{table.sheet.name}: used {counted(used, 'row')} and left out {total}: " + ", ".join(
        reasons
    )


def _unused_columns(table: TrialTable, rows: list[Row]) -> list[str]:
    """Point to columns that look like part of the design, but were not named."""
    notes = []
    for column in range(min(len(table.header.cells), 50) if table.header else 0):
        title = table.title(column)
        labels = {_label(cell_at(row, column)) for row in rows}
        if column in table.columns.values() or labels == {""}:
            continue
        parts = [part for part, names in _DESIGN.items() if "".join(words(title)) in names]
        if parts and all(map(is_number, labels)) and parts[0] not in table.columns:
            notes.append(f"column {quoted(title)} was not used; to use it, add --{parts[0]}")
        elif "by" not in table.columns and _look_like_groups(labels, len(rows)):
            notes.append(
                f"the {len(labels)} kinds in column {quoted(title)} are pooled; "
                "to fit each, name that column with --by"
            )
    return notes


def _look_like_groups(labels: set[str], rows: int) -> bool:
    return 1 < len(labels) <= rows / 5 and "" not in labels and not any(map(is_number, labels))


def _label_notes(table: TrialTable, trials: Trials) -> list[str]:
    labels = [label for label in dict.fromkeys(trials.groups) if label is not None]
    notes = []
    if table.sheet.code_page and not "".join(labels).isascii():
        note = code_page_note(table.sheet.name, table.sheet.code_page)
        notes.append(f"{note} or name its code page with --encoding")
    first: dict[str, str] = {}
    for label in labels:
        # They may be genotypes, such as Aa and aa, so they are not merged.
        if (twin := first.setdefault(label.casefold().replace(" ", ""), label)) != label:
            notes.append(f"{quoted(twin)} and {quoted(label)} are fitted as separate groups")
    return notes
