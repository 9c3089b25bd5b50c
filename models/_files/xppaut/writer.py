"""Write a model as an .ode file that XPPAUT runs and that reads back unchanged."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from bifur.models._files.document import model_to_document
from bifur.models._files.printer import Printer
from bifur.models._files.xppaut.remarks import write_remarks
from bifur.models._formulas.characters import folded
from bifur.models._model import Model

_NAME_LENGTH = 9
_FORMULA_LENGTH = 400  # two of these fit XPPAUT's line of 1024 characters
_RESERVED = re.compile(
    "a?(sin|cos|tan)h?|atan2|exp|ln|log|log10|sqrt|abs|t|pi|if|then|else|heav|sign|ceil|flr|ran|"
    "max|min|mod|not|normal|poisson|bessel[ijy]|erfc?|lgamma|delay|del_shft|hom_bcs|i?shift|sum|"
    r"of|int|set|start|end|nxxqq|mouse_v?[xy]|arg\d+|done"
)


class _Names:
    """Short ASCII names that differ even when case is ignored."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken: set[str] = set()
        # Names that are already fit choose first.
        ranked = sorted(names, key=lambda name: _stem(name) != name)
        self.of = {name: self.new(_stem(name)) for name in ranked}

    def new(self, stem: str) -> str:
        name, count = stem, 0
        while name.lower() in self._taken or _RESERVED.fullmatch(name.lower()):
            count += 1
            name = f"{stem[: _NAME_LENGTH - len(str(count)) - 1]}_{count}"
        self._taken.add(name.lower())
        return name


def _stem(name: str) -> str:
    def spell(character: str) -> str:
        greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
        return greek[1].lower() if greek else character

    letters = "".join(map(spell, unicodedata.normalize("NFD", folded(name))))
    stem = re.sub(r"[^A-Za-z0-9_]", "", letters)
    return (stem if stem[:1].isalpha() else "v" + stem)[:_NAME_LENGTH]


class _Renaming(Printer):
    def __init__(self, short: Mapping[str, str]) -> None:
        super().__init__(())
        self._short_names = short

    def symbol(self, name: str) -> str:
        return self._short_names.get(name, name)  # time keeps its name


class _OdePrinter(_Renaming):
    """Moves parts of a long formula to lines of their own, innermost first."""

    def __init__(self, names: _Names) -> None:
        super().__init__(names.of)
        self._ode_names = names
        self.parts: list[str] = []

    def function(self, name: str, *arguments: sp.Expr) -> str:
        inner, *others = map(self.formula, arguments)
        for other in others:  # XPPAUT's min and max take two
            inner = self._short(f"{name}({inner},{other})")
        if others:
            return inner
        spelled = {
            "asinh": f"ln(({inner})+sqrt(({inner})^2+1))",
            "expm1": f"(exp({inner})-1)",
            "log1p": f"ln(1+({inner}))",
            "log": f"ln({inner})",
        }
        return self._short(spelled.get(name, f"{name}({inner})"))

    def choice(self, g: sp.Expr, above: sp.Expr, below: sp.Expr) -> str:
        pieces = (
            self._short(self.formula(each), _FORMULA_LENGTH // 2) for each in (g, above, below)
        )
        return self._short("(if(({})>=0)then({})else({}))".format(*pieces))

    def join(self, pieces: list[tuple[str, str]]) -> str:
        text = ""
        for sign, piece in pieces:
            text = self._short(text + sign.strip() + piece)
        return text

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        text, strength = super()._power(base, exponent)
        return self._short(text), strength

    def _short(self, text: str, longest: int = _FORMULA_LENGTH) -> str:
        if len(text) <= longest:
            return text
        name = self._ode_names.new("part")
        self.parts.append(f"{name}={text}")
        return name


def write_ode(model: Model) -> str:
    names = _Names([*model.states, *model.parameters])
    printer = _OdePrinter(names)
    is_map = model.time == "discrete"
    left = "(t+1)" if is_map else "'"
    equations = [
        f"{names.of[state.name]}{left}={printer.formula(rate)}"
        for state, rate in model.equations.items()
    ]
    lines = [
        *write_remarks(_remarks(model, names.of)),
        *(f"par {names.of[name]}={value!r}" for name, value in model.parameters.items()),
        *printer.parts,
        *equations,
        *(f"init {names.of[name]}={value!r}" for name, value in model.initial.items()),
        "@ bound=1e30",  # XPPAUT stops at 100 by default
        *(["@ meth=discrete"] if is_map else []),
        "done",
    ]
    return "\n".join(lines) + "\n"


def _remarks(model: Model, short: Mapping[str, str]) -> dict[str, Any]:
    remarks = model_to_document(model)["options"]
    remarks |= {
        role: short[remarks[role]] for role in ("enrichment", "mortality") if role in remarks
    }
    remarks["signed"] = [short[name] for name in model.signed]
    plain = _Renaming(short)
    if model._declared_period is not None:
        remarks["period"] = plain.formula(model._declared_period)
    tables = {
        "levels": {level: [short[name] for name in row] for level, row in model.levels.items()},
        "window": {short[name]: list(span) for name, span in model.window.items()},
        "bounds": {short[name]: list(span) for name, span in model.bounds.items()},
        # XPPAUT starts from the numbers in `init`; it has no formulas there.
        "initial": {short[name]: plain.formula(f) for name, f in model._start_formulas.items()},
        "names": {new: name for name, new in short.items() if new != name},
    }
    if 0 < len(model.initial) < len(model.states):
        remarks["start_at_zero"] = False
    return remarks | {key: table for key, table in tables.items() if table}
