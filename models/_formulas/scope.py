"""Turn formulas into sympy expressions, given what their names mean."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from bifur.models._errors import InputError
from bifur.models._formulas import arithmetic, refusals, syntax
from bifur.models._formulas.characters import folded, quoted
from bifur.models._formulas.masks import Masks
from bifur.models._formulas.syntax import MAX_NESTING, FormulaError, Node

MAX_PARTS = 100_000
MAX_STATES = 200
_MAX_STACK = 3 * MAX_NESTING

Bound = Mapping[str, sp.Expr]


class Formula(NamedTuple):
    text: str
    where: str  # how a message points to it: "rm.toml, line 3"
    arguments: tuple[str, ...] = ()


class Clock(NamedTuple):
    """How the equations write time."""

    letter: str = "t"
    #: The present is the letter plus this: −1 where the left sides read N(t).
    present: int = 0
    is_map: bool = False
    #: Each state's right side.
    formulas: Mapping[str, Formula] = {}


class Scope:
    """The names of one model. Definitions may come in any order, and are read when first used."""

    xppaut = False
    clock = Clock()
    #: Whether some state was written with its time, as N(t).
    is_timed = False

    def __init__(self) -> None:
        self._meanings: dict[str, sp.Expr | Formula] = {}
        self._spellings: dict[str, str] = {}
        self._trees: dict[Formula, Node] = {}
        self._measures: dict[sp.Basic, tuple[int, int]] = {}
        self._masks = Masks()
        self._open: list[str] = []
        self._depth = 0
        self._work = 0

    def key(self, name: str) -> str:
        """What two spellings of one name have in common."""
        return folded(name)

    def declared(self, name: str) -> str | None:
        """The spelling under which `name` was declared."""
        return name if name in self._meanings else self._spellings.get(self.key(name))

    def declare(self, name: str, meaning: sp.Expr | Formula, where: str) -> None:
        if name in self._meanings or (self.xppaut and self.declared(name)):
            raise InputError(f"{where}: {quoted(name)} is declared twice; rename or remove one")
        self._meanings[name] = meaning
        self._spellings.setdefault(self.key(name), name)

    def evaluate(self, formula: Formula) -> sp.Expr:
        return self._masks.show(self._evaluate(formula, {}))

    def _evaluate(self, formula: Formula, bound: Bound) -> sp.Expr:
        try:
            if formula not in self._trees:
                self._trees[formula] = syntax.parse(formula.text, xppaut=self.xppaut)
            return self.build(self._trees[formula], bound)
        except FormulaError as error:
            raise InputError(f"{formula.where}: {error}") from None
        except ArithmeticError:
            raise InputError(f"{formula.where}: it divides by zero or overflows") from None
        except RecursionError:
            raise InputError(f"{formula.where}: {_too_deep()}") from None

    def evaluate_all(self, formulas: Iterable[Formula]) -> list[sp.Expr]:
        """The equations of a model, within one limit on their size when written out."""
        values, parts = [], 0
        for formula in formulas:
            values.append(self.evaluate(formula))
            parts += self._measure(values[-1])[0]
            if parts > MAX_PARTS:
                raise InputError(f"{formula.where}: {_too_large()}")
            if len(values) > MAX_STATES:
                raise InputError(
                    f"{formula.where}: the model has over {MAX_STATES} states, which is the limit"
                )
        return values

    def build(self, node: Node, bound: Bound) -> sp.Expr:
        self.spend(1)
        if self._depth >= _MAX_STACK:
            raise _too_deep()
        self._depth += 1
        try:
            value = self._build(node, bound)
        finally:
            self._depth -= 1
        parts, depth = self._measure(value)
        if parts > MAX_PARTS:
            raise _too_large()
        if depth > MAX_NESTING:
            raise _too_deep()
        return value

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_PARTS:
            raise _too_large()

    def lookup(self, name: str, bound: Bound) -> sp.Expr:
        if self.key(name) in bound:
            return bound[self.key(name)]
        spelling = self.declared(name)
        if spelling is None:
            return self.undeclared(name)
        meaning = self._meanings[spelling]
        if isinstance(meaning, Formula):
            arithmetic.check_count(spelling, len(meaning.arguments), 0)
            meaning = self._meanings[spelling] = self._expand(spelling, meaning, {})
        return meaning

    def undeclared(self, name: str) -> sp.Expr:
        if self.key(name) in ("pi", "π"):
            return sp.pi
        if self.key(name) in ("t", self.clock.letter) and not self.declared("t"):
            return sp.Symbol("t") - self.clock.present
        if re.fullmatch(r"d[WB](_?t|_?[0-9]+)?", name):
            raise FormulaError(
                f"{name!r} has no value. If it is a Wiener process, it makes {refusals.NOISE}"
            )
        own = re.escape(name)
        for key in self.clock.formulas:
            if re.fullmatch(rf"[Δd]{own}\b.*|{own}(_?(next|new)|_?[(\[{{]\D.*)", key):
                raise FormulaError(
                    f"{quoted(name)} has no value. If it is the state, write its left side as "
                    f"d{name}/dt for a rate or {name}(t+1) for its next value; else add it to the "
                    "parameters"
                )
        if name in ("time", "Time"):
            raise FormulaError(f"{name!r} has no value; write t for time, or give {name} a value")
        hint = "for Euler's number write exp(1); else " if name == "e" else ""
        raise FormulaError(
            f"{quoted(name)} has no value; "
            f"{hint or _suggestion(name, self._meanings)}add it to the parameters"
        )

    def call(self, node: syntax.Call, bound: Bound) -> sp.Expr:
        spelling = self.declared(node.function)
        meaning = None if spelling is None else self._meanings[spelling]
        if spelling is not None and isinstance(meaning, Formula) and meaning.arguments:
            arithmetic.check_count(spelling, len(meaning.arguments), len(node.arguments))
            values = self._build_each(node.arguments, bound)
            keys = map(self.key, meaning.arguments)
            return self._expand(spelling, meaning, dict(zip(keys, values, strict=True)))
        function, smooth = node.function.lower(), arithmetic.functions()
        is_builtin = function in (*smooth, *arithmetic.CONDITIONS, *arithmetic.STAIRS, "piecewise")
        if is_builtin and (spelling is None or function == node.function):
            return self._masks.hide(self._builtin(function, node.arguments, bound))
        if spelling is not None and (timed := self._timed(spelling, node.arguments, bound)):
            return timed[0]
        if spelling is not None or self.key(node.function) in bound:
            raise FormulaError(
                f"{quoted(node.function)} is not a function; for a product write * before the "
                "bracket"
            )
        if function in refusals.CALLS:
            raise FormulaError(f"{node.function!r} makes {refusals.CALLS[function]}")
        raise FormulaError(
            f"unknown function {quoted(node.function)}; "
            f"{_suggestion(function, smooth)}use {', '.join(smooth)}"
        )

    def _builtin(self, function: str, arguments: tuple[Node, ...], bound: Bound) -> sp.Expr:
        if function == "piecewise":
            if len(arguments) % 2 or arguments[-1:] != (syntax.Name("True"),):
                raise FormulaError("write Piecewise((value, condition), …, (value, True))")
            rest = syntax.Call("Piecewise", arguments[2:])
            if len(arguments) == 2:
                return self.build(arguments[0], bound)
            function, arguments = "if", (arguments[1], arguments[0], rest)
        if function == "if" and len(arguments) == 3:
            # The branch that a number rules out may have no value, as at the end of an array.
            condition = self.build(arguments[0], bound)
            if condition.is_number:
                return self.build(arguments[2 if condition.is_zero else 1], bound)
            return arithmetic.apply("if", [condition, *self._build_each(arguments[1:], bound)])
        return arithmetic.apply(function, self._build_each(arguments, bound))

    def _timed(self, name: str, arguments: tuple[Node, ...], bound: Bound) -> list[sp.Expr]:
        """The value of N(t) or N(t+1). Nothing if the brackets hold no time."""
        clock, now = self.clock, sp.Dummy()
        values = self._build_each(arguments, {**bound, self.key(clock.letter): now})
        if not any(self._masks.show(value).has(now) for value in values):
            return []
        lead, is_state = values[0] - now - clock.present, name in clock.formulas
        if is_state and len(values) > 1:
            raise FormulaError(f"{name}(…, …) makes {refusals.SPACE}")
        if not is_state and isinstance(self._meanings[name], sp.Symbol):
            raise FormulaError(
                f"{quoted(name)} is a constant; to make it depend on time, define it as a formula "
                "of t. For a product write * before the bracket"
            )
        self.is_timed = True
        if lead.is_zero and len(values) == 1:
            return [self.lookup(name, {})]
        if clock.is_map and is_state and lead == 1:
            return [self._expand(f"the next {name}", clock.formulas[name], {})]
        if lead.has(now) or lead.is_positive:
            raise FormulaError(
                f"{quoted(name)} is asked for at a time that is not the present; for a product "
                "write * before the bracket"
            )
        raise FormulaError(
            f"an earlier {name} makes {refusals.LAG if clock.is_map else refusals.DELAY}"
        )

    def _expand(self, name: str, formula: Formula, bound: Bound) -> sp.Expr:
        if len(set(map(self.key, formula.arguments))) < len(formula.arguments):
            raise InputError(f"{formula.where}: two arguments have one name; rename one")
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise FormulaError(f"the definitions go round in a circle ({circle}); break it")
        self._open.append(name)
        try:
            return self._evaluate(formula, bound)
        finally:
            self._open.pop()

    def _build(self, node: Node, bound: Bound) -> sp.Expr:
        match node:
            case syntax.Number(value):
                return arithmetic.number(value)
            case syntax.Name(text):
                return self.lookup(text, bound)
            case syntax.Call():
                return self.call(node, bound)
            case syntax.Sum(terms):
                return arithmetic.total(self._build_each(terms, bound))
            case syntax.Power(base, exponent):
                return arithmetic.power(*self._build_each((base, exponent), bound))
        factors = list(_factors(node, divides=False))
        return arithmetic.product(
            self._build_each([factor for factor, divides in factors if not divides], bound),
            self._build_each([factor for factor, divides in factors if divides], bound),
        )

    def _build_each(self, nodes: Iterable[Node], bound: Bound) -> list[sp.Expr]:
        values = [self.build(node, bound) for node in nodes]
        # sympy will go through the outer layer of each, however it was come by.
        self.spend(sum(len(value.args) // 4 for value in values))
        return values

    def _measure(self, value: sp.Basic) -> tuple[int, int]:
        """The number of parts and the depth of `value`, with every shared part written out."""
        if value not in self._measures:
            inner = [self._measure(part) for part in self._masks.hidden.get(value, value).args]
            self._measures[value] = (
                1 + sum(parts for parts, _ in inner),
                1 + max((depth for _, depth in inner), default=-1),
            )
        return self._measures[value]


class _OpenScope(Scope):
    def undeclared(self, name: str) -> sp.Expr:
        if name in ("pi", "π"):
            return sp.pi
        self.declare(name, sp.Symbol(name), name)
        return sp.Symbol(name)


class _NumberScope(Scope):
    def undeclared(self, name: str) -> sp.Expr:
        if name in ("pi", "π"):
            return sp.pi
        raise FormulaError(f"{quoted(name)} is not a number; give a finite number, such as 0.5")


def parse_expression(text: str, where: str = "the formula") -> sp.Expr:
    """A formula as a sympy expression; every name but pi becomes a symbol. Nothing is run."""
    return _OpenScope().evaluate(Formula(text, where))


def parse_constant(text: str, where: str) -> float:
    """The value of a formula without names, such as 1/3 or 2×10⁻³."""
    return float(_NumberScope().evaluate(Formula(text, where)))


def _factors(node: Node, *, divides: bool) -> Iterator[tuple[Node, bool]]:
    if not isinstance(node, syntax.Product) or (divides and node.below):
        yield node, divides
        return
    for factor in node.above:
        yield from _factors(factor, divides=divides)
    for factor in node.below:
        yield from _factors(factor, divides=True)


def _suggestion(name: str, known: Iterable[str]) -> str:
    by_lower = {choice.lower()[:40]: choice for choice in known}
    close = difflib.get_close_matches(name.lower()[:40], by_lower, n=1)
    return f"did you mean {quoted(by_lower[close[0]])}? If not, " if close else ""


def _too_deep() -> FormulaError:
    return FormulaError(f"written out, it is nested over {MAX_NESTING} deep; simplify it")


def _too_large() -> FormulaError:
    return FormulaError(f"written out, the model has over {MAX_PARTS:,} parts; make it smaller")
