"""Translate sympy expressions into the expression graph, avoiding common cancellations."""

import math
from collections.abc import Sequence
from functools import partial, reduce

import sympy as sp

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import functions
from bifur.models._errors import InputError
from bifur.models._expressions import parts
from bifur.models._formulas.refusals import JUMPS
from bifur.models._switches import Switch

_JUMPS = ("floor", "ceiling", "Mod", "frac", "DiracDelta")


class Translator:
    """Adds sympy expressions over the given states and parameters to one graph."""

    def __init__(self, states: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]) -> None:
        self.graph = Graph()
        self._known: dict[sp.Basic, int] = {}
        for op, symbols in (("state", states), ("param", parameters)):
            for index, symbol in enumerate(symbols):
                self._known[symbol] = self.graph.node(op, index)

    def translate(self, expression: sp.Basic) -> int:
        if expression not in self._known:
            self._known[expression] = self._translate_new(expression)
        return self._known[expression]

    def _translate_new(self, expression: sp.Basic) -> int:
        graph = self.graph
        if expression.is_Atom:
            return self._constant(expression)
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return self._product(expression)
        if expression.is_Pow:
            return graph.power(*map(self.translate, expression.args))
        if isinstance(expression, Switch):
            return graph.switch(*map(self.translate, expression.args))
        if isinstance(expression, sp.Min | sp.Max):
            op = type(expression).__name__.lower()
            return reduce(partial(graph.apply, op), map(self.translate, expression.args))
        name = type(expression).__name__
        if name in ("re", "conjugate", "im"):  # sympy puts these into Abs
            return graph.zero if name == "im" else self.translate(expression.args[0])
        if name in _JUMPS:
            raise InputError(f"{name} {JUMPS}")
        known = functions()
        if name not in known or isinstance(expression, sp.core.function.AppliedUndef):
            raise InputError(
                f"the equations use {name}(…), which bifur cannot evaluate; write it with "
                f"arithmetic and {', '.join(known)}"
            )
        argument = expression.args[0]
        if name == "log" and argument.is_Add and sp.S.One in argument.args:
            return graph.node("log1p", self.translate(argument - 1))
        return graph.node(known[name].name, *map(self.translate, expression.args))

    def _constant(self, number: sp.Basic) -> int:
        try:
            value = float(number)
        except (TypeError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                "the equations hold a number that is not real and finite; look for a division "
                "by zero, a root of a negative number or an overflow"
            )
        return self.graph.const(value)

    def _product(self, product: sp.Expr) -> int:
        graph = self.graph
        coefficient, factors = product.as_coeff_mul(rational=False)
        negative = coefficient.is_extended_negative
        nodes = [self.translate(-coefficient if negative else coefficient)]
        nodes += [self.translate(factor) for factor in factors]
        # Constant factors first, so that their product is shared and can leave a loop.
        nodes.sort(key=lambda node: (graph.states_used[node].bit_count(), node))
        result = reduce(graph.mul, nodes)
        return graph.neg(result) if negative else result

    def _sum(self, total: sp.Expr) -> int:
        if len(total.args) == 2 and (exact := self._without_cancellation(total)) is not None:
            return exact
        nodes = [self.translate(term) for term in total.args]
        nodes.sort(key=lambda node: (self.graph.states_used[node].bit_count(), node))
        return reduce(self.graph.add, nodes)

    def _without_cancellation(self, total: sp.Expr) -> int | None:
        """c − c·exp(u) or ±(1 − a/(a + b)), in a form that keeps its digits; otherwise None."""
        constant, term = total.as_coeff_Add()
        coefficient, call = term.as_coeff_Mul()
        graph = self.graph
        if (constant + coefficient).is_zero and (exponent := _exponent(call)) is not None:
            excess = graph.node("expm1", self.translate(exponent))
            size = graph.mul(self.translate(abs(constant)), excess)
            return graph.neg(size) if constant > 0 else size
        for factor in sp.Mul.make_args(term) if abs(constant) is sp.S.One else ():
            if factor.is_Pow and factor.exp == -1 and factor.base.is_Add:
                numerator = -constant * term / factor
                rest = factor.base - numerator
                # With an exponential, b/(a + b) would overflow to inf/inf.
                if numerator in factor.base.args and not rest.has(sp.exp):
                    share = graph.mul(self.translate(rest), self.translate(factor))
                    return share if constant > 0 else graph.neg(share)
        return None


def _exponent(power: sp.Expr) -> sp.Expr | None:
    """u, of exp(u). A power whose exponent has a pole is taken so too, since it may overflow."""
    if isinstance(power, sp.exp):
        return power.args[0]
    if power.is_Pow and any(p.is_Pow and p.exp == -1 for p in parts([power.exp])):
        return power.exp * sp.log(power.base)
    return None
