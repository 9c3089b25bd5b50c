"""The grammar of formulas: text in, a small tree out. Nothing here computes anything."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bifur.models._formulas import refusals
from bifur.models._formulas.characters import INDICES, plain, quoted, spaced_indices

MAX_NESTING = 50
MAX_TOKENS = 50_000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS + "⁻", "0123456789-")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_QUOTED_NAME = re.compile(r"`((?:[^`]|``)*+)`")
_RAISED = re.compile(f"⁻?[{_SUPERSCRIPTS}]+")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
SUM_INDEX = "i'"
RELATIONS = ("<=", ">=", "==", "!=", "<", ">")
_SIGNS = {"**": "^", "&&": "&", "||": "|", "≤": "<=", "≥": ">=", "≠": "!="}


class FormulaError(Exception):
    """A fault in one formula. The reader adds the file and the line."""


@dataclass(frozen=True)
class Number:
    value: int | float


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Sum:
    terms: tuple[Node, ...]


@dataclass(frozen=True)
class Product:
    above: tuple[Node, ...]
    below: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: Node


Node = Number | Name | Call | Sum | Product | Power


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str


def parse(text: str, *, xppaut: bool = False) -> Node:
    """The tree of a formula. A condition is a Call of a relation, of & or of |.

    XPPAUT reads a^b^c from the left, and has sum()of() and if()then()else(). It ranks a relation
    with ^, & with * and | with +.
    """
    return _Parser(text, xppaut).formula()


def is_name(text: str) -> bool:
    """Whether `text` can stand in a formula without backquotes."""
    return bool(text) and _name_end(text, 0) == len(text)


def number_value(text: str) -> int | float:
    """The value of an unsigned literal, if a double can hold it."""
    value = float(text)
    vanished = value == 0 and text.lower().partition("e")[0].strip("0.")
    if math.isinf(value) or vanished:
        raise FormulaError(f"{quoted(text)} is outside 1e-308 to 1e308; change the units")
    return int(text.lstrip("0") or "0") if text.isdigit() else value


def _name_end(text: str, start: int) -> int:
    end = start
    while end < len(text) and _in_name(text[end], first=end == start):
        end += 1
    return end


def _in_name(character: str, *, first: bool) -> bool:
    if plain(character) != character:
        return False
    if first:
        return character.isidentifier()
    return ("_" + character).isidentifier() or character in "₀₁₂₃₄₅₆₇₈₉"


def _tokens(text: str, xppaut: bool) -> Iterator[_Token]:
    # Backquoted names are taken letter for letter; all else may be pasted from a paper.
    for index, piece in enumerate(_QUOTED_NAME.split(text)):
        if index % 2:
            yield _Token("name", piece.replace("``", "`"))
        else:
            yield from _plain_tokens(plain(piece), xppaut)
    yield _Token("end", "")


def _plain_tokens(text: str, xppaut: bool) -> Iterator[_Token]:
    at = 0
    while at < len(text):
        if text[at].isspace():
            end = at + 1
        elif match := _NUMBER.match(text, at):
            end = match.end()
            yield _Token("number", match[0])
        elif match := _RAISED.match(text, at):
            end = match.end()
            yield _Token("^", "^")
            yield from _plain_tokens(match[0].translate(_FROM_SUPERSCRIPT), xppaut)
        elif xppaut and text[at : at + 2].lower() == SUM_INDEX:
            end = at + 2
            yield _Token("name", SUM_INDEX)
        elif (end := _name_end(text, at)) > at:
            if not xppaut and (match := INDICES.match(text, end)):
                end = match.end()
            yield _Token("name", spaced_indices(text[at:end]))
        else:
            end = at + (2 if text[at : at + 2] in (*_SIGNS, *RELATIONS) else 1)
            yield _sign(text[at:end])
        at = end


def _sign(text: str) -> _Token:
    kind = _SIGNS.get(text, text)
    if kind in (*"+-*/^,()[]{}&|", *RELATIONS):
        return _Token(kind, text)
    if text in "∂∇":
        raise FormulaError(f"{text!r} makes {refusals.SPACE}")
    hint = {"√": "write sqrt(…)", "=": "write == to compare"}.get(text, "remove it")
    label = "" if text.isascii() else f" ({unicodedata.name(text, 'no name').lower()})"
    raise FormulaError(f"{quoted(text)}{label} has no meaning in a formula; {hint}")


def _negated(node: Node) -> Node:
    return Product((Number(-1), node))


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str, xppaut: bool) -> None:
        self._tokens = _tokens(text, xppaut)
        self._xppaut = xppaut
        self._last = _Token("end", "")
        self._next = next(self._tokens)
        self._depth = 0
        self._count = 0

    def formula(self) -> Node:
        if self._next.kind == "end":
            raise FormulaError("the formula is empty; write 0 if that is meant")
        tree = self._conditional()
        self._expect("end")
        return tree

    def _take(self) -> _Token:
        self._count += 1
        if self._count > MAX_TOKENS:
            raise FormulaError(f"the formula has over {MAX_TOKENS:,} parts; shorten it")
        self._last, self._next = self._next, next(self._tokens, self._next)
        return self._last

    def _expect(self, kind: str) -> None:
        found = self._next
        if found.kind == kind:
            self._take()
        elif found.kind == "end":
            raise FormulaError(f"a bracket is left open; add {quoted(kind)}")
        elif found.kind in ("name", "number", *_CLOSERS):
            raise FormulaError(
                f"there is no operator between {quoted(self._last.text)} and "
                f"{quoted(found.text)}; write * for a product"
            )
        elif found.kind == ",":
            raise FormulaError("a comma stands outside a function; write decimals with a point")
        else:
            raise FormulaError(f"{quoted(found.text)} closes no bracket; check the brackets")

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise FormulaError(f"the formula is nested over {MAX_NESTING} deep; simplify it")

    def _takes(self, *texts: str) -> bool:
        """Take the next sign or word, if it is one of these."""
        return self._next.text.lower() in texts and bool(self._take())

    def _conditional(self) -> Node:
        if self._xppaut:
            return self._sum()
        outer, node = self._depth, self._either()
        if self._takes("if"):
            self._descend()
            condition = self._either()
            if not self._takes("else"):
                raise FormulaError("'if' has no 'else'; write a if condition else b")
            node = Call("if", (condition, node, self._conditional()))
        self._depth = outer
        return node

    def _either(self) -> Node:
        node = self._both()
        while self._takes("|", "||", "or"):
            self._descend()
            node = Call("|", (node, self._both()))
        return node

    def _both(self) -> Node:
        node, left = None, self._sum()
        while self._next.kind in (*RELATIONS, "&") or self._next.text == "and":
            self._descend()
            if self._next.kind not in RELATIONS:
                self._take()
                return Call("&", (node or left, self._both()))
            test = Call(self._take().kind, (left, left := self._sum()))
            node = test if node is None else Call("&", (node, test))
        return node or left

    def _sum(self) -> Node:
        terms = [self._product()]
        while self._next.kind in ("+", "-") or (self._xppaut and self._next.kind == "|"):
            sign, term = self._take().kind, self._product()
            if sign == "|":
                terms = [Call(sign, (Sum(tuple(terms)), term))]
            else:
                terms.append(_negated(term) if sign == "-" else term)
        return terms[0] if len(terms) == 1 else Sum(tuple(terms))

    def _product(self) -> Node:
        above, below = [self._factor()], list[Node]()
        while self._next.kind in ("*", "/") or (self._xppaut and self._next.kind == "&"):
            sign, factor = self._take().kind, self._factor()
            if sign == "&":
                above, below = [Call(sign, (Product(tuple(above), tuple(below)), factor))], []
            else:
                (above if sign == "*" else below).append(factor)
        return Product(tuple(above), tuple(below)) if below or above[1:] else above[0]

    def _minus(self) -> bool:
        minus = False
        while self._next.kind in ("+", "-"):
            minus ^= self._take().kind == "-"
        return minus

    def _factor(self) -> Node:
        outer = self._depth
        minus = self._minus()
        node = self._atom()
        while self._next.kind == "^" or (self._xppaut and self._next.kind in RELATIONS):
            sign = self._take().kind
            self._descend()
            right = self._signed_atom() if self._xppaut else self._factor()
            node = Power(node, right) if sign == "^" else Call(sign, (node, right))
        self._depth = outer
        return _negated(node) if minus else node

    def _signed_atom(self) -> Node:
        return _negated(self._atom()) if self._minus() else self._atom()

    def _atom(self) -> Node:
        before, token = self._last, self._take()
        if token.kind == "number":
            return Number(number_value(token.text))
        if token.kind == "name":
            return self._call(token.text) if self._next.kind == "(" else Name(token.text)
        if token.kind in _CLOSERS and (token.kind == "(" or not self._xppaut):
            self._descend()
            inner = self._conditional()
            self._expect(_CLOSERS[token.kind])
            self._depth -= 1
            return inner
        where = f"after {quoted(before.text)}" if before.text else f"before {quoted(token.text)}"
        raise FormulaError(f"a number or a name is missing {where}")

    def _call(self, function: str) -> Call:
        if function.lower() == "piecewise" and not self._xppaut:
            return Call(function, self._arguments(self._arguments))
        arguments = self._arguments()
        words = {"sum": ["of"], "if": ["then", "else"]}.get(function.lower(), [])
        for word in words:
            arguments += self._arguments() if self._takes(word) else ()
        return Call(function, arguments)

    def _arguments(self, each: Callable[[], tuple[Node, ...]] | None = None) -> tuple[Node, ...]:
        """Formulas in brackets; or, with `each`, whatever it reads, end to end."""
        read = each or (lambda: (self._conditional(),))
        if each is None and self._next.kind != "(":
            raise FormulaError(f"a bracket is missing after {quoted(self._last.text)}")
        self._expect("(")
        self._descend()
        arguments = [] if self._next.kind == ")" else [*read()]
        while self._takes(","):
            arguments += read()
        self._expect(")")
        self._depth -= 1
        return tuple(arguments)
