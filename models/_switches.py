"""Expressions with kinks, and what each is on either side of one.

A kink lies where its switching expression g is zero. Side +1 is g ≥ 0, and side −1 is g < 0.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bifur.models._errors import InputError
from bifur.models._expressions import parts, rewriter

#: A condition is written out for every side of the kinks in it, so there may be only so many.
_MOST_KINKS = 6
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.Limit)


class Switch(sp.Function):
    """Switch(g, a, b) is a where g ≥ 0, and b elsewhere."""

    nargs = 3

    @classmethod
    def eval(cls, g: sp.Expr, above: sp.Expr, below: sp.Expr) -> sp.Expr | None:
        if above == below:
            return above
        return (above if g >= 0 else below) if g.is_comparable else None

    #: For lambdify.
    _imp_ = staticmethod(lambda g, above, below: np.where(g >= 0, above, below))

    def _sympystr(self, printer: Any) -> str:
        return "if({} >= 0, {}, {})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        g, above, below = map(printer._print, self.args)
        cases = rf"{above} & \text{{if }} {g} \geq 0 \\ {below} & \text{{otherwise}}"
        return rf"\left(\begin{{cases}}{cases}\end{{cases}}\right)" + (f"^{{{exp}}}" if exp else "")

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        g, above, below = self.args
        return Switch(g, above.diff(symbol), below.diff(symbol))


KINKED = (sp.Min, sp.Max, sp.Abs, Switch)


class Sides(NamedTuple):
    g: sp.Expr
    above: sp.Expr
    below: sp.Expr


def sides(part: sp.Expr) -> Sides:
    """One of KINKED as a switch. Its g is the same for u, −u and 2u."""
    if isinstance(part, Switch):
        g, above, below = part.args
    elif isinstance(part, sp.Abs):
        g, above, below = part.args[0], part.args[0], -part.args[0]
    else:
        *others, last = part.args
        first = part.func(*others, evaluate=False) if others[1:] else others[0]
        g, above, below = (first - last if isinstance(part, sp.Max) else last - first), first, last
    g = g.primitive()[1] if g.is_Add else g
    if g.could_extract_minus_sign():
        g, above, below = -g, below, above
    return Sides(g.as_coeff_Mul()[1], above, below)


def switch(g: sp.Expr, above: sp.Expr, below: sp.Expr, depth: int = 0) -> sp.Expr:
    """A Switch whose g holds no other, nor a min or max: those can be zero over a whole region."""
    inner = next((p for p in parts([g]) if isinstance(p, sp.Min | sp.Max | Switch)), None)
    if inner is None:
        return Switch(g, above, below)
    if depth > _MOST_KINKS:
        raise InputError(f"a condition holds over {_MOST_KINKS} others; simplify it")
    own, *values = inner.args if isinstance(inner, Switch) else sides(inner)
    cases = (rewriter({inner: value}.get)(g) for value in values)
    return Switch(own, *(switch(case, above, below, depth + 1) for case in cases))


def comparison(relation: str, left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """1 where the relation holds, and 0 elsewhere."""
    gap = right - left if relation in ("<=", ">") else left - right
    g = -sp.Abs(gap, evaluate=gap.is_number) if relation in ("==", "!=") else gap
    holds = sp.Integer(relation in (">=", "<=", "=="))
    return switch(g, holds, 1 - holds)


def chosen(condition: sp.Expr, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """`then` where the condition is not zero."""
    if isinstance(condition, Switch):
        g, *values = condition.args
        return Switch(g, *(chosen(value, then, otherwise) for value in values))
    return switch(-sp.Abs(condition, evaluate=condition.is_number), otherwise, then)


def step(u: sp.Expr, below: Any, at_zero: Any) -> sp.Expr:
    """1 where u is positive."""
    return switch(u, switch(-u, sp.S(at_zero), sp.S.One), sp.S(below))


def from_conditions(part: sp.Basic, rewrite: Callable[[sp.Basic], sp.Expr]) -> sp.Expr | None:
    """sympy's Piecewise, Heaviside, sign or a condition, as switches. None for anything else."""
    one, zero = sp.S.One, sp.S.Zero
    if isinstance(part, sp.Piecewise):
        *cases, (value, last) = part.args
        either = sp.Or(last, *(condition for _, condition in cases))
        if sp.simplify_logic(either) is not sp.true and either.simplify() is not sp.true:
            raise InputError("a Piecewise has no value in some cases; end it with (value, True)")
        result = rewrite(value)
        for value, condition in reversed(cases):
            result = chosen(rewrite(condition), rewrite(value), result)
        return result
    if isinstance(part, sp.Heaviside):
        return step(rewrite(part.args[0]), 0, part.args[1])
    if isinstance(part, sp.sign):
        return step(rewrite(part.args[0]), -1, 0)
    if isinstance(part, sp.Rel):
        return comparison(part.rel_op, *map(rewrite, part.args))
    if isinstance(part, sp.And):
        return reduce(lambda a, b: chosen(a, b, zero), map(rewrite, part.args))
    if isinstance(part, sp.Or):
        return reduce(lambda a, b: chosen(a, one, b), map(rewrite, part.args))
    if isinstance(part, sp.ITE | sp.Not):
        return chosen(*map(rewrite, part.args), *([zero, one] if isinstance(part, sp.Not) else []))
    return one if part is sp.true else zero if part is sp.false else None


def switching(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The distinct switching expressions, each after those of the kinks that it holds."""
    found: dict[sp.Expr, None] = {}
    for part in parts(expressions):
        if isinstance(part, sp.Min | sp.Max):
            for count in range(2, len(part.args)):
                found[sides(part.func(*part.args[:count], evaluate=False)).g] = None
        if isinstance(part, KINKED):
            found[sides(part).g] = None
    return list(found)


def on_side(
    expressions: Iterable[sp.Expr], signs: Mapping[sp.Expr, int], nudge: sp.Expr = sp.S.Zero
) -> list[sp.Expr]:
    """Without the kinks in `signs`. A max is raised by `nudge`, and a min lowered."""

    def rule(part: sp.Basic) -> sp.Expr | None:
        if not isinstance(part, KINKED):
            return None
        g, above, below = sides(part)
        if g not in signs:
            return None
        value = rewrite(above if signs[g] > 0 else below)
        if isinstance(part, sp.Min | sp.Max) and nudge:
            return value + nudge if isinstance(part, sp.Max) else value - nudge
        return value

    rewrite = rewriter(rule)
    return [rewrite(each) for each in expressions]


def is_finite(expression: sp.Expr) -> bool:
    return not expression.has(*_NOT_FINITE)


def as_switches(expression: sp.Expr) -> sp.Expr:
    """With a Switch for every kink, which sympy can differentiate as bifur does."""
    rewrite = rewriter(
        lambda part: Switch(*map(rewrite, sides(part))) if isinstance(part, KINKED) else None
    )
    return rewrite(expression)


def as_piecewise(expression: sp.Expr) -> sp.Expr:
    """With sympy's own Piecewise for each Switch."""
    return expression.replace(Switch, lambda g, a, b: sp.Piecewise((a, g >= 0), (b, True)))
