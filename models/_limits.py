"""The limit of a term that divides by zero on one side of a kink."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import product

import sympy as sp

from bifur.models._expressions import parts, rebuilt, rewriter
from bifur.models._switches import KINKED, Switch, is_finite, on_side, sides, switching

#: A denominator is tried on every side of this many kinks at most.
_MOST_KINKS = 6
_EPSILON = sp.Dummy("epsilon", positive=True)


class Resolution:
    """Makes expressions ready to evaluate, at these values of the parameters.

    Each Switch on one of `options` becomes its present side, and a term that divides by zero on
    one side of a kink is its limit there.

    Attributes
    ----------
    signs : dict
        The sign that the limits took each of some formulas of the parameters to have.
    """

    def __init__(self, values: Mapping[sp.Symbol, float], options: Collection[sp.Expr]) -> None:
        self._values = {symbol: sp.Float(value) for symbol, value in values.items()}
        self._options, self._done = options, dict[sp.Expr, sp.Expr]()
        self.signs: dict[sp.Expr, int] = {}

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        if expression not in self._done:
            done = expression
            if any(isinstance(part, KINKED) for part in parts([expression])):
                done = self._with_options(expression)
                terms = [_with_limits(term, self) for term in sp.Add.make_args(done)]
                done = rebuilt(done, terms) if done.is_Add else terms[0]
            self._done[expression] = done
        return self._done[expression]

    def sign(self, part: sp.Expr) -> int | None:
        """+1 or −1, if the part has one sign at all positive states."""
        value = part.xreplace(self._values)
        if value.is_comparable:
            return self.signs.setdefault(part, -1 if value < 0 else 1)
        return 1 if sp.posify(value)[0].is_positive else None

    def _with_options(self, expression: sp.Expr) -> sp.Expr:
        written = {part.args[0] for part in parts([expression]) if isinstance(part, Switch)}

        def rule(part: sp.Basic) -> sp.Expr | None:
            if not isinstance(part, Switch):
                return None
            g, above, below = part.args
            if g in self._options:
                return rewrite(above if g.xreplace(self._values) >= 0 else below)
            # a*heav(g) + b*heav(-g) would count both sides on the kink itself.
            return Switch(*map(rewrite, sides(part))) if -g in written else None

        rewrite = rewriter(rule)
        return rewrite(expression)


def _with_limits(term: sp.Expr, known: Resolution) -> sp.Expr:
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
        return _limit(on_side([term], signs, _EPSILON)[0], known)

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


@lru_cache(maxsize=256)
def _limit(expression: sp.Expr, known: Resolution) -> sp.Expr:
    """As ε falls to zero: part by part, and by sympy only where that is indeterminate."""
    if not expression.has(_EPSILON):
        return expression
    if expression == _EPSILON:
        return sp.S.Zero
    inner = [_limit(each, known) for each in expression.args]
    if isinstance(expression, KINKED):
        return expression.func(*inner) if sp.nan not in inner else sp.nan
    if all(map(is_finite, inner)) and is_finite(direct := rebuilt(expression, inner)):
        return direct
    constant, varying = expression.as_independent(_EPSILON, as_Add=expression.is_Add)
    splits = (expression.is_Add or expression.is_Mul) and varying != expression
    if splits and is_finite(rest := _limit(varying, known)):
        return expression.func(constant, rest)
    return _indeterminate(expression, known)


def _indeterminate(expression: sp.Expr, known: Resolution) -> sp.Expr:
    """sympy needs signs. A part without ε stands as one symbol, of the sign that it has now."""
    hidden: dict[sp.Expr, sp.Expr] = {}

    def rule(part: sp.Basic) -> sp.Expr | None:
        if part.is_Pow and part.exp.has(_EPSILON):
            return sp.exp(rewrite(part.exp) * rewrite(sp.log(part.base)))
        if part.is_Number:
            return sp.nsimplify(part, rational=True)
        if part.has(_EPSILON) or part.is_Mul:
            return None
        sign = known.sign(part)
        symbol = sp.Dummy(positive=True) if sign else sp.Dummy(real=True, nonzero=True)
        sign = sign or 1
        return sign * hidden.setdefault(sign * part, symbol)

    rewrite = rewriter(rule)
    expression, large = rewrite(expression), sp.Dummy(positive=True)
    try:
        # Arithmetic with infinity settles most cases, a hundred times sooner.
        limit = expression.xreplace({_EPSILON: 1 / large}).xreplace({large: sp.oo})
        if not (is_finite(limit) or limit.is_infinite) or limit.has(sp.zoo):
            limit = sp.limit(expression, _EPSILON, 0, "+")
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        return sp.nan
    return limit.xreplace({symbol: part for part, symbol in hidden.items()})
