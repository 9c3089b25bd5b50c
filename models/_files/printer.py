"""Write sympy expressions as formulas that read back to the same expression."""

from __future__ import annotations

from collections.abc import Container

import sympy as sp

from bifur.models._codegen.operations import functions
from bifur.models._formulas.syntax import is_name
from bifur.models._switches import Switch

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Printer:
    """Formulas for a TOML model. A sign stands only at the start or after a bracket."""

    def __init__(self, names: Container[str]) -> None:
        self._names = names

    def formula(self, value: sp.Expr, context: int = _SUM) -> str:
        text, strength = self._write(value)
        return f"({text})" if strength < context else text

    def symbol(self, name: str) -> str:
        return name if is_name(name) else "`" + name.replace("`", "``") + "`"

    def pi(self) -> str:
        return "pi()" if "pi" in self._names else "pi"

    def function(self, name: str, *arguments: sp.Expr) -> str:
        return f"{name}({', '.join(map(self.formula, arguments))})"

    def choice(self, g: sp.Expr, above: sp.Expr, below: sp.Expr) -> str:
        return "if({} >= 0, {}, {})".format(*map(self.formula, (g, above, below)))

    def join(self, pieces: list[tuple[str, str]]) -> str:
        """Terms or factors, each after its operator."""
        return "".join(sign + text for sign, text in pieces)

    def _write(self, value: sp.Expr) -> tuple[str, int]:
        if value.is_Symbol:
            return self.symbol(value.name), _ATOM
        if value.is_Add:
            return self._sum(value), _SUM
        if _is_negative(value):
            return "-" + self._unsigned(value), _SUM
        if value.is_Atom:
            return self._constant(value)
        if value.is_Mul or _divides(value):
            return self._unsigned(value), _PRODUCT
        if value.is_Pow:
            return self._power(*value.args)
        if isinstance(value, Switch):
            return self.choice(*value.args), _ATOM
        if isinstance(value, sp.re | sp.conjugate):  # sympy puts these into Abs
            return self._write(value.args[0])
        return self.function(functions()[type(value).__name__].name, *value.args), _ATOM

    def _constant(self, value: sp.Expr) -> tuple[str, int]:
        if value is sp.pi:
            return self.pi(), _ATOM
        if value is sp.E:
            return "exp(1)", _ATOM
        if value.is_Rational:
            return str(value), _ATOM if value.is_Integer else _PRODUCT
        return repr(float(value)), _ATOM

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        if exponent is sp.S.Half:
            return self.function("sqrt", base), _ATOM
        return f"{self.formula(base, _ATOM)}^{self.formula(exponent, _ATOM)}", _POWER

    def _sum(self, value: sp.Expr) -> str:
        pieces = [
            (" - ", self._unsigned(term)) if _is_negative(term) else (" + ", self.formula(term))
            for term in value.args
        ]
        pieces.sort(key=lambda piece: piece[0] == " - ")
        pieces[0] = ("-" if pieces[0][0] == " - " else "", pieces[0][1])
        return self.join(pieces)

    def _unsigned(self, value: sp.Expr) -> str:
        """A product without its sign."""
        coefficient, factors = value.as_coeff_mul(rational=False)
        size = abs(coefficient)
        top, bottom = size.as_numer_denom() if size.is_Rational else (size, sp.S.One)
        above = [factor for factor in (top, *factors) if not _divides(factor)]
        below = [bottom, *(sp.Pow(f.base, -f.exp) for f in factors if _divides(f))]
        pieces = [("*", self.formula(f, _POWER)) for f in above if f is not sp.S.One] or [("", "1")]
        pieces += [("/", self.formula(f, _POWER)) for f in below if f is not sp.S.One]
        return self.join([("", pieces[0][1]), *pieces[1:]])


def _is_negative(value: sp.Expr) -> bool:
    return bool(value.as_coeff_Mul()[0].is_negative)


def _divides(value: sp.Expr) -> bool:
    return bool(value.is_Pow and value.exp.is_Number and value.exp.is_negative)
