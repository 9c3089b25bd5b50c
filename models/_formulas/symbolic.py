"""Equations in sympy: functions of time, indexed symbols and matrices become plain symbols."""

from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from bifur.models import _switches as switches
from bifur.models._errors import InputError
from bifur.models._expressions import parts, rewriter
from bifur.models._formulas import refusals
from bifur.models._formulas.equations import CONTINUOUS, DISCRETE, LeftSide, second_order

_ELEMENTS = (sp.Indexed, MatrixElement)


def timed(part: sp.Basic) -> tuple[str, sp.Expr] | None:
    """The name and the time of x(t), N[t + 1] or N[2, t]."""
    if isinstance(part, AppliedUndef) and len(part.args) == 1:
        return type(part).__name__, part.args[0]
    if isinstance(part, sp.Indexed) and not part.indices[-1].is_number:
        *place, time = part.indices
        return str(part.base[tuple(place)] if place else part.base), time
    return None


def left_side_of(key: sp.Basic) -> LeftSide:
    """What x, x[0], x(t), x(t).diff(t) or N(t + 1) declares."""
    function = key.expr if isinstance(key, sp.Derivative) else key
    if isinstance(function, AppliedUndef) and len(function.args) > 1:
        raise InputError(f"{function} makes {refusals.SPACE}")
    name, time = timed(function) or (str(function), None)
    lead, clock = (sp.S.Zero, None) if time is None else time.as_coeff_Add()
    is_plain = time is None and isinstance(function, (sp.Symbol, *_ELEMENTS))
    if not (is_plain or (isinstance(clock, sp.Symbol | sp.Idx) and lead.is_Integer)):
        raise InputError(f"{key} is not a state; give a symbol, x(t).diff(t) or x(t + 1)")
    name = getattr(function, "name", name) if function.is_Symbol and not function.args else name
    if not isinstance(key, sp.Derivative):
        return LeftSide(name, DISCRETE if lead else None, str(clock or "t"), int(lead or 1))
    if key.derivative_count > 1:
        raise second_order(str(key))
    return LeftSide(name, CONTINUOUS, str(key.variables[0]))


def solved(equation: sp.Basic) -> tuple[sp.Basic, sp.Expr]:
    """The derivative or the next value that an equation gives, and its formula."""
    left, right = equation.args if isinstance(equation, sp.Eq) else (equation, sp.S.Zero)
    left = left.doit() if isinstance(left, sp.Derivative) and timed(left.expr) else left
    is_state = isinstance(left, (sp.Symbol, sp.Derivative, *_ELEMENTS)) or timed(left)
    if is_state and not isinstance(right, sp.Derivative):
        return _with_lead(left, right), right
    difference = left - right
    wanted = [part for part in parts([difference]) if isinstance(part, sp.Derivative)] or [
        part for part in parts([difference]) if (at := timed(part)) and _lead(at[1]) > 0
    ]
    for each in wanted:
        left_side_of(each)
    unknown = sp.Dummy()
    linear = difference.xreplace({wanted[0]: unknown}) if len(wanted) == 1 else sp.S.Zero
    slope = linear.diff(unknown)
    if slope == 0 or slope.has(unknown):
        raise InputError(
            f"cannot solve {left} = {right} for one derivative or next value; write it as "
            "Eq(x(t).diff(t), …) or Eq(x(t + 1), …)"
        )
    return wanted[0], -linear.xreplace({unknown: sp.S.Zero}) / slope


def _lead(time: sp.Expr) -> sp.Expr:
    return time.as_coeff_Add()[0]


def _with_lead(left: sp.Basic, right: sp.Expr) -> sp.Basic:
    at = timed(left) or (str(left), sp.S.Zero)
    if not isinstance(left, sp.Derivative) and not _lead(at[1]):
        raise InputError(
            f"{left} = {right} gives neither a derivative nor a next value; write "
            f"{at[0]}(t).diff(t) or {at[0]}(t + 1) on the left"
        )
    return left


def plain_expressions(
    expressions: Sequence[sp.Expr], lefts: Sequence[LeftSide], time: str, declared: Collection[str]
) -> list[sp.Expr]:
    """In symbols alone, with a Switch for each condition. The first ones belong to `lefts`."""
    places = {left.state: index for index, left in enumerate(lefts)}
    clocks = {left.clock for left in lefts} - {"t"}
    now = max((left.lead for left in lefts), default=1) - 1
    if len({left.lead for left in lefts}) > 1:
        raise InputError("the left sides count their steps differently; write each as N(t + 1)")
    updating: list[str] = []

    def state(part: sp.Basic, name: str, at: sp.Expr) -> sp.Expr:
        lead, clock = at.as_coeff_Add()
        is_now = isinstance(clock, sp.Symbol | sp.Idx) and str(clock) in {"t", *clocks}
        if is_now and lead == now:
            return sp.Symbol(name)
        if is_now and time == DISCRETE and lead == now + 1 and name not in updating:
            updating.append(name)
            value = rewrite(expressions[places[name]])
            updating.pop()
            return value
        if is_now and lead > now:
            raise InputError(f"{part} is not yet known there; write it with present values")
        raise InputError(f"{part} makes {refusals.LAG if time == DISCRETE else refusals.DELAY}")

    def rule(part: sp.Basic) -> sp.Expr | None:
        if isinstance(part, sp.Sum | sp.Product | sp.Trace | sp.Determinant):
            return None if (written := part.doit()) == part else rewrite(written)
        if (at := timed(part)) and at[0] in places:
            return state(part, *at)
        if isinstance(part, _ELEMENTS):
            return sp.Symbol(str(part))
        if isinstance(part, sp.Symbol | sp.Idx) and str(part) in clocks - set(declared):
            return sp.Symbol("t") - now
        if isinstance(part, sp.Symbol) and now and part.name == "t" and "t" not in declared:
            return part - now
        if isinstance(part, sp.re | sp.conjugate):  # sympy puts these into Abs
            return rewrite(part.args[0])
        _refuse(part, places)
        return sp.S.Zero if isinstance(part, sp.im) else switches.from_conditions(part, rewrite)

    rewrite = rewriter(rule)
    return [rewrite(each) for each in expressions]


def _refuse(part: sp.Basic, states: Collection[str]) -> None:
    kind = type(part).__name__
    if kind in ("RandomSymbol", "RandomIndexedSymbol"):
        raise InputError(f"{part} makes {refusals.NOISE}")
    if isinstance(part, AppliedUndef) and kind in states:
        raise InputError(f"{part} makes {refusals.SPACE}")
    if isinstance(part, AppliedUndef) and kind.lower() in refusals.CALLS:
        raise InputError(f"{part} makes {refusals.CALLS[kind.lower()]}")
    if isinstance(part, sp.Integral) and any(timed(each) for each in parts([part])):
        raise InputError(f"an integral over time makes {refusals.DELAY}")
    if isinstance(part, sp.Derivative):
        left_side_of(part)
        raise InputError(f"{part} stands on a right side; put its formula in its place")
