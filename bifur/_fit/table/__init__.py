"""Read feeding trials from a table, as people really save one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bifur._fit.table.header import find_table
from bifur._fit.table.names import DESIGN, NEEDED, OF_MEANS
from bifur._fit.table.rows import read_trials
from bifur._fit.table.sheets import Sheet
from bifur.continuation._fitting.trials import LARGEST, Trials
from bifur.models._checks import as_list, finite_number
from bifur.models._errors import InputError, unknown_name

_MARKS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


class ReadTable(NamedTuple):
    """`columns` gives the title of the column that played each part."""

    trials: Trials
    notes: list[str]
    columns: dict[str, str]


def read_table(
    sheets: Sequence[Sheet], parts: Mapping[str, Any], decimal: str | None = None
) -> ReadTable:
    """`parts` names columns. One that is None or absent is recognised by its name.

    Time, predators and replicates may be numbers instead. False leaves a part without a column.
    """
    if decimal not in _MARKS:
        raise unknown_name("decimal mark", decimal, ("point", "comma"))
    constants: dict[str, float] = {}
    wanted: dict[str, str | None] = {}
    for part in (*NEEDED, *DESIGN, *OF_MEANS):
        given = parts.get(part)
        if given is False and part in OF_MEANS:
            continue
        if part in (*DESIGN, "replicates") and not isinstance(given, str | None):
            constants[part] = finite_number(given, part)
            if not 1 / LARGEST < constants[part] < LARGEST:
                raise InputError(f"{part} is {constants[part]:g}; give a positive, ordinary value")
        else:
            wanted[part] = None if given is None else str(given)
    if wanted.get("se") and wanted.get("sd"):
        raise InputError("give the standard error or the standard deviation, and not both")
    if parts.get("se") is False or wanted.get("se") or wanted.get("sd"):
        wanted = {k: name for k, name in wanted.items() if name or k not in ("se", "sd")}
    groups = [] if parts.get("by") is None else as_list(parts["by"])
    wanted |= {f"by {k + 1}" if k else "by": str(name) for k, name in enumerate(groups)}
    table = find_table(sheets, wanted)
    trials, notes = read_trials(table, wanted, constants, _MARKS[decimal])
    return ReadTable(trials, notes, {part: table.title(k) for part, k in table.columns.items()})
