"""LLVM text for arithmetic and elementary functions on doubles, and on vectors of them.

libm has no portable vector functions, so exp and log are polynomials after the usual reduction
by powers of two. Results below 1e-307 are flushed to zero.
"""

import math
import struct
from collections.abc import Callable
from functools import cache

import mpmath

#: Adding this to a double leaves the nearest integer in its low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
#: exp overflows just above this.
_EXP_RANGE = 709.0
#: Beyond this tanh is 1 in doubles.
_TANH_RANGE = 20.0

#: A derivative's power is a quotient of the one before, unless that has left the normal doubles.
_LOWER_POWER = """define internal double @lower_power(double %a, double %b, double %above) {
  %is_large = fcmp ogt double %above, 1.0e-300
  %is_finite = fcmp olt double %above, 1.0e300
  %is_normal = and i1 %is_large, %is_finite
  %is_positive = fcmp ogt double %a, 0.0
  %divides = and i1 %is_normal, %is_positive
  br i1 %divides, label %divide, label %raise
divide:
  %quotient = fdiv double %above, %a
  ret double %quotient
raise:
  %power = call double @pow(double %a, double %b)
  ret double %power
}"""

Operand = str | float


@cache
def _exp_coefficients(terms: int) -> list[float]:
    """(e^r − 1)/r for |r| ≤ ln(2)/2, highest power first."""
    half = math.log(2) / 2
    return _fit(lambda r: mpmath.hyp1f1(1, 2, r), -half, half, terms)


@cache
def _log_coefficients(terms: int) -> list[float]:
    """log((1 + s)/(1 − s))/s as a polynomial in s², for a ratio between √½ and √2."""
    return _fit(lambda z: 2 * mpmath.hyp2f1(0.5, 1, 1.5, z), 0, (3 - 8**0.5) ** 2, terms)


def _fit(function: Callable[[float], float], low: float, high: float, terms: int) -> list[float]:
    # Exact arithmetic, so that every machine of a cluster gets the same bits.
    with mpmath.workdps(40):
        return [float(each) for each in mpmath.chebyfit(function, [low, high], terms)]


class Code:
    """Collects instructions on doubles. Each method returns the name of its result."""

    #: The types of a number and of a comparison, and how an intrinsic's name ends.
    real, _truth, _suffix = "double", "i1", "f64"
    #: Whether a product and a sum may be fused, which changes the last digit.
    _flags = ""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()

    def emit(self, instruction: str) -> str:
        name = f"%t{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def text(self, value: Operand) -> str:
        return value if isinstance(value, str) else self._constant(value)

    def add(self, a: Operand, b: Operand) -> str:
        return self._binary("fadd" + self._flags, a, b)

    def sub(self, a: Operand, b: Operand) -> str:
        return self._binary("fsub" + self._flags, a, b)

    def mul(self, a: Operand, b: Operand) -> str:
        return self._binary("fmul" + self._flags, a, b)

    def div(self, a: Operand, b: Operand) -> str:
        return self._binary("fdiv", a, b)

    def neg(self, a: str) -> str:
        return self.emit(f"fneg {self.real} {a}")

    def mul0(self, a: str, b: str) -> str:
        return self.where(a, "oeq", 0.0, 0.0, self.where(b, "oeq", 0.0, 0.0, self.mul(a, b)))

    def where(self, a: str, relation: str, b: Operand, then: Operand, otherwise: Operand) -> str:
        test = self._binary(f"fcmp {relation}", a, b)
        choices = ", ".join(f"{self.real} {self.text(each)}" for each in (then, otherwise))
        return self.emit(f"select {self._truth} {test}, {choices}")

    def intrinsic(self, name: str, *operands: str) -> str:
        return self._call(self.real, f"llvm.{name}.{self._suffix}", *operands)

    def library(self, name: str, *operands: str) -> str:
        """A function of libm."""
        return self._call("double", name, *operands)

    def power(self, a: str, b: str, above: str | None) -> str:
        """a^b, by libm unless a^(b + 1) is known."""
        if above is None:
            return self.library("pow", a, b)
        self.declarations |= {_LOWER_POWER, "declare double @pow(double, double) nounwind"}
        return self.emit(f"call double @lower_power(double {a}, double {b}, double {above})")

    def _constant(self, value: float) -> str:
        return "0x" + struct.pack(">d", value).hex()

    def _binary(self, instruction: str, a: Operand, b: Operand) -> str:
        return self.emit(f"{instruction} {self.real} {self.text(a)}, {self.text(b)}")

    def _call(self, kind: str, name: str, *operands: str) -> str:
        kinds = ", ".join([kind] * len(operands))
        self.declarations.add(f"declare {kind} @{name}({kinds}) nounwind")
        return self.emit(f"call {kind} @{name}({', '.join(f'{kind} {a}' for a in operands)})")


class VectorCode(Code):
    """The same on `<width x double>`.

    Functions are good to a few units in the last place or, if `quick`, to a relative 1e-8.
    `tentative` lanes are evaluated again, in doubles, where they have no value.
    """

    _flags = " contract"

    def __init__(self, width: int, quick: bool, tentative: bool = False) -> None:
        super().__init__()
        self.width, self.quick, self.tentative = width, quick, tentative
        self.real, self._whole = f"<{width} x double>", f"<{width} x i64>"
        self._truth, self._suffix = f"<{width} x i1>", f"v{width}f64"

    def exp(self, a: str) -> str:
        power, excess = self._exp_parts(a)
        return self.mul(power, self.add(excess, 1.0))

    def expm1(self, a: str) -> str:
        power, excess = self._exp_parts(a)
        near = self.add(self.mul(power, excess), self.sub(power, 1.0))
        return self.where(a, "ogt", _EXP_RANGE, math.inf, near)

    def cosh(self, a: str) -> str:
        grown = self.exp(self.intrinsic("fabs", a))
        return self.mul(0.5, self.add(grown, self.div(1.0, grown)))

    def tanh(self, a: str) -> str:
        size = self.intrinsic("fabs", a)
        grown = self.expm1(self.mul(self.where(size, "ogt", _TANH_RANGE, _TANH_RANGE, size), 2.0))
        return self.intrinsic("copysign", self.div(grown, self.add(grown, 2.0)), a)

    def log(self, a: str) -> str:
        # Split a into 2^exponent × mantissa, with the mantissa between √½ and √2.
        bits = self._bits("add", self._as_bits(a), (1023 << 52) - _SQRT_HALF_BITS)
        exponent = self._as_real(self._bits("or", self._bits("lshr", bits, 52), 1075 << 52))
        exponent = self.sub(exponent, 2.0**52 + 1023)
        fraction = self._bits("and", bits, (1 << 52) - 1)
        mantissa = self._as_real(self._bits("add", fraction, _SQRT_HALF_BITS))
        s = self.div(self.sub(mantissa, 1.0), self.add(mantissa, 1.0))
        series = self._polynomial(_log_coefficients(4 if self.quick else 8), self.mul(s, s))
        result = self.add(self.mul(exponent, math.log(2)), self.mul(s, series))
        result = self.where(a, "olt", _SMALLEST_NORMAL, -math.inf, result)
        return self.where(a, "ult", 0.0, math.nan, self.where(a, "oeq", math.inf, a, result))

    def log1p(self, a: str) -> str:
        rounded = self._binary("fadd", a, 1.0)
        lost = self.div(self.sub(a, self.sub(rounded, 1.0)), rounded)
        return self.add(self.log(rounded), self.where(lost, "uno", lost, 0.0, lost))

    def power(self, a: str, b: str, above: str | None) -> str:
        """NaN for a negative base, even where a whole exponent would allow it."""
        if above and self.tentative:  # a base of zero gives NaN too
            return self.div(above, a)
        return self.exp(self.mul0(b, self.log(a)))

    def library(self, name: str, *operands: str) -> str:
        """A function of libm, lane by lane."""
        result = operands[0]
        for lane in range(self.width):
            values = [self.emit(f"extractelement {self.real} {a}, i32 {lane}") for a in operands]
            value = super().library(name, *values)
            result = self.emit(f"insertelement {self.real} {result}, double {value}, i32 {lane}")
        return result

    def _constant(self, value: float) -> str:
        return "<" + ", ".join([f"double {super()._constant(value)}"] * self.width) + ">"

    def _exp_parts(self, a: str) -> tuple[str, str]:
        """2^n and e^r − 1, where a = n ln 2 + r. At the ends of the range 2^n is 0 or inf."""
        a = self.where(a, "olt", -_EXP_RANGE, -_EXP_RANGE, a)
        a = self.where(a, "ogt", _EXP_RANGE + 1, _EXP_RANGE + 1, a)
        shifted = self.add(self.mul(a, 1 / math.log(2)), _ROUNDER + 1023)
        n = self._binary("fsub", shifted, _ROUNDER + 1023)
        if self.quick:
            r = self.sub(a, self.mul(n, math.log(2)))
        else:
            r = self.sub(self.sub(a, self.mul(n, _LN2_HIGH)), self.mul(n, _LN2_LOW))
        series = self._polynomial(_exp_coefficients(6 if self.quick else 12), r)
        return self._as_real(self._bits("shl", self._as_bits(shifted), 52)), self.mul(r, series)

    def _polynomial(self, coefficients: list[float], x: str) -> str:
        total = self.text(coefficients[0])
        for coefficient in coefficients[1:]:
            total = self.add(self.mul(total, x), coefficient)
        return total

    def _bits(self, instruction: str, a: str, constant: int) -> str:
        vector = ", ".join([f"i64 {constant}"] * self.width)
        return self.emit(f"{instruction} {self._whole} {a}, <{vector}>")

    def _as_bits(self, a: str) -> str:
        return self.emit(f"bitcast {self.real} {a} to {self._whole}")

    def _as_real(self, bits: str) -> str:
        return self.emit(f"bitcast {self._whole} {bits} to {self.real}")
