"""Find the header row, and the column that plays each part."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from bifur._fit.table.names import DESCRIBED, NEEDED, ranks, words
from bifur._fit.table.numerals import cell_text, is_missing, is_number, reading
from bifur._fit.table.sheets import Row, Sheet, is_empty
from bifur.models._errors import InputError, unknown_name
from bifur.models._formulas.characters import folded, quoted

_SEARCHED_ROWS = 100
#: A column named "predator" that counts 1, 2, 3, … beyond this names individuals.
_MOST_IN_A_SERIES = 6


class TrialTable(NamedTuple):
    sheet: Sheet
    header: Row | None
    columns: dict[str, int]
    rows: list[Row]

    def title(self, column: int) -> str:
        named = self.header is not None and column < len(self.header.cells)
        text = cell_text(self.header.cells[column]) if self.header and named else ""
        return text or f"column {column + 1}"


def cell_at(row: Row, column: int) -> Any:
    return row.cells[column] if column < len(row.cells) else None


def find_table(sheets: Sequence[Sheet], wanted: Mapping[str, str | None]) -> TrialTable:
    """`wanted` gives each part the name or number of its column, or None to recognise it."""
    heads = [list(islice(sheet.rows, _SEARCHED_ROWS)) for sheet in sheets]
    starts = [(i, _start(head, wanted)) for i, head in enumerate(heads)]
    found = [(i, start) for i, start in starts if start is not None]
    if not found:
        raise _no_header(sheets, heads, wanted)
    index, (header, first) = found[0]
    sheet = sheets[index]
    if found[1:] and not sheet.separator:
        raise InputError(
            f"both {sheet.name} and {sheets[found[1][0]].name} hold trials; choose with --sheet"
        )
    named = {part: name for part, name in wanted.items() if name or part in NEEDED}
    columns = {part: _column(sheet, header, part, name) for part, name in named.items()}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{sheet.name}: one column is named for two purposes; check the options")
    table = TrialTable(sheet, header, columns, list(chain(heads[index][first:], sheet.rows)))
    for part in wanted:
        is_spare = part in named or (part == "sd" and "se" in columns)
        if not is_spare and (column := _recognised(table, part)) is not None:
            columns[part] = column
    return table


def is_header(row: Row, wanted: Mapping[str, str | None]) -> bool:
    density, eaten = (_matches(row.cells, part, wanted[part]) for part in NEEDED)
    return bool(density and eaten) and not any(is_number(row.cells[i]) for i in density + eaten)


def _start(head: list[Row], wanted: Mapping[str, str | None]) -> tuple[Row | None, int] | None:
    """The header, and the index of the row after it. A title may look like a header too."""
    header, after = None, 0
    numbered = [_numbered(wanted[part]) for part in NEEDED]
    columns = [] if None in numbered else [[number or 0] for number in numbered]
    for index, row in enumerate(head):
        if columns and all(any(is_number(cell_at(row, i)) for i in part) for part in columns):
            return header, after if header else index
        if is_header(row, wanted):
            header, after = row, index + 1
            columns = [_matches(row.cells, part, wanted[part]) for part in NEEDED]
    return None


def _numbered(name: str | None) -> int | None:
    return int(name) - 1 if name and re.fullmatch(r"[1-9][0-9]{0,4}", name) else None


def _matches(cells: Sequence[Any], part: str, name: str | None) -> list[int]:
    if (number := _numbered(name)) is not None:
        return [number] if number < len(cells) and not is_empty(cells[number]) else []
    if name is not None:
        for key in (cell_text, lambda cell: folded(cell_text(cell)).casefold(), words):
            if found := [i for i, cell in enumerate(cells) if key(cell) == key(name) and key(name)]:
                return found
        return []
    ranked = ranks(cells, part)
    best = max(ranked, default=0)
    return [i for i, rank in enumerate(ranked) if rank == best > 0]


def _recognised(table: TrialTable, part: str) -> int | None:
    """The column of a part that a table need not have, if it has one that holds numbers."""
    if table.header is None:
        return None
    found = {}
    for column, rank in enumerate(ranks(table.header.cells, part)):
        if not rank or column in table.columns.values():
            continue
        cells = [cell for row in table.rows if not is_missing(cell := cell_at(row, column))]
        numbers = [cell for cell in cells if is_number(cell)]
        is_singular = rank < 3 and not words(table.title(column))[0].endswith("s")
        values = {reading(cell, ".") for cell in numbers}
        is_series = len(values) > _MOST_IN_A_SERIES and values == {*range(1, len(values) + 1)}
        if 2 * len(numbers) > len(cells) and not (
            part == "predators" and is_singular and is_series
        ):
            found[column] = rank
    best = [column for column, rank in found.items() if rank == max(found.values())]
    return _only(table.sheet, table.header, part, best) if best else None


def _column(sheet: Sheet, header: Row | None, part: str, name: str | None) -> int:
    if (number := _numbered(name)) is not None:
        return number
    if header is None:
        raise InputError(
            f"{sheet.name} has no header; give --{part.split()[0]} as a column's number"
        )
    found = _matches(header.cells, part, name)
    if not found:
        raise InputError(f"{sheet.name}: {unknown_name('column', name, _names(header))}")
    return _only(sheet, header, part.split()[0], found)


def _only(sheet: Sheet, header: Row, part: str, found: list[int]) -> int:
    if found[1:]:
        first, second = (
            f"{quoted(cell_text(header.cells[i]))} (column {i + 1})" for i in found[:2]
        )
        raise InputError(
            f"{sheet.name}: both {first} and {second} could be meant; "
            f"choose with --{part}, by name" + " or number" * (part in NEEDED)
        )
    return found[0]


def _names(row: Row) -> list[str]:
    return [cell_text(cell)[:40] for cell in row.cells if not is_empty(cell)]


def _no_header(
    sheets: Sequence[Sheet], heads: Sequence[list[Row]], wanted: Mapping[str, str | None]
) -> InputError:
    if not any(heads):
        name = sheets[0].name if sheets else "the workbook"
        return InputError(f"{name} is empty; it needs columns of prey density and prey eaten")

    def numeric_rows(head: list[Row]) -> list[int]:
        return [i for i, row in enumerate(head) if sum(map(is_number, row.cells[:100])) >= 2]

    sheet, head = max(zip(sheets, heads, strict=True), key=lambda pair: len(numeric_rows(pair[1])))
    if not (numeric := numeric_rows(head)):
        return InputError(
            f"{sheet.name} has no rows of numbers in its first {_SEARCHED_ROWS}; "
            "give each trial a row with its prey density and its prey eaten"
        )
    if numeric[0] == 0:
        return InputError(
            f"{sheet.name} has no header; add one (density,eaten), "
            "or number the columns, as in --density 1 --eaten 2"
        )
    header = head[numeric[0] - 1]
    names = _names(header)
    lacking = [part for part in NEEDED if not _matches(header.cells, part, wanted[part])]
    for part in lacking:
        if wanted[part] is not None:
            return InputError(f"{sheet.name}: {unknown_name('column', wanted[part], names)}")
    lacking = lacking or list(NEEDED)
    return InputError(
        f"{sheet.name}: cannot tell which of {', '.join(map(quoted, names[:8]))} holds the numbers "
        f"of {' and which '.join(DESCRIBED[part] for part in lacking)}; "
        f"say so with {' and '.join(f'--{part} NAME' for part in lacking)}"
    )
