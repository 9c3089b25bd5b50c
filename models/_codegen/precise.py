"""The expression graph in arithmetic of any precision, for where doubles run out.

Two kinds of number are offered. Decimals are computed in C and are several times faster;
mpmath's numbers have no bound on their exponent, so they can hold exp(1e600).
"""

import decimal
import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import mpmath
from mpmath import libmp

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import Operation
from bifur.models._codegen.python import Function, python_function

#: Reducing a larger angle to one period would need more digits than it has.
_LARGEST_ANGLE = 10**30
#: A whole power up to this is taken by multiplication.
_LARGEST_WHOLE_POWER = 1000


class Arithmetic:
    """Elementary functions on one kind of number. Outside its domain each raises ArithmeticError.

    exp saturates far beyond every other number in use, so it keeps its sign and never overflows.
    """

    def number(self, value: float) -> Any:
        """The number that the user typed: 0.1, not the double that is nearest to it."""
        raise NotImplementedError

    def digits(self) -> int:
        raise NotImplementedError

    def exp(self, a: Any) -> Any:
        raise NotImplementedError

    def log(self, a: Any) -> Any:
        raise NotImplementedError

    def by_mpmath(self, name: str, a: Any) -> Any:
        raise NotImplementedError

    def of_angle(self, name: str, a: Any) -> Any:
        if abs(a) > _LARGEST_ANGLE:
            raise ArithmeticError(f"{name} of a huge number")
        return self.by_mpmath(name, a)

    def pow(self, a: Any, b: Any) -> Any:
        if abs(b) <= _LARGEST_WHOLE_POWER and b == int(b):
            return a ** int(b) if b else self.number(1)
        return a if not a and b > 0 else self.exp(b * self.log(a))

    def expm1(self, a: Any) -> Any:
        return a + a * a / 2 + a**3 / 6 if self._is_small(a) else self.exp(a) - 1

    def log1p(self, a: Any) -> Any:
        return a - a * a / 2 + a**3 / 3 if self._is_small(a) else self.log(1 + a)

    def _is_small(self, a: Any) -> bool:
        return bool(abs(a) * 10 ** (self.digits() // 4) < 1)


def decimal_digits(digits: int) -> AbstractContextManager[decimal.Context]:
    """Decimal arithmetic to this many digits, in this thread, whatever the caller's settings."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.localcontext(
        decimal.Context(digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX,
                        clamp=0, traps=traps)
    )  # fmt: skip


class Decimals(Arithmetic):
    """Decimals, within `decimal_digits`. exp and log go through mpmath, which is faster at them."""

    _LARGEST_EXPONENT = Decimal(10**15)

    def number(self, value: float) -> Decimal:
        return Decimal(repr(float(value)))

    def digits(self) -> int:
        return decimal.getcontext().prec

    def sqrt(self, a: Decimal) -> Decimal:
        return a.sqrt()

    def exp(self, a: Decimal) -> Decimal:
        bits, one, log_ten = _fixed_point(self.digits())
        a = max(-self._LARGEST_EXPONENT, min(a, self._LARGEST_EXPONENT))
        decades = round(a / log_ten)
        rest = libmp.from_man_exp(int(a.fma(one, -decades * log_ten * one)), -bits)
        return (int(libmp.to_fixed(libmp.mpf_exp(rest, bits), bits)) / one).scaleb(decades)

    def log(self, a: Decimal) -> Decimal:
        if a <= 0:
            raise ArithmeticError("logarithm of a number that is not positive")
        bits, one, log_ten = _fixed_point(self.digits())
        decades = a.adjusted()
        rest = libmp.from_man_exp(int(a.scaleb(-decades) * one), -bits)
        return int(libmp.to_fixed(libmp.mpf_log(rest, bits), bits)) / one + decades * log_ten

    def by_mpmath(self, name: str, a: Decimal) -> Decimal:
        wide = unbounded(self.digits())
        return Decimal(str(wide.by_mpmath(name, wide.context.mpf(str(a)))))


@functools.cache
def _fixed_point(digits: int) -> tuple[int, Decimal, Decimal]:
    """Bits that hold `digits`, the fixed-point one, and ln 10."""
    bits = libmp.dps_to_prec(digits + 3)
    log_ten = libmp.to_str(libmp.mpf_ln10(bits + 80), digits + 20)
    return bits, Decimal(1 << bits), Decimal(log_ten)


class Unbounded(Arithmetic):
    """mpmath's numbers, in a context of their own: mpmath's global precision is left alone."""

    def __init__(self, digits: int) -> None:
        self.context = mpmath.MPContext()
        self.context.dps = digits
        self._largest_exponent = self.context.mpf(10) ** (digits - 20)
        self._saturated = self.context.ldexp(1, 10**digits)

    def number(self, value: float) -> Any:
        return self.context.mpf(repr(float(value)))

    def digits(self) -> int:
        return int(self.context.dps)

    def sqrt(self, a: Any) -> Any:
        return self.by_mpmath("sqrt", a)

    def exp(self, a: Any) -> Any:
        if abs(a) > self._largest_exponent:
            return self._saturated if a > 0 else 1 / self._saturated
        return self.context.exp(a)

    def log(self, a: Any) -> Any:
        if a <= 0:
            raise ArithmeticError("logarithm of a number that is not positive")
        return self.context.ln(a)

    def by_mpmath(self, name: str, a: Any) -> Any:
        value = getattr(self.context, name)(a)
        if not isinstance(value, self.context.mpf):
            raise ArithmeticError(f"{name} outside its domain")
        return value


DECIMALS = Decimals()
unbounded = functools.cache(Unbounded)


def precise_function(graph: Graph, outputs: Sequence[int], arithmetic: Arithmetic) -> Function:
    """`outputs` as a function of states and parameters, which are numbers of `arithmetic`."""

    def form(operation: Operation) -> Callable[..., Any]:
        if operation.digits is None:
            return functools.partial(arithmetic.by_mpmath, operation.name)
        return functools.partial(operation.digits, arithmetic)

    return python_function(graph, outputs, arithmetic.number, form)
