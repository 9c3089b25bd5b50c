"""The names in a model's formulas, and the faults that they alone show. It needs no sympy."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from bifur.models._errors import InputError
from bifur.models._formulas import refusals, syntax
from bifur.models._formulas.characters import folded, quoted
from bifur.models._formulas.syntax import RELATIONS, FormulaError, Node

PI = ("pi", "π")
#: The functions that `arithmetic` has beside those of the table of operations.
_OWN_SMOOTH = ("exp", "expm1", "log1p", "log10", "log2", "sqrt", "erfc", "pi", "abs", "min", "max")
JUMPING = (
    *RELATIONS, "heaviside", "heav", "if", "ifelse", "where", "sign", "not", "&", "|",
    "mod", "ceil", "floor", "flr",
)  # fmt: skip
#: Numbers may rule out a part of these, which then need have no value.
_SELECTIVE = ("if", "piecewise", "sum", "shift")
# Greek capitals stay distinct: XPPAUT folds only A to Z.
_ASCII_LOWER = {code: code + 32 for code in range(ord("A"), ord("Z") + 1)}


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


class Names:
    """What each name of one model means: a definition, or whatever its caller declares."""

    xppaut = False
    clock = Clock()

    def __init__(self) -> None:
        self._meanings: dict[str, Any] = {}
        self._spellings: dict[str, str] = {}

    def key(self, name: str) -> str:
        """What two spellings of one name have in common."""
        return folded(name).translate(_ASCII_LOWER) if self.xppaut else folded(name)

    def declared(self, name: str) -> str | None:
        """The spelling under which `name` was declared."""
        return name if name in self._meanings else self._spellings.get(self.key(name))

    def declare(self, name: str, meaning: Any, where: str) -> None:
        if name in self._meanings or (self.xppaut and self.declared(name)):
            raise InputError(f"{where}: {quoted(name)} is declared twice; rename or remove one")
        self._meanings[name] = meaning
        self._spellings.setdefault(self.key(name), name)

    def is_time(self, name: str) -> bool:
        return self.key(name) in ("t", self.clock.letter) and not self.declared("t")

    def check(self, formula: Formula) -> None:
        """Refuse a formula that surely has no value. All else is left to its evaluation."""
        try:
            self._check(syntax.parse(formula.text, xppaut=self.xppaut))
        except FormulaError as error:
            raise InputError(f"{formula.where}: {error}") from None

    def _check(self, node: Node) -> None:
        parts: tuple[Node, ...] = ()
        match node:
            case syntax.Name(name):
                if not (self.declared(name) or self.key(name) in PI or self.is_time(name)):
                    raise self.no_value(name)
            case syntax.Call(name, arguments):
                if not self.declared(name) and name.lower() not in _SELECTIVE:
                    if name.lower() not in (*JUMPING, *smooth_functions()):
                        raise unknown_function(name)
                    parts = arguments
            case syntax.Sum(terms):
                parts = terms
            case syntax.Product(above, below):
                parts = above + below
            case syntax.Power(base, exponent):
                parts = base, exponent
        for part in parts:
            self._check(part)

    def no_value(self, name: str) -> FormulaError:
        if re.fullmatch(r"d[WB](_?t|_?[0-9]+)?", name):
            return FormulaError(
                f"{name!r} has no value. If it is a Wiener process, it makes {refusals.NOISE}"
            )
        own = re.escape(name)
        for key in self.clock.formulas:
            if re.fullmatch(rf"[Δd]{own}\b.*|{own}(_?(next|new)|_?[(\[{{]\D.*)", key):
                return FormulaError(
                    f"{quoted(name)} has no value. If it is the state, write its left side as "
                    f"d{name}/dt for a rate or {name}(t+1) for its next value; else add it to the "
                    "parameters"
                )
        if name in ("time", "Time"):
            return FormulaError(f"{name!r} has no value; write t for time, or give {name} a value")
        hint = "for Euler's number write exp(1); else " if name == "e" else ""
        return FormulaError(
            f"{quoted(name)} has no value; "
            f"{hint or _suggestion(name, self._meanings)}add it to the parameters"
        )


def smooth_functions() -> list[str]:
    from bifur.models._codegen.operations import functions  # it imports NumPy

    listed = (name for each in functions().values() for name in (each.name, *each.aliases))
    return [*dict.fromkeys([*listed, *_OWN_SMOOTH])]


def unknown_function(spelled: str) -> FormulaError:
    function, smooth = spelled.lower(), smooth_functions()
    if function in refusals.CALLS:
        return FormulaError(f"{spelled!r} makes {refusals.CALLS[function]}")
    return FormulaError(
        f"unknown function {quoted(spelled)}; "
        f"{_suggestion(function, smooth)}use {', '.join(smooth)}"
    )


def not_a_number(name: str) -> FormulaError:
    return FormulaError(f"{quoted(name)} is not a number; give a finite number, such as 0.5")


def _suggestion(name: str, known: Iterable[str]) -> str:
    by_lower = {choice.lower()[:40]: choice for choice in known}
    close = difflib.get_close_matches(name.lower()[:40], by_lower, n=1)
    return f"did you mean {quoted(by_lower[close[0]])}? If not, " if close else ""
