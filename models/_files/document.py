"""A model as plain data: the tables of a TOML file, and the form that saved results embed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from bifur.models._checks import finite_number
from bifur.models._errors import EquationError, InputError
from bifur.models._files.printer import Printer
from bifur.models._formulas.characters import INDICES, plain, quoted
from bifur.models._formulas.equations import read_equations
from bifur.models._formulas.names import Formula
from bifur.models._formulas.scope import Scope, parse_constant
from bifur.models._model import Model
from bifur.models._sources.tables import (
    OPTIONS,
    ROLES,
    TEXTS,
    Locate,
    declare_tables,
    formula_of,
    known_keys,
    shown,
    tables_of,
)

_ENDLESS = {"inf": math.inf, "+inf": math.inf, "∞": math.inf, "-inf": -math.inf, "-∞": -math.inf}
_ELEMENT = re.compile(r"\w+" + INDICES.pattern)


def model_to_document(model: Model) -> dict[str, Any]:
    """The model as JSON-safe tables. Symbols keep their names, but not their assumptions."""
    printer = Printer(model.symbols)
    options = {key: getattr(model, key) for key in (*TEXTS, *ROLES)}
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
    tables, scope = tables_of(document, origin), Scope()
    options = tables["options"]
    rights, definitions, options["time"] = declare_tables(tables, scope, sp.Symbol, locate, origin)
    rates = read_equations(scope, rights, definitions, options["time"])
    equations = {sp.Symbol(left.state): rate for left, rate in zip(rights, rates, strict=True)}

    def spelled(key: str) -> str:
        return scope.declared(key) or key

    initial = {
        spelled(key): _start(value, scope, f"{locate('initial', key)}, in [initial] {shown(key)}")
        for key, value in tables["initial"].items()
    }
    known = {"name": name, "initial": initial}
    if "period" in options:
        where = f"{locate('options', 'period')}, in [options] period"
        known["period"] = scope.evaluate(formula_of(options.pop("period"), where))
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
                value, f"{locate(table, key)}, in [{table}] {shown(key)}"
            )
            for key, value in tables[table].items()
        }
    for key, value in known_keys(tables["options"], OPTIONS, "option", origin).items():
        read = names if key == "signed" else role if key in ROLES else _text
        settings[key] = read(value, f"{locate('options', key)}, in [options] {key}")
    try:
        return Model(equations, **settings)
    except InputError as error:
        where = locate("equations", error.state) if isinstance(error, EquationError) else origin
        raise InputError(f"{where}: {error}") from None


def _key(state: str) -> str:
    """A state whose name would be read as more than that, such as x', stands in backquotes."""
    return (
        f"`{state}`"
        if re.search(r"[`'(\[{/+∂ₜₙₖ]", plain(state)) and not _ELEMENT.fullmatch(state)
        else state
    )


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
