"""A model as plain data: the tables of a TOML file, and the form that saved results embed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from bifur.models._checks import finite_number
from bifur.models._declaration import checked_time, name_of
from bifur.models._errors import EquationError, InputError, unknown_name
from bifur.models._files.printer import Printer
from bifur.models._formulas.characters import INDICES, plain, quoted
from bifur.models._formulas.equations import LeftSide, kind_of_time, left_side, read_equations
from bifur.models._formulas.scope import Formula, Scope, parse_constant
from bifur.models._model import Model

TABLES = ("equations", "define", "parameters", "initial", "bounds", "levels", "window", "options")
_TEXTS = ("name", "description", "source")
_ROLES = ("enrichment", "mortality")
_OPTIONS = (*_TEXTS, *_ROLES, "signed", "time", "period")
_ENDLESS = {"inf": math.inf, "+inf": math.inf, "∞": math.inf, "-inf": -math.inf, "-∞": -math.inf}
_ELEMENT = re.compile(r"\w+" + INDICES.pattern)

#: Says where a table's key stands in the file, for messages.
Locate = Callable[[str, str], str]


def model_to_document(model: Model) -> dict[str, Any]:
    """The model as JSON-safe tables. Symbols keep their names, but not their assumptions."""
    printer = Printer(model.symbols)
    options = {key: getattr(model, key) for key in (*_TEXTS, *_ROLES)}
    if model.time == "discrete":
        options["time"] = model.time
    if model._declared_period is not None:
        options["period"] = printer.formula(model._declared_period)
    formulas = {name: printer.formula(start) for name, start in model._start_formulas.items()}
    bounds = {name: list(span) for name, span in model.bounds.items()}
    return {
        "equations": {_key(x.name): printer.formula(rate) for x, rate in model.equations.items()},
        "parameters": dict(model.parameters),
        "initial": {**model.initial, **formulas},
        **({"bounds": bounds} if bounds else {}),
        "levels": {level: list(members) for level, members in model.levels.items()},
        "window": {name: list(span) for name, span in model.window.items()},
        "options": {key: value for key, value in options.items() if value or key == "name"}
        | {"signed": list(model.signed)},
    }


def model_from_document(document: Mapping[str, Any]) -> Model:
    """The model that `model_to_document` wrote."""
    return build_model(document, "the saved model", "model", lambda table, key: "the saved model")


def build_model(document: Any, origin: str, name: str, locate: Locate) -> Model:
    """The model in a document. `origin` heads the messages; `name` serves if it has none."""
    tables = _tables(document, origin)
    if not tables["equations"]:
        raise InputError(f'{origin} has no equations; add [equations] and a line like x = "r*x"')
    scope = Scope()
    tables["options"] = options = _known_keys(tables["options"], _OPTIONS, "option", origin)
    equations, options["time"] = _equations(tables, scope, locate, origin)

    def spelled(key: str) -> str:
        return scope.declared(key) or key

    initial = {
        spelled(key): _start(value, scope, f"{locate('initial', key)}, in [initial] {_shown(key)}")
        for key, value in tables["initial"].items()
    }
    known = {"name": name, "initial": initial}
    if "period" in options:
        where = f"{locate('options', 'period')}, in [options] period"
        known["period"] = scope.evaluate(_formula(options.pop("period"), where))
    return assemble(equations, tables, known, spelled, origin, locate)


def assemble(
    equations: Mapping[sp.Symbol, sp.Expr],
    tables: Mapping[str, Mapping[str, Any]],
    known: Mapping[str, Any],
    spelled: Callable[[str], str],
    origin: str,
    locate: Locate,
) -> Model:
    """A model from its equations and the other tables, which overrule the `known` settings."""

    def names(value: Any, where: str) -> list[str]:
        members = value if isinstance(value, list) else [value]
        return [spelled(_text(member, where)) for member in members]

    def role(value: Any, where: str) -> str:
        return spelled(_text(value, where))

    settings = dict(known)
    readers = {"parameters": _number, "bounds": _bounds, "window": _range, "levels": names}
    for table in filter(tables.__contains__, readers):
        settings[table] = {
            key if table == "levels" else spelled(key): readers[table](
                value, f"{locate(table, key)}, in [{table}] {_shown(key)}"
            )
            for key, value in tables[table].items()
        }
    for key, value in _known_keys(tables["options"], _OPTIONS, "option", origin).items():
        read = names if key == "signed" else role if key in _ROLES else _text
        settings[key] = read(value, f"{locate('options', key)}, in [options] {key}")
    try:
        return Model(equations, **settings)
    except InputError as error:
        where = locate("equations", error.state) if isinstance(error, EquationError) else origin
        raise InputError(f"{where}: {error}") from None


def _tables(document: Any, origin: str) -> dict[str, Mapping[str, Any]]:
    if not isinstance(document, Mapping):
        raise InputError(f"{origin} is not a model; it needs a table [equations]")
    for key, value in document.items():
        if not isinstance(value, Mapping):
            raise InputError(
                f"{origin}: {quoted(key)} stands outside every table; "
                "put it under a heading such as [parameters] or [options]"
            )
    return {table: {} for table in TABLES} | _known_keys(document, TABLES, "table", origin)


def _known_keys(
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


def _equations(
    tables: Mapping[str, Mapping[str, Any]], scope: Scope, locate: Locate, origin: str
) -> tuple[dict[sp.Symbol, sp.Expr], str]:
    """The equations, and their kind of time."""

    def formulas(table: str, what: str) -> dict[str, Formula]:
        return {
            key: _formula(value, f"{locate(table, key)}, in the {what} of {_shown(key)}")
            for key, value in tables[table].items()
        }

    rates, definitions = formulas("equations", "equation"), formulas("define", "definition")
    try:
        lefts = [left_side(key) or LeftSide(_unquoted(key)) for key in rates]
        time = kind_of_time(lefts, checked_time(tables["options"].get("time")))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    for key, left in zip(rates, lefts, strict=True):
        scope.declare(left.state, sp.Symbol(left.state), locate("equations", key))
    for key in tables["parameters"]:
        scope.declare(name_of(key), sp.Symbol(name_of(key)), locate("parameters", key))
    rights = read_equations(scope, dict(zip(lefts, rates.values(), strict=True)), definitions, time)
    return {sp.Symbol(left.state): right for left, right in zip(lefts, rights, strict=True)}, time


def _key(state: str) -> str:
    """A state whose name would be read as more than that, such as x', stands in backquotes."""
    return (
        f"`{state}`"
        if re.search(r"[`'(\[{/+∂ₜₙₖ]", plain(state)) and not _ELEMENT.fullmatch(state)
        else state
    )


def _unquoted(key: str) -> str:
    return key[1:-1] if re.fullmatch(r"`.+`", key, re.DOTALL) else name_of(key)


def _shown(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 40 else quoted(key)


def _formula(value: Any, where: str) -> Formula:
    if isinstance(value, str):
        return Formula(value, where)
    if isinstance(value, int | float) and not isinstance(value, bool):
        finite_number(value, f"{where}: the number")
        return Formula(repr(value), where)
    raise InputError(f"{where}: {quoted(value)} is not a formula; write one in quotes")


def _text(value: Any, where: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{where} is {quoted(value)}; give text in quotes")
    return value


def _number(value: Any, where: str) -> float:
    if isinstance(value, list | Mapping):
        raise InputError(f"{where} is {quoted(value)}; give one number")
    if not isinstance(value, str):
        return finite_number(value, where)
    text = plain(value).strip()
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(
            f"{where} is {text}, which may be {text.replace(',', '.')} or "
            f"{text.replace(',', '')}; write the one that you mean"
        )
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?", text):
        text = text.replace(",", ".")
    return parse_constant(text, where)


def _start(value: Any, scope: Scope, where: str) -> float | sp.Expr:
    words = (
        re.findall(r"`.+?`|(?<![\w.])[^\W\d]\w*", plain(value)) if isinstance(value, str) else []
    )
    is_formula = any(word.startswith("`") or scope.declared(word) for word in words)
    return scope.evaluate(Formula(value, where)) if is_formula else _number(value, where)


def _bounds(value: Any, where: str) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{where} is {quoted(value)}; give two ends, as in [0, 1] or [0, inf]")
    return tuple(_ENDLESS.get(str(end).strip().lower()) or _number(end, where) for end in value)


def _range(value: Any, where: str) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{where} is {quoted(value)}; give its two ends, as in [0, 0.8]")
    return _number(value[0], where), _number(value[1], where)
