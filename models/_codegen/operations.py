"""The table of operations: all that bifur knows about each, in one place.

To add a function, add its row to OPERATIONS. If libm, mpmath and sympy know it by one name, the
row needs that name, `doubles`, the derivative and whichever facts hold. Model files, every
evaluator and every analysis of the graph then have it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.models._codegen import interval_arithmetic as iv
from bifur.models._codegen.instructions import VectorCode
from bifur.models._codegen.interval_arithmetic import ANYTHING, EMPTY, INF, NOT_NEGATIVE, Interval

if TYPE_CHECKING:
    from bifur.models._codegen.graph import Graph

    #: (graph, y, a, b, d): the derivative of the node y = op(a, b), where d has earlier nodes'.
    Rule = Callable[[Graph, int, int, int, Mapping[int, int]], int]

ODD, EVEN = -1, 1
FALLING, RISING = -1, 1
_UNIT = (-1.0, 1.0)


@dataclass(frozen=True)
class Operation:
    """One kind of node. A form that is left out is the library function called `name`."""

    name: str
    derivative: Rule
    #: Its form on numpy numbers and arrays.
    doubles: Callable[..., Any]
    arity: int = 1
    #: Python's own operator, which serves every kind of number.
    infix: str | None = None
    #: (Code, operands): LLVM instructions. The default calls libm.
    machine: Callable[..., str] | None = None
    #: (VectorCode, operands), where there is a faster way than `machine` lane by lane.
    vector: Callable[..., str] | None = None
    #: (Arithmetic, operands): its form in many digits. The default calls mpmath.
    digits: Callable[..., Any] | None = None
    #: Its form on intervals. The default follows from `monotone`, `parity` and `image`.
    interval: Callable[..., Interval] | None = None

    #: Whether a user may call it. The others are operators, or arise only in derived nodes.
    public: bool = True
    #: The name of its sympy function, if that is not `name`.
    sympy: str | None = None
    #: What a model file may call it, besides `name`.
    aliases: tuple[str, ...] = ()

    # Facts about a function of one argument. Each default claims nothing.
    #: Closed intervals that hold its arguments and its values.
    domain: Interval = ANYTHING
    image: Interval = ANYTHING
    #: RISING or FALLING over the whole domain; for an EVEN function, over its positive half.
    trend: int = 0
    parity: int = 0
    #: f(0) = 0 and f′(0) = 1.
    like_identity: bool = False
    #: k, if f(c·x) = c^k·f(x) for all c > 0.
    degree: float | None = None
    #: Its only zero, if that is not at 0.
    root: float | None = None
    periodic: bool = False

    @property
    def monotone(self) -> int:
        """RISING, FALLING or 0, over the whole domain."""
        return 0 if self.parity == EVEN else self.trend

    @cached_property
    def at_zero(self) -> float:
        """f(0): infinite at a pole, and NaN if there is no such value."""
        return self._at(0.0) if self.arity == 1 else math.nan

    @cached_property
    def keeps_sign(self) -> bool:
        """Whether f(x) is never of the opposite sign to x."""
        rises = self.at_zero == 0 and self.monotone == RISING
        return rises or (self.parity == ODD and self.degree is not None and self._at(1.0) > 0)

    def bounds(self, *operands: Interval) -> Interval:
        """Bounds on its values, over the part of `operands` that lies in its domain."""
        if self.interval is not None:
            return self.interval(*operands)
        a = iv.intersection(operands[0], self.domain)
        at_edge = a in [(edge, edge) for edge in self.domain]
        if a == EMPTY or (at_edge and math.isinf(self._at(a[0]))):
            return EMPTY
        if not self.trend:
            return self.image
        ends = iv.absolute(a) if self.parity == EVEN else a
        return iv.intersection(iv.hull(*map(self._around, ends)), self.image)

    def _at(self, x: float) -> float:
        with np.errstate(all="ignore"):
            return float(self.doubles(np.float64(x)))

    def _around(self, x: float) -> Interval:
        """Bounds on f(x) that do not cross the one value which is known exactly."""
        anchor, exact = (0.0, self.at_zero) if self.root is None else (self.root, 0.0)
        if exact not in (0.0, 1.0):
            return iv.around(self._at(x))
        if x == anchor:
            return exact, exact
        side = (exact, INF) if (x > anchor) == (self.trend == RISING) else (-INF, exact)
        return iv.intersection(iv.around(self._at(x)), side)


def _chain(slope: Callable[[Graph, int, int], int], product: str = "mul") -> Rule:
    """The rule of y = f(a), from slope(graph, a, y) = f′(a)."""
    return lambda g, y, a, b, d: g.mul(slope(g, a, y), d[a], product)


def _product_rule(op: str) -> Rule:
    return lambda g, y, a, b, d: g.add(g.mul(d[a], b, op), g.mul(a, d[b], op))


def _reciprocal_rule(g: Graph, y: int, a: int, b: int, d: Mapping[int, int]) -> int:
    op, argument, _ = g.nodes[a]
    if op == "cosh":
        # sech′ = −sech·tanh, where the quotient rule would overflow to 0 × inf.
        return g.neg(g.mul(g.mul(y, g.node("tanh", argument)), d[argument]))
    flipped = op == "neg"
    op, argument, _ = g.nodes[argument if flipped else a]
    if op == "expm1":
        # Likewise, and the argument may be infinite itself.
        slope = g.mul(y, g.sub(y, g.one) if flipped else g.neg(g.add(y, g.one)))
        return g.mul(slope, d[argument], "mul0")
    return g.neg(g.mul(g.mul(y, d[a]), y))


def _power_rule(g: Graph, y: int, a: int, b: int, d: Mapping[int, int]) -> int:
    if g.precise:
        # A rounded b − 1 would not match b, and a second power would double the cost.
        by_base = g.mul(b, g.mul(d[a], g.node("inv0", a)))
        return g.mul(y, g.add(by_base, g.mul(g.node("log", a), d[b])))
    # mul0 keeps a^b and its derivatives finite at a = 0 wherever the limit is finite.
    value = g.value(b)
    lower = g.sub(b, g.one) if value is None else g.const(value - 1)
    by_base = g.mul(g.mul(b, g.power(a, lower), "mul0"), d[a], "mul0")
    return g.add(by_base, g.mul(g.mul(y, g.node("log", a), "mul0"), d[b], "mul0"))


def _asin_slope(g: Graph, a: int, y: int) -> int:
    return g.inv(g.node("sqrt", g.sub(g.one, g.mul(a, a))))


def _erf_slope(g: Graph, a: int, y: int) -> int:
    # 2/√π = 1/√atan(1), which is good to any number of digits.
    exact = g.inv(g.node("sqrt", g.node("atan", g.one)))
    factor = exact if g.precise else g.const(2 / math.pi**0.5)
    return g.mul(factor, g.node("exp", g.neg(g.mul(a, a))))


def _gated(is_open: bool, is_shut: bool, a: Interval) -> Interval:
    return a if is_open else (0.0, 0.0) if is_shut else iv.hull(a, (0.0, 0.0))


def _extreme(relation: str) -> Callable[..., str]:
    """min or max in machine code. A NaN in either operand is passed on."""
    return lambda c, a, b: c.where(a, "uno", a, a, c.where(a, relation, b, a, b))


# fmt: off
_ARITHMETIC = (
    Operation(
        "add", lambda g, y, a, b, d: g.add(d[a], d[b]), operator.add, arity=2, public=False,
        infix="{} + {}", machine=lambda c, a, b: c.add(a, b), interval=iv.add,
    ),
    Operation(
        "sub", lambda g, y, a, b, d: g.sub(d[a], d[b]), operator.sub, arity=2, public=False,
        infix="{} - {}", machine=lambda c, a, b: c.sub(a, b), interval=iv.sub,
    ),
    Operation(
        "mul", _product_rule("mul"), operator.mul, arity=2, public=False,
        infix="{} * {}", machine=lambda c, a, b: c.mul(a, b), interval=iv.mul,
    ),
    Operation(
        "pow", _power_rule, operator.pow, arity=2, public=False,
        digits=lambda f, a, b: f.pow(a, b), interval=iv.power,
    ),
    Operation(
        "neg", lambda g, y, a, b, d: g.neg(d[a]), operator.neg, public=False,
        infix="-{}", machine=lambda c, a: c.neg(a), interval=iv.neg,
        trend=FALLING, parity=ODD, degree=1,
    ),
    Operation(
        "inv", _reciprocal_rule, lambda a: 1 / a, public=False,
        infix="1 / {}", machine=lambda c, a: c.div(1.0, a), interval=iv.inv,
        parity=ODD, degree=-1,
    ),
)

_DERIVED = (
    # A product in which 0 × inf is 0.
    Operation(
        "mul0", _product_rule("mul0"), lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
        arity=2, public=False,
        machine=lambda c, a, b: c.mul0(a, b), digits=lambda f, a, b: a * b, interval=iv.mul,
    ),
    # A reciprocal in which 1/0 is 0.
    Operation(
        "inv0", _reciprocal_rule, lambda a: np.where(a == 0, 0.0, 1 / a), public=False,
        machine=lambda c, a: c.where(a, "oeq", 0.0, 0.0, c.div(1.0, a)),
        digits=lambda f, a: 1 / a if a else a,
        interval=lambda a: iv.hull(iv.inv(a), iv.intersection(a, (0.0, 0.0))),
        parity=ODD, degree=-1,
    ),
    # b where a ≥ 0, and elsewhere 0, even if b has no value there. See `Graph.switch`.
    Operation(
        "when", lambda g, y, a, b, d: g.apply("when", a, d[b]),
        lambda a, b: np.where(a < 0, 0.0, b), arity=2, public=False,
        machine=lambda c, a, b: c.where(a, "olt", 0.0, 0.0, b),
        digits=lambda f, a, b: 0 * b if a < 0 else b,
        interval=lambda a, b: _gated(a[0] >= 0, a[1] < 0, b),
    ),
    # b where a < 0, and elsewhere 0.
    Operation(
        "unless", lambda g, y, a, b, d: g.apply("unless", a, d[b]),
        lambda a, b: np.where(a >= 0, 0.0, b), arity=2, public=False,
        machine=lambda c, a, b: c.where(a, "oge", 0.0, 0.0, b),
        digits=lambda f, a, b: b if a < 0 else 0 * b,
        interval=lambda a, b: _gated(a[1] < 0, a[0] >= 0, b),
    ),
    # max(a, 0).
    Operation(
        "positive", _chain(lambda g, a, y: g.mul(y, g.inv(a), "mul0")),
        lambda a: np.maximum(a, 0.0), public=False,
        machine=lambda c, a: c.where(a, "olt", 0.0, 0.0, a), digits=lambda f, a: max(a, 0 * a),
        interval=lambda a: (max(a[0], 0.0), max(a[1], 0.0)),
        image=NOT_NEGATIVE, trend=RISING, degree=1,
    ),
)

# On a kink itself, the derivative is that of one side.
_KINKS = (
    Operation(
        "abs", lambda g, y, a, b, d: g.switch(a, d[a], g.neg(d[a])), np.abs, sympy="Abs",
        machine=lambda c, a: c.intrinsic("fabs", a), digits=lambda f, a: abs(a),
        interval=iv.absolute, image=NOT_NEGATIVE, trend=RISING, parity=EVEN, degree=1,
    ),
    Operation(
        "min", lambda g, y, a, b, d: g.switch(g.sub(a, b), d[b], d[a]), np.minimum,
        arity=2, sympy="Min", machine=_extreme("olt"), digits=lambda f, a, b: min(a, b),
        interval=lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    ),
    Operation(
        "max", lambda g, y, a, b, d: g.switch(g.sub(a, b), d[a], d[b]), np.maximum,
        arity=2, sympy="Max", machine=_extreme("ogt"), digits=lambda f, a, b: max(a, b),
        interval=lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    ),
)

_FUNCTIONS = (
    Operation(
        "exp", _chain(lambda g, a, y: y), np.exp,
        vector=VectorCode.exp, digits=lambda f, a: f.exp(a),
        image=NOT_NEGATIVE, trend=RISING,
    ),
    Operation(
        "expm1", _chain(lambda g, a, y: g.node("exp", a)), np.expm1,
        vector=VectorCode.expm1, digits=lambda f, a: f.expm1(a),
        image=(-1.0, INF), trend=RISING, like_identity=True,
    ),
    Operation(
        "log", _chain(lambda g, a, y: g.inv(a)), np.log, aliases=("ln",),
        vector=VectorCode.log, digits=lambda f, a: f.log(a),
        domain=NOT_NEGATIVE, trend=RISING, root=1.0,
    ),
    Operation(
        "log1p", _chain(lambda g, a, y: g.inv(g.add(g.one, a))), np.log1p,
        vector=VectorCode.log1p, digits=lambda f, a: f.log1p(a),
        domain=(-1.0, INF), trend=RISING, like_identity=True,
    ),
    Operation(
        "sqrt", _chain(lambda g, a, y: g.mul(g.const(0.5), g.inv(y)), "mul0"), np.sqrt,
        machine=lambda c, a: c.intrinsic("sqrt", a), digits=lambda f, a: f.sqrt(a),
        domain=NOT_NEGATIVE, image=NOT_NEGATIVE, trend=RISING, degree=0.5,
    ),
    Operation(
        "sin", _chain(lambda g, a, y: g.node("cos", a)), np.sin,
        digits=lambda f, a: f.of_angle("sin", a), interval=iv.wave(math.sin, math.pi / 2),
        image=_UNIT, parity=ODD, like_identity=True, periodic=True,
    ),
    Operation(
        "cos", _chain(lambda g, a, y: g.neg(g.node("sin", a))), np.cos,
        digits=lambda f, a: f.of_angle("cos", a), interval=iv.wave(math.cos, 0.0),
        image=_UNIT, parity=EVEN, periodic=True,
    ),
    Operation(
        "tan", _chain(lambda g, a, y: g.add(g.one, g.mul(y, y))), np.tan,
        digits=lambda f, a: f.of_angle("tan", a), interval=iv.tan,
        parity=ODD, like_identity=True, periodic=True,
    ),
    Operation(
        "asin", _chain(_asin_slope), np.arcsin,
        domain=_UNIT, trend=RISING, parity=ODD, like_identity=True,
    ),
    Operation(
        "acos", _chain(lambda g, a, y: g.neg(_asin_slope(g, a, y))), np.arccos,
        domain=_UNIT, trend=FALLING, root=1.0,
    ),
    Operation(
        "atan", _chain(lambda g, a, y: g.inv(g.add(g.one, g.mul(a, a)))), np.arctan,
        trend=RISING, parity=ODD, like_identity=True,
    ),
    Operation(
        "sinh", _chain(lambda g, a, y: g.node("cosh", a)), np.sinh,
        digits=lambda f, a: (f.expm1(a) - f.expm1(-a)) / 2,
        trend=RISING, parity=ODD, like_identity=True,
    ),
    Operation(
        "cosh", _chain(lambda g, a, y: g.node("sinh", a)), np.cosh,
        vector=VectorCode.cosh, digits=lambda f, a: ((grown := f.exp(a)) + 1 / grown) / 2,
        image=(1.0, INF), trend=RISING, parity=EVEN,
    ),
    Operation(
        "tanh", _chain(lambda g, a, y: g.power(g.inv(g.node("cosh", a)), g.const(2))), np.tanh,
        vector=VectorCode.tanh, digits=lambda f, a: (grown := f.expm1(2 * a)) / (grown + 2),
        image=_UNIT, trend=RISING, parity=ODD, like_identity=True,
    ),
    Operation(
        "asinh", _chain(lambda g, a, y: g.inv(g.node("sqrt", g.add(g.one, g.mul(a, a))))),
        np.arcsinh, trend=RISING, parity=ODD, like_identity=True,
    ),
    Operation(
        "erf", _chain(_erf_slope), np.vectorize(math.erf, otypes=[float]),
        digits=lambda f, a: a / abs(a) if abs(a) > f.digits() else f.by_mpmath("erf", a),
        image=_UNIT, trend=RISING, parity=ODD,
    ),
)
# fmt: on

OPERATIONS = {each.name: each for each in (*_ARITHMETIC, *_DERIVED, *_FUNCTIONS, *_KINKS)}
#: The operations that pass on one of their operands, and those that pass on the second or 0.
EXTREMES, GATES = ("min", "max"), ("when", "unless")


def functions() -> dict[str, Operation]:
    """The operations that a user may call, by the name of their sympy function."""
    return {each.sympy or each.name: each for each in OPERATIONS.values() if each.public}
