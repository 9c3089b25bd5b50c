"""From the rows of a table to trials, with an account of every row left out."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain, product
from typing import Any

import numpy as np

from bifur._fit.table.header import TrialTable, cell_at, is_header
from bifur._fit.table.names import DESIGN, OF_MEANS, is_bookkeeping, is_given_per, ranks, words
from bifur._fit.table.numerals import (
    UncomputedFormula,
    cell_text,
    decimal_mark,
    is_missing,
    is_number,
    reading,
)
from bifur._fit.table.sheets import Row, is_empty
from bifur._tables import counted
from bifur.continuation._fitting.trials import LARGEST, Trials
from bifur.models._errors import InputError
from bifur.models._formulas.characters import quoted
from bifur.models._sources.text import code_page_note

_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|stdev)[:.]?", re.IGNORECASE)
_AVERAGE = re.compile(r"(average|median):?", re.IGNORECASE)  # further right, they may be sizes
_SUMMARY_FORMULA = re.compile(r"=(SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV)\b", re.IGNORECASE)
#: At most this many unused columns are named.
_MOST_NAMED = 6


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
    if "predators" in values:
        controls = keep & (values["predators"] == 0)
        keep &= ~controls
        if controls.any():
            left_out["without predators"] = [rows[i].number for i in np.flatnonzero(controls)]
    if _ends_in_total(values):
        left_out["of totals or means"].append(rows[-1].number)
        keep[-1] = False
    notes = [_left_out_note(table, left_out, int(keep.sum()))] if left_out else []
    if not keep.any():
        raise InputError(f"{notes[0]}; give each trial its prey density and its prey eaten")
    rows = [row for row, kept in zip(rows, keep, strict=True) if kept]
    usual = dict.fromkeys(DESIGN, 1.0) | dict.fromkeys(OF_MEANS, math.nan) | dict(constants)
    design = {part: np.full(len(rows), value) for part, value in usual.items()}
    design |= {part: column[keep] for part, column in values.items()}
    for part in values:
        if part not in ("eaten", "se", "sd") and not np.all(design[part]):
            place = table.sheet.place(rows[int(np.argmin(design[part]))])
            name = quoted(table.title(table.columns[part]))
            raise InputError(f"{place}: {name} is 0; correct it, or remove the row")
    # What is given for each predator, or for each hour, is turned into the whole trial's.
    title, scale, notes_of_scale = table.title(table.columns["eaten"]), np.ones(len(rows)), []
    for part, each in zip(DESIGN, ("predator", "unit of time"), strict=True):
        if part in table.columns and is_given_per(title, part):
            scale *= design[part]
            notes_of_scale.append(f"{quoted(title)} is read as prey eaten per {each}")
    from_sd = design["sd"] / np.sqrt(design["replicates"])
    if "sd" in values and np.isnan(design["replicates"]).all():
        raise InputError(
            f"{table.sheet.name}: a standard deviation needs the number of trials in each mean; "
            "give it with --replicates, or use --sd none"
        )
    trials = Trials(
        density=design["density"],
        eaten=design["eaten"] * scale,
        predators=design["predators"],
        error=(from_sd if "sd" in values else design["se"]) * scale,
        replicates=design["replicates"],
        weights=np.ones(len(rows)),
        exposure=design["time"] * design["predators"],
        places=np.array([table.sheet.place(row) for row in rows], dtype=object),
        groups=np.array(_groups(table, rows), dtype=object),
    )
    return trials, notes + notes_of_scale + _error_notes(trials) + _unused_columns(
        table, rows
    ) + _label_notes(table, trials)


def _measured(table: TrialTable) -> dict[str, int]:
    return {part: column for part, column in table.columns.items() if not part.startswith("by")}


def _required(table: TrialTable) -> list[int]:
    """The columns without which a row is no trial."""
    return [column for part, column in _measured(table).items() if part not in OF_MEANS]


def _reason_to_skip(table: TrialTable, row: Row, wanted: Mapping[str, str | None]) -> str | None:
    cells = [cell_at(row, column) for column in _required(table)]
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
        if list(map(words, cells)) != [words(table.title(i)) for i in _required(table)]:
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
    if is_missing(cell):  # only a column that describes means may have gaps
        return math.nan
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
    columns = [column for part, column in table.columns.items() if part.startswith("by")]
    for row, column in product(rows, columns):
        if not _label(cell_at(row, column)):
            raise InputError(
                f"{table.sheet.place(row)}: {quoted(table.title(column))} is empty; "
                "give every trial its group"
            )
    return [" / ".join(_label(cell_at(row, k)) for k in columns) or None for row in rows]


def _error_notes(trials: Trials) -> list[str]:
    if not (trials.error > 0).any():
        return []
    lacking = {
        "a standard error of 0, and the least scatter seen": np.sum(trials.error == 0),
        "no standard error, and the median scatter": np.sum(np.isnan(trials.error)),
    }
    return [
        f"{counted(int(count), 'mean has', 'means have')} {words} is used in its place"
        for words, count in lacking.items()
        if count
    ]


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
    """Point to the columns that could change the result, but play no part."""
    notes, varying = [], []
    header = table.header.cells[:50] if table.header else []
    parts = {k: part for part in DESIGN for k, rank in enumerate(ranks(header, part)) if rank}
    for column, cell in enumerate(header):
        title = cell_text(cell)
        labels = {_label(cell_at(row, column)) for row in rows}
        if column in table.columns.values() or all(map(is_missing, labels)):
            continue
        is_numeric = all(is_number(label) or is_missing(label) for label in labels)
        if column in parts and parts[column] not in table.columns and _has_digits(labels):
            remedy = f"name it with --{parts[column]}" if is_numeric else "give it plain numbers"
            notes.append(f"column {quoted(title)} was not used; to use it, {remedy}")
        elif _look_like_groups(labels, len(rows)) and not _is_nested(table, rows, column):
            notes.append(
                f"the {len(labels)} kinds in column {quoted(title)} are pooled; "
                "to fit each, name that column with --by"
            )
        elif is_numeric and len(labels) > 1 and not is_bookkeeping(title):
            varying.append(quoted(title))
    if varying:
        names = ", ".join(varying[:_MOST_NAMED]) + ", …" * (len(varying) > _MOST_NAMED)
        notes.append(
            f"not used, though it varies: {names}; if it matters, name it with --predators, "
            "--time, --replicates or --by"
        )
    return notes


def _has_digits(labels: set[str]) -> bool:
    return all(label[:1].isdigit() or is_missing(label) for label in labels)


def _is_nested(table: TrialTable, rows: list[Row], column: int) -> bool:
    """Whether the groups already keep this column's kinds apart."""
    groups = _groups(table, rows)
    pairs = {(group, _label(cell_at(row, column))) for group, row in zip(groups, rows, strict=True)}
    return len(pairs) == len(set(groups))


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
