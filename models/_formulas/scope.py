"""Turn formulas into sympy expressions, given what their names mean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from bifur.models._errors import InputError
from bifur.models._formulas import arithmetic, refusals, syntax
from bifur.models._formulas.characters import quoted
from bifur.models._formulas.masks import Masks
from bifur.models._formulas.names import (
    JUMPING,
    PI,
    Formula,
    Names,
    not_a_number,
    smooth_functions,
    unknown_function,
)
from bifur.models._formulas.syntax import MAX_NESTING, FormulaError, Node

MAX_PARTS = 100_000
MAX_STATES = 200
_MAX_STACK = 3 * MAX_NESTING

Bound = Mapping[str, sp.Expr]


class Scope(Names):
    """The names of one model. Definitions may come in any order, and are read when first used."""

    #: Whether some state was written with its time, as N(t).
    is_timed = False

    def __init__(self) -> None:
        super().__init__()
        self._trees: dict[Formula, Node] = {}
        self._measures: dict[sp.Basic, tuple[int, int]] = {}
        self._masks = Masks()
        self._open: list[str] = []
        self._depth = 0
        self._work = 0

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
        if self.key(name) in PI:
            return sp.pi
        if self.is_time(name):
            return sp.Symbol("t") - self.clock.present
        raise self.no_value(name)

    def call(self, node: syntax.Call, bound: Bound) -> sp.Expr:
        spelling = self.declared(node.function)
        meaning = None if spelling is None else self._meanings[spelling]
        if spelling is not None and isinstance(meaning, Formula) and meaning.arguments:
            arithmetic.check_count(spelling, len(meaning.arguments), len(node.arguments))
            values = self._build_each(node.arguments, bound)
            keys = map(self.key, meaning.arguments)
            return self._expand(spelling, meaning, dict(zip(keys, values, strict=True)))
        function = node.function.lower()
        is_builtin = function in (*smooth_functions(), *JUMPING, "piecewise")
        if is_builtin and (spelling is None or function == node.function):
            return self._masks.hide(self._builtin(function, node.arguments, bound))
        if spelling is not None and (timed := self._timed(spelling, node.arguments, bound)):
            return timed[0]
        if spelling is not None or self.key(node.function) in bound:
            raise FormulaError(
                f"{quoted(node.function)} is not a function; for a product write * before the "
                "bracket"
            )
        raise unknown_function(node.function)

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
        if name in PI:
            return sp.pi
        self.declare(name, sp.Symbol(name), name)
        return sp.Symbol(name)


class _NumberScope(Scope):
    def undeclared(self, name: str) -> sp.Expr:
        if name in PI:
            return sp.pi
        raise not_a_number(name)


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


def _too_deep() -> FormulaError:
    return FormulaError(f"written out, it is nested over {MAX_NESTING} deep; simplify it")


def _too_large() -> FormulaError:
    return FormulaError(f"written out, the model has over {MAX_PARTS:,} parts; make it smaller")
