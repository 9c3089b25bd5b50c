"""Expressions with kinks, and what each is on either side of one.

A kink lies where its switching expression g is zero. Side +1 is g ≥ 0, and side −1 is g < 0.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import sympy as sp

from bifur.models._expressions import parts, rebuilt, rewriter

#: A denominator is tried on every side of this many kinks at most.
_MOST_KINKS = 6
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.Limit)
_EPSILON = sp.Dummy("epsilon", positive=True)

#: The parameters' values. A limit may depend on their signs.
Values = tuple[tuple[sp.Symbol, float], ...]


class Switch(sp.Function):
    """Switch(g, a, b) is a where g ≥ 0, and b elsewhere."""

    nargs = 3

    @classmethod
    def eval(cls, g: sp.Expr, above: sp.Expr, below: sp.Expr) -> sp.Expr | None:
        if above == below:
            return above
        return (above if g >= 0 else below) if g.is_comparable else None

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


def with_limits(expression: sp.Expr, values: Values) -> sp.Expr:
    """The same, but a term that divides by zero on one side of a kink is its limit there."""
    if not any(isinstance(part, KINKED) for part in parts([expression])):
        return expression
    terms = [_term_with_limits(term, values) for term in sp.Add.make_args(expression)]
    return rebuilt(expression, terms) if expression.is_Add else terms[0]


@lru_cache(maxsize=256)
def _term_with_limits(term: sp.Expr, values: Values) -> sp.Expr:
    kinks = list(dict.fromkeys(g for part in parts([term]) for g in _vanishing_at(part)))

    def split(signs: dict[sp.Expr, int]) -> sp.Expr:
        if len(signs) < len(kinks):
            g = kinks[len(signs)]
            above, below = (split(signs | {g: side}) for side in (1, -1))
            # The kink itself goes with the side that has the limit.
            is_above = not all(map(is_finite, on_side(poles, signs | {g: 1})))
            return Switch(g, above, below) if is_above else Switch(-g, below, above)
        if all(is_finite(each) for each in on_side(poles, signs)):
            return on_side([term], signs)[0]
        return _limit(on_side([term], signs, _EPSILON)[0], dict(values))

    if not 0 < len(kinks) <= _MOST_KINKS:
        return term
    poles = [1 / part.args[0] for part in parts([term]) if _vanishing_at(part)]
    result = split({})
    return result if is_finite(result) else term


@lru_cache(maxsize=1024)
def _vanishing_at(part: sp.Basic) -> tuple[sp.Expr, ...]:
    """The kinks of a denominator or a logarithm's argument that is zero on some side of them."""
    if not (isinstance(part, sp.log) or (part.is_Pow and part.exp.could_extract_minus_sign())):
        return ()
    kinks = switching([part.args[0]])
    for signs in product((1, -1), repeat=len(kinks)) if 0 < len(kinks) <= _MOST_KINKS else ():
        (value,) = on_side([part.args[0]], dict(zip(kinks, signs, strict=True)))
        if value.is_Number and value.is_zero:
            return tuple(kinks)
    return ()


def _limit(expression: sp.Expr, values: Mapping[sp.Symbol, float]) -> sp.Expr:
    """As ε falls to zero: part by part, and by sympy only where that is indeterminate."""
    if not expression.has(_EPSILON):
        return expression
    if expression == _EPSILON:
        return sp.S.Zero
    inner = [_limit(each, values) for each in expression.args]
    if isinstance(expression, KINKED):
        return expression.func(*inner) if sp.nan not in inner else sp.nan
    if all(map(is_finite, inner)) and is_finite(direct := rebuilt(expression, inner)):
        return direct
    constant, varying = expression.as_independent(_EPSILON, as_Add=expression.is_Add)
    splits = (expression.is_Add or expression.is_Mul) and varying != expression
    if splits and is_finite(rest := _limit(varying, values)):
        return expression.func(constant, rest)
    return _indeterminate(expression, values)


def _indeterminate(expression: sp.Expr, values: Mapping[sp.Symbol, float]) -> sp.Expr:
    """sympy needs signs. A part without ε stands as one symbol, of the sign that it has now."""
    hidden: dict[sp.Expr, sp.Expr] = {}

    def rule(part: sp.Basic) -> sp.Expr | None:
        if part.is_Pow and part.exp.has(_EPSILON):
            return sp.exp(rewrite(part.exp) * rewrite(sp.log(part.base)))
        if part.is_Number:
            return sp.nsimplify(part, rational=True)
        if part.has(_EPSILON) or part.is_Mul:
            return None
        value = part.xreplace({symbol: sp.Float(v) for symbol, v in values.items()})
        known = value.is_comparable or sp.posify(value)[0].is_positive
        sign = -1 if value.is_comparable and value < 0 else 1
        symbol = sp.Dummy(positive=True) if known else sp.Dummy(real=True, nonzero=True)
        return sign * hidden.setdefault(sign * part, symbol)

    rewrite = rewriter(rule)
    expression, large = rewrite(expression), sp.Dummy(positive=True)
    try:
        # Arithmetic with infinity settles most cases, a hundred times sooner.
        limit = expression.xreplace({_EPSILON: 1 / large}).xreplace({large: sp.oo})
        limit = limit if is_finite(limit) else sp.limit(expression, _EPSILON, 0, "+")
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        return sp.nan
    return limit.xreplace({symbol: part for part, symbol in hidden.items()})


def as_switches(expression: sp.Expr) -> sp.Expr:
    """With a Switch for every kink, which sympy can differentiate as bifur does."""
    rewrite = rewriter(
        lambda part: Switch(*map(rewrite, sides(part))) if isinstance(part, KINKED) else None
    )
    return rewrite(expression)


def as_piecewise(expression: sp.Expr) -> sp.Expr:
    """With sympy's own Piecewise for each Switch."""
    return expression.replace(Switch, lambda g, a, b: sp.Piecewise((a, g >= 0), (b, True)))
