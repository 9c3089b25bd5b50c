"""sympy's arithmetic, guarded: it computes exactly and eagerly, so 9^9^9^9 would never end."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from bifur.models import _expressions
from bifur.models import _switches as switches
from bifur.models._codegen import operations
from bifur.models._formulas import refusals
from bifur.models._formulas.syntax import RELATIONS, FormulaError

MAX_EXPONENT = 1000
_MAX_BITS = 1024
_ROOTS = 12  # roots stay exact if their order divides this
_LARGEST_SPLIT = 100  # several factors of exp(±this) still fit in a double

_ZERO, _ONE = sp.S.Zero, sp.S.One

Builder = tuple[int, Callable[..., sp.Expr]]


def _exp(u: sp.Expr) -> sp.Expr:
    # sympy takes a decimal term out of the exponent, as a factor that may overflow on its own.
    constant, rest = u.as_coeff_Add()
    if constant.is_Float and abs(constant) > _LARGEST_SPLIT and rest != 0:
        u = rest + sp.Rational(float(constant))
    # sympy turns exp(n*log(2)) into an exact power.
    return sp.exp(_inexact(u) if u.has(sp.log) else u)


def _extreme(kind: type[sp.Expr], arguments: Sequence[sp.Expr]) -> sp.Expr:
    arguments = [u for each in arguments for u in (each.args if isinstance(each, kind) else [each])]
    # sympy would spend long on trying to order the arguments.
    return kind(*arguments, evaluate=all(each.is_number for each in arguments))


#: Functions that need a guard, or that sympy holds as a formula of others.
_FORMULAS: dict[str, Builder] = {
    "exp": (1, _exp),
    "expm1": (1, lambda u: _exp(u) - 1),
    "log1p": (1, lambda u: sp.log(1 + u)),
    "log10": (1, lambda u: sp.log(u) / sp.log(10)),
    "log2": (1, lambda u: sp.log(u) / sp.log(2)),
    "sqrt": (1, lambda u: power(u, sp.S.Half)),
    "erfc": (1, lambda u: 1 - sp.erf(u)),
    "pi": (0, lambda: sp.pi),
    "abs": (1, lambda u: sp.Abs(u, evaluate=u.is_number)),
    "min": (2, lambda *u: _extreme(sp.Min, u)),
    "max": (2, lambda *u: _extreme(sp.Max, u)),
}

#: Functions that jump. What the equations make of them must be continuous.
CONDITIONS: dict[str, Builder] = {
    **{relation: (2, partial(switches.comparison, relation)) for relation in RELATIONS},
    **dict.fromkeys(("heaviside", "heav"), (1, lambda u: switches.switch(u, _ONE, _ZERO))),
    **dict.fromkeys(("if", "ifelse", "where"), (3, switches.chosen)),
    "sign": (1, lambda u: switches.step(u, -1, 0)),
    "not": (1, lambda u: switches.chosen(u, _ZERO, _ONE)),
    "&": (2, lambda u, v: switches.chosen(u, switches.chosen(v, _ONE, _ZERO), _ZERO)),
    "|": (2, lambda u, v: switches.chosen(u, _ONE, switches.chosen(v, _ONE, _ZERO))),
}

#: These jump again and again, so they may be applied to numbers only.
STAIRS: dict[str, tuple[int, Callable[..., float]]] = {
    "mod": (2, lambda u, v: u % v if v else math.nan),
    "ceil": (1, math.ceil),
    **dict.fromkeys(("floor", "flr"), (1, math.floor)),
}


def functions() -> dict[str, Builder]:
    """The functions of a formula: each one's number of arguments, and how to build it."""
    table = {
        name: _FORMULAS.get(each.name) or (each.arity, getattr(sp, sympy_name))
        for sympy_name, each in operations.functions().items()
        for name in (each.name, *each.aliases)
    }
    return table | _FORMULAS


def apply(function: str, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """The value of one of `functions`, CONDITIONS or STAIRS."""
    if function in STAIRS and not all(argument.is_number for argument in arguments):
        raise FormulaError(f"{function!r} {refusals.JUMPS}")
    count, build = STAIRS.get(function) or CONDITIONS.get(function) or functions()[function]
    if function not in operations.EXTREMES or len(arguments) < count:
        check_count(function, count, len(arguments))
    if function in STAIRS:
        return checked(number(build(*(int(u) if u.is_Integer else float(u) for u in arguments))))
    return checked(build(*arguments))


def rebuilt(original: sp.Expr, parts: Sequence[sp.Expr]) -> sp.Expr:
    """The outermost operation of `original`, applied to other operands."""
    if original.is_Add:
        return total(parts)
    if original.is_Mul:
        return product(parts, ())
    if original.is_Pow:
        return power(*parts)
    if isinstance(original, sp.exp):
        return checked(_exp(*parts))
    return checked(_expressions.rebuilt(original, parts))


def check_count(function: str, wanted: int, given: int) -> None:
    if wanted != given:
        noun = "argument" if wanted == 1 else "arguments"
        raise FormulaError(f"{function!r} takes {wanted} {noun}, not {given}")


def number(value: float) -> sp.Expr:
    """Integers stay exact; a decimal is the double that it reads as."""
    return sp.Integer(value) if isinstance(value, int) else sp.Float(value)


def product(above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> sp.Expr:
    """All factors at once, so that sympy does not multiply a number into the first bracket."""
    if any(factor.is_Number and factor.is_zero for factor in below):
        raise FormulaError("it divides by zero")
    coefficient: sp.Expr = sp.S.One
    factors = []
    for index, factor in enumerate([*above, *below]):
        divides = index >= len(above)
        lead, rest = factor.as_coeff_Mul()
        coefficient = checked(coefficient / lead if divides else coefficient * lead)
        factors.append(sp.Pow(rest, -1) if divides else rest)
    return checked(sp.Mul(coefficient, *factors))


def total(terms: Sequence[sp.Expr]) -> sp.Expr:
    """A sum, in pieces: the common denominator of many fractions grows without bound."""
    result: sp.Expr = sp.S.Zero
    for start in range(0, len(terms), 256):
        result = checked(sp.Add(result, *terms[start : start + 256]))
    return result


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent; in floating point where the exact value could be huge."""
    _check_exponent(exponent)
    holds_number = any(
        factor.as_base_exp()[0].is_number and factor != -1 for factor in sp.Mul.make_args(base)
    )
    if holds_number:
        exponent = _inexact(exponent)
    return checked(sp.Pow(base, exponent))


def checked(value: sp.Expr) -> sp.Expr:
    """Return `value` if the numbers in its outer layers are real and fit in a double."""
    for term in sp.Add.make_args(value):
        for factor in sp.Mul.make_args(term):
            if factor.is_Pow and not factor.base.is_number:
                _check_exponent(factor.exp)
            elif factor.is_number:
                _check_number(factor)
    return value


def _inexact(value: sp.Expr) -> sp.Expr:
    """Floats in place of the fractions that would be costly as exact powers."""
    costly = [
        part for part in value.atoms(sp.Rational) if abs(part.p) > MAX_EXPONENT or _ROOTS % part.q
    ]
    return value.xreplace({part: sp.Float(part, precision=53) for part in costly})


def _check_exponent(exponent: sp.Expr) -> None:
    if exponent.is_number and abs(complex(exponent)) > MAX_EXPONENT:
        raise FormulaError(f"it has a power above {MAX_EXPONENT}, which is the limit")


def _check_number(value: sp.Expr) -> None:
    if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) < _MAX_BITS:
        return
    approximate = value.evalf(17)
    if not (approximate.is_Float or approximate == 0):
        raise FormulaError("it holds a constant with no real value, such as log(0) or sqrt(-1)")
    double = float(approximate)
    if math.isinf(double) or (double == 0 and not approximate.is_zero):
        raise FormulaError("it holds a number outside 1e-308 to 1e308; change the units")
    if value.is_Rational and value.q.bit_length() > 2 * _MAX_BITS:
        raise FormulaError("it holds a fraction of over 600 digits; write it as a decimal")
