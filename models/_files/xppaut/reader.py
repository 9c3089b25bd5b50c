"""From the declarations of an .ode file to a model."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import sympy as sp

from bifur.models._errors import InputError
from bifur.models._files.document import assemble
from bifur.models._files.xppaut.remarks import read_remarks
from bifur.models._formulas import arithmetic, syntax
from bifur.models._formulas.characters import quoted
from bifur.models._formulas.equations import (
    CONTINUOUS,
    DISCRETE,
    LeftSide,
    checked_time,
    kind_of_time,
)
from bifur.models._formulas.names import Clock, Formula
from bifur.models._formulas.scope import MAX_PARTS, Bound, Scope
from bifur.models._formulas.syntax import FormulaError
from bifur.models._model import Model
from bifur.models._sources.ode_declarations import Declarations, declarations
from bifur.models._sources.ode_lines import statements
from bifur.models._sources.text import notify
from bifur.models._structure.structure import structure_of


class _OdeScope(Scope):
    """Names ignore case, and sum and shift reach along arrays."""

    xppaut = True

    def __init__(self, found: Declarations, names: Mapping[str, Any]) -> None:
        super().__init__()
        self._names = {self.key(name): str(original) for name, original in names.items()}
        self._unusable = {self.key(name): error for name, error in found.unusable}
        self.values: dict[sp.Symbol, float] = {}
        #: Parameters that count terms. They shape the equations, so they cannot be varied.
        self.counts: set[sp.Symbol] = set()
        for name, formula in found.states:
            self.declare(name, self.symbol(name), formula.where)
        for name, value, where in found.parameters:
            self.declare(name, self.symbol(name), where)
            self.values[self.symbol(name)] = value
        for name, formula in found.definitions:
            self.declare(name, formula, formula.where)
        rows = ([name for name, _ in found.states], found.constants, found.quantities)
        self._places = {name: (row, i) for row in rows for i, name in enumerate(row)}

    def symbol(self, name: str) -> sp.Symbol:
        return sp.Symbol(self.spelled(name))

    def spelled(self, name: str) -> str:
        return self._names.get(self.key(name), self.declared(name) or name)

    def undeclared(self, name: str) -> sp.Expr:
        if self.key(name) in self._unusable:
            raise self._unusable[self.key(name)]
        return super().undeclared(name)

    def call(self, node: syntax.Call, bound: Bound) -> sp.Expr:
        function = self.key(node.function)
        if self.declared(function):
            return super().call(node, bound)
        if function in self._unusable:
            raise self._unusable[function]
        if function == "sum":
            return self._sum(node.arguments, bound)
        if function == "shift":
            return self._shift(node.arguments, bound)
        return super().call(node, bound)

    def _sum(self, arguments: tuple[syntax.Node, ...], bound: Bound) -> sp.Expr:
        if len(arguments) != 3:
            raise FormulaError("write a sum as sum(first,last)of(formula)")
        first, last = (self._index(end, bound) for end in arguments[:2])
        terms = []
        for i in range(first, last + 1):
            before = self._work
            terms.append(self.build(arguments[2], {**bound, syntax.SUM_INDEX: sp.Integer(i)}))
            # The first term also pays for the definitions; the second shows what the rest cost.
            if i == first + 1 and (self._work - before) * (last - i) > MAX_PARTS:
                self.spend(MAX_PARTS)
        return arithmetic.total(terms)

    def _shift(self, arguments: tuple[syntax.Node, ...], bound: Bound) -> sp.Expr:
        arithmetic.check_count("shift", 2, len(arguments))
        start = arguments[0].text if isinstance(arguments[0], syntax.Name) else ""
        spelling = self.declared(start)
        if spelling not in self._places or self.key(start) in bound:
            raise FormulaError("'shift' must start from a declared name, as in shift(x1,2)")
        row, place = self._places[spelling]
        place += self._index(arguments[1], bound)
        if not 0 <= place < len(row):
            raise FormulaError(f"'shift' runs off the names declared with {quoted(start)}")
        return self.lookup(row[place], {})

    def _index(self, node: syntax.Node, bound: Bound) -> int:
        index = self.build(node, bound)
        self.counts |= index.free_symbols & self.values.keys()
        value = self.with_values(index, self.counts)
        if not value.is_number or not float(value).is_integer():
            raise FormulaError("'sum' and 'shift' need whole numbers that no state changes")
        return int(float(value))

    def with_values(self, expression: sp.Expr, symbols: set[sp.Symbol]) -> sp.Expr:
        """`expression` with numbers for some parameters, by the guarded arithmetic."""
        if not expression.free_symbols & symbols:
            return expression
        if expression.is_Symbol:
            value = self.values[expression]
            return arithmetic.number(int(value) if value.is_integer() else value)
        self.spend(1)
        parts = [self.with_values(part, symbols) for part in expression.args]
        return arithmetic.rebuilt(expression, parts)


def read_ode(text: str, origin: str, name: str) -> Model:
    found = declarations(statements(text, origin))
    if not found.states:
        raise InputError(f"{origin} has no differential equation; add a line like x'=r*x")
    options = read_remarks(text, origin)
    scope = _OdeScope(found, options.pop("names"))
    lefts = [
        LeftSide(name, DISCRETE if found.is_iterated or name in found.stepped else CONTINUOUS)
        for name, _ in found.states
    ]
    try:
        options["time"] = kind_of_time(lefts, checked_time(options.get("time")))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    scope.clock = Clock(is_map=options["time"] == DISCRETE, formulas=dict(found.states))
    equations = _equations(found, scope, origin)
    formulas = {
        scope.spelled(key): scope.evaluate(Formula(str(formula), origin))
        for key, formula in options.pop("initial").items()
    }
    period = options.pop("period", None)
    period = None if period is None else scope.evaluate(Formula(str(period), origin))
    written = (*equations.values(), *formulas.values(), period or sp.S.One)
    used = set().union(*(each.free_symbols for each in written))
    parameters = {symbol.name: value for symbol, value in scope.values.items() if symbol in used}
    initial, notes = _initial(found, scope, fill=options.pop("start_at_zero", True) is True)
    if unused := [symbol.name for symbol in scope.values if symbol not in used - scope.counts]:
        notes.append(f"left out {_listed(unused)}, which cannot be varied in the equations")
    tables = {key: options.pop(key) for key in ("levels", "window", "bounds")}
    known = {
        "name": name,
        "parameters": parameters,
        "initial": initial | formulas,
        "period": period,
    }
    lines = {("equations", scope.spelled(state)): each.where for state, each in found.states}
    model = assemble(
        equations,
        tables | {"options": options},
        known,
        scope.spelled,
        origin,
        lambda *key: lines.get(key, origin),
    )
    if "signed" not in options:
        structure = structure_of(model)
        model = model._with_signed(structure.signed)
        if sum(map(len, structure.species)) < len(equations):
            notes.append(_signs_note(list(model.signed), len(equations)))
    for note in notes:
        notify(f"{origin}: {note}")
    return model


def _equations(found: Declarations, scope: _OdeScope, origin: str) -> dict[sp.Symbol, sp.Expr]:
    states = [scope.symbol(name) for name, _ in found.states]
    if len({*states, *scope.values}) < len(states) + len(found.parameters):
        raise InputError(f"{origin}: '# bifur: names' gives two things one name; change one")
    rates = scope.evaluate_all(formula for _, formula in found.states)
    try:
        rates = [scope.with_values(rate, scope.counts) for rate in rates]
    except FormulaError as error:
        raise InputError(f"{origin}: {error}") from None
    return dict(zip(states, rates, strict=True))


def _initial(
    found: Declarations, scope: _OdeScope, *, fill: bool
) -> tuple[dict[str, float], list[str]]:
    states = [scope.spelled(name) for name, _ in found.states]
    initial = dict.fromkeys(states, 0.0) if fill and found.starts else {}
    skipped = []
    for name, formula in found.starts:
        value = _start(formula, scope)
        if value is not None and scope.spelled(name) in states:
            initial[scope.spelled(name)] = value
        else:
            initial.pop(scope.spelled(name), None)
            skipped.append(name)
    note = f"left out the initial value of {_listed(skipped)}: not a state, or not a constant"
    return initial, [note] if skipped else []


def _start(formula: Formula, scope: _OdeScope) -> float | None:
    try:
        value = scope.with_values(scope.evaluate(formula), set(scope.values))
    except (InputError, FormulaError):
        return None
    return float(value) if value.is_number else None


def _signs_note(signed: list[str], count: int) -> str:
    taken = f"{_listed(signed)} may be negative" if signed else "no state may be negative"
    rest = ", and the other states not" if 0 < len(signed) < count else ""
    example = json.dumps(signed[:3] or ["x"], ensure_ascii=False)
    return (
        f"judging by the equations, {taken}{rest}; "
        f"to settle it, add a line like: # bifur: signed = {example}"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
