"""Read feeding trials from a table, as people really save one."""

from collections.abc import Mapping, Sequence
from typing import Any

from bifur._fit.table.header import find_table
from bifur._fit.table.rows import read_trials
from bifur._fit.table.sheets import Sheet
from bifur._fit.trials import LARGEST, Trials
from bifur.models._checks import finite_number
from bifur.models._errors import InputError, unknown_name

_MARKS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


def read_table(
    sheets: Sequence[Sheet], parts: Mapping[str, Any], decimal: str | None = None
) -> tuple[Trials, list[str]]:
    """The trials, and notes on how they were read.

    `parts` names the columns of density, eaten and by; time and predators may be numbers instead.
    """
    if decimal not in _MARKS:
        raise unknown_name("decimal mark", decimal, ("point", "comma"))
    constants = {}
    for part in ("time", "predators"):
        if not isinstance(parts.get(part), str):
            constants[part] = finite_number(parts.get(part, 1), part)
            if not 1 / LARGEST < constants[part] < LARGEST:
                raise InputError(f"{part} is {constants[part]:g}; give a positive, ordinary value")
    wanted = {
        part: None if name is None else str(name)
        for part, name in parts.items()
        if part not in constants and (name is not None or part != "by")
    }
    return read_trials(find_table(sheets, wanted), wanted, constants, _MARKS[decimal])
