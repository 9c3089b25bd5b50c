"""Hide hyperbolic functions from sympy while a formula is built.

To learn whether cosh((x + y)^40) is zero, sympy multiplies out its argument, which takes minutes.
"""

from __future__ import annotations

from functools import cmp_to_key

import sympy as sp

_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)


class Masks:
    def __init__(self) -> None:
        self._mask_of: dict[sp.Expr, sp.Dummy] = {}
        self.hidden: dict[sp.Basic, sp.Expr] = {}
        self._shown: dict[sp.Basic, sp.Expr] = {}

    def hide(self, value: sp.Expr) -> sp.Expr:
        """A symbol in place of a hyperbolic function, with or without a sign; all else as it is."""
        sign, call = value.as_coeff_Mul()
        if not isinstance(call, _HYPERBOLIC) or call.is_number:
            return value
        mask = self._mask_of.setdefault(call, sp.Dummy())
        self.hidden[mask] = call
        return sign * mask

    def show(self, value: sp.Expr) -> sp.Expr:
        """The expression that sympy would have built without masks."""
        if not self.hidden:
            return value
        if value not in self._shown:
            self._shown[value] = self._rebuilt(self.hidden.get(value, value))
        return self._shown[value]

    def _rebuilt(self, value: sp.Expr) -> sp.Expr:
        parts = [self.show(part) for part in value.args]
        if tuple(parts) == value.args:
            return value
        if value.is_Add or value.is_Mul:
            first = int(parts[0].is_Number)
            parts[first:] = sorted(parts[first:], key=cmp_to_key(sp.Basic.compare))
        return value.func(*parts, evaluate=False)
