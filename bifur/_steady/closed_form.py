"""A formula for an equilibrium, by eliminating one state at a time.

Unlike `sympy.solve`, this cannot run on: every expression is held below a fixed size.
"""

from collections.abc import Mapping

import sympy as sp

from bifur.models._model import Model

_MOST_STATES = 6
_MOST_NODES = 260
#: A formula gives a state if it agrees to this share, the accuracy of a double root.
_SAME_VALUE = 1e-8


def closed_form(model: Model, state: Mapping[str, float]) -> dict[str, sp.Expr] | None:
    """Formulas that give `state` at the model's parameter values, or None."""
    numbers = {model.symbols[name]: value for name, value in {**model.parameters, **state}.items()}
    solved = {symbol: sp.S.Zero for symbol in model.equations if state[symbol.name] == 0}
    unknowns = [symbol for symbol in model.equations if symbol not in solved]
    if len(unknowns) > _MOST_STATES or not all(map(_is_small, model.equations.values())):
        return None if unknowns else dict.fromkeys(model.states, sp.S.Zero)
    equations = [_without_absent(model.equations[symbol], solved, numbers) for symbol in unknowns]
    while unknowns:
        step = _eliminate_one(equations, unknowns, numbers)
        if step is None:
            return None
        equation, symbol, formula = step
        unknowns.remove(symbol)
        equations.remove(equation)
        equations = [other.xreplace({symbol: formula}) for other in equations]
        solved = {key: value.xreplace({symbol: formula}) for key, value in solved.items()}
        solved[symbol] = formula
    if not all(_is_small(value) and _gives(value, key, numbers) for key, value in solved.items()):
        return None
    return {symbol.name: _tidy(solved[symbol]) for symbol in model.equations}


def _without_absent(
    equation: sp.Expr, absent: Mapping[sp.Symbol, sp.Expr], numbers: Mapping[sp.Symbol, float]
) -> sp.Expr:
    """sympy leaves 0**b alone, not knowing that b is positive."""
    return equation.xreplace(absent).replace(
        lambda part: part.is_Pow and part.base == 0,
        lambda part: sp.S.Zero ** part.exp.xreplace(numbers),
    )


def _eliminate_one(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], numbers: Mapping[sp.Symbol, float]
) -> tuple[sp.Expr, sp.Symbol, sp.Expr] | None:
    """The simplest equation that is linear in a state, or quadratic in its only state."""
    options: list[tuple[tuple[int, int, int], sp.Expr, sp.Expr, sp.Symbol]] = []
    for equation in filter(_is_small, equations):
        factors = sp.Mul.make_args(sp.factor_terms(sp.together(equation)).as_numer_denom()[0])
        core = sp.Mul(*(f for f in factors if f.has(*unknowns) and f.as_base_exp()[0].is_Add))
        involved = [symbol for symbol in unknowns if core.has(symbol)]
        for symbol in involved if _is_small(core) else ():
            degree = _degree(core, symbol)
            if degree == 1 or (degree == 2 and len(involved) == 1):
                options.append(((degree, len(involved), len(options)), equation, core, symbol))
    for (degree, *_), equation, core, symbol in sorted(options, key=lambda option: option[0]):
        c, b, a = (core.diff(symbol, k).xreplace({symbol: sp.S.Zero}) for k in range(3))
        roots = [-c / b]
        if degree == 2:
            roots = [(-b + sign * sp.sqrt(b**2 - 2 * a * c)) / a for sign in (1, -1)]
        for root in roots:
            if _gives(root, symbol, numbers):
                return equation, symbol, root
    return None


def _degree(expression: sp.Expr, symbol: sp.Symbol) -> int:
    """An upper bound, found without expanding; large if it is no polynomial."""
    if not expression.has(symbol):
        return 0
    if expression.is_Add or expression.is_Mul:
        degrees = [_degree(part, symbol) for part in expression.args]
        return max(degrees) if expression.is_Add else sum(degrees)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * _degree(expression.base, symbol)
    return 1 if expression == symbol else 99


def _gives(formula: sp.Expr, symbol: sp.Symbol, numbers: Mapping[sp.Symbol, float]) -> bool:
    value = formula.xreplace({key: sp.Float(number) for key, number in numbers.items()}).evalf()
    return bool(
        value.is_real and abs(value - numbers[symbol]) <= _SAME_VALUE * abs(numbers[symbol])
    )


def _is_small(expression: sp.Expr, limit: int = _MOST_NODES) -> bool:
    for count, part in enumerate(sp.preorder_traversal(expression)):
        if count > limit or (part.is_Pow and part.exp.is_Number and abs(part.exp) > 8):
            return False
    return True


def _tidy(formula: sp.Expr) -> sp.Expr:
    plain = _is_small(formula, 120) and formula.is_rational_function() and not formula.has(sp.Float)
    return min(sp.factor(formula), formula, key=sp.count_ops) if plain else formula
