"""The tables of a model's document, and what they declare. It needs no sympy."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from bifur.models._checks import finite_number
from bifur.models._errors import InputError, unknown_name
from bifur.models._formulas.characters import plain, quoted, spaced_indices
from bifur.models._formulas.equations import LeftSide, checked_time, kind_of_time, left_side
from bifur.models._formulas.names import Formula, Names
from bifur.models._sources.toml import keys

TABLES = ("equations", "define", "parameters", "initial", "bounds", "levels", "window", "options")
TEXTS = ("name", "description", "source")
ROLES = ("enrichment", "mortality")
OPTIONS = (*TEXTS, *ROLES, "signed", "time", "period")

#: Says where a table's key stands in the file, for messages.
Locate = Callable[[str, str], str]


def locator(text: str, origin: str) -> Locate:
    """For a document that was read from this TOML."""
    places = {(table, key): number for number, table, key in keys(text.split("\n"))}
    return lambda *place: f"{origin}, line {places[place]}" if place in places else origin


def tables_of(document: Any, origin: str) -> dict[str, Any]:
    if not isinstance(document, Mapping):
        raise InputError(f"{origin} is not a model; it needs a table [equations]")
    for key, value in document.items():
        if not isinstance(value, Mapping):
            raise InputError(
                f"{origin}: {quoted(key)} stands outside every table; "
                "put it under a heading such as [parameters] or [options]"
            )
    tables: dict[str, Any] = {table: {} for table in TABLES}
    tables |= known_keys(document, TABLES, "table", origin)
    if not tables["equations"]:
        raise InputError(f'{origin} has no equations; add [equations] and a line like x = "r*x"')
    return tables | {"options": known_keys(tables["options"], OPTIONS, "option", origin)}


def known_keys(
    given: Mapping[str, Any], known: tuple[str, ...], what: str, origin: str
) -> dict[str, Any]:
    """Our own keys are taken in any letter case."""
    values = {}
    for key, value in given.items():
        usual = plain(key).strip().lower()
        if usual not in known:
            raise InputError(f"{origin}: {unknown_name(what, key[:40], known)}")
        if usual in values:
            raise InputError(f"{origin}: the {what} {usual!r} is given twice; keep one")
        values[usual] = value
    return values


def declare_tables(
    tables: Mapping[str, Mapping[str, Any]],
    scope: Names,
    symbol: Callable[[str], object],
    locate: Locate,
    origin: str,
) -> tuple[dict[LeftSide, Formula], dict[str, Formula], str]:
    """Declare the states and parameters. Gives the equations, definitions and kind of time."""

    def formulas(table: str, what: str) -> dict[str, Formula]:
        return {
            key: formula_of(value, f"{locate(table, key)}, in the {what} of {shown(key)}")
            for key, value in tables[table].items()
        }

    rates, definitions = formulas("equations", "equation"), formulas("define", "definition")
    try:
        lefts = [left_side(key) or LeftSide(_unquoted(key)) for key in rates]
        time = kind_of_time(lefts, checked_time(tables["options"].get("time")))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    for key, left in zip(rates, lefts, strict=True):
        scope.declare(left.state, symbol(left.state), locate("equations", key))
    for key in tables["parameters"]:
        scope.declare(spaced_indices(key), symbol(spaced_indices(key)), locate("parameters", key))
    return dict(zip(lefts, rates.values(), strict=True)), definitions, time


def _unquoted(key: str) -> str:
    return key[1:-1] if re.fullmatch(r"`.+`", key, re.DOTALL) else spaced_indices(key)


def shown(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 40 else quoted(key)


def formula_of(value: Any, where: str) -> Formula:
    if isinstance(value, str):
        return Formula(value, where)
    if isinstance(value, int | float) and not isinstance(value, bool):
        finite_number(value, f"{where}: the number")
        return Formula(repr(value), where)
    raise InputError(f"{where}: {quoted(value)} is not a formula; write one in quotes")
