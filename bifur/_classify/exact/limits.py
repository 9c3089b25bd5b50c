"""Limits of the predator's response as prey density x → ∞."""

import functools
import math

import sympy as sp

from bifur._classify.exact.bounded import within_calls
from bifur._classify.exact.form import Form, NotInForm, Predation

#: About a second of sympy's work; the thesis's hardest limit takes a fifth of it.
_CALLS_PER_LIMIT = 1_500_000
#: At x = exp(1e330), even 1/ln x is smaller than any double.
_PROBE_DECADES = (330, 660)
_PROBE_DIGITS = 800
#: Two values of a limit agree if they differ by little more than the rounding of doubles.
_AGREEMENT = 1e-10
#: A value that changes by this share between the two probes is on its way to 0 or ∞.
_DIVERGING = 0.25
_SYMPY_GIVES_UP = (
    ArithmeticError, AttributeError, NotImplementedError, RecursionError, TypeError, ValueError,
    sp.PoleError, sp.polys.polyerrors.BasePolynomialError,
)  # fmt: skip


class Limits:
    """Each limit is derived by sympy and checked against values at astronomically large x.

    Where sympy gives up or disagrees those values decide alone, and `exact` turns false.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        self.exact = True

    def break_even(self) -> float:
        _, _, M = self._form.symbolic
        return self._limit(M, "break_even")

    def break_even_slope(self) -> float:
        x, _, M = self._form.symbolic
        return self._limit(x * M.diff(x), "break_even_slope")

    def elasticity(self) -> float:
        x, f, _ = self._form.symbolic
        return self._limit(x * f.diff(x) / f, "elasticity")

    def _limit(self, expression: sp.Expr, part: str) -> float:
        probed = _trend(*(getattr(probe, part) for probe in self._probes))
        x = self._form.symbolic[0]
        derived = within_calls(_CALLS_PER_LIMIT, lambda: _by_sympy(expression, x))
        if derived is not None and math.isclose(derived, probed, rel_tol=_AGREEMENT):
            return derived
        self.exact = False
        return probed

    @functools.cached_property
    def _probes(self) -> list[Predation]:
        form = self._form.in_digits(_PROBE_DIGITS)
        context = form.numbers.context
        return [form.predation(context.ldexp(1, 10**decades)) for decades in _PROBE_DECADES]


def _by_sympy(expression: sp.Expr, x: sp.Symbol) -> float | None:
    try:
        return float(sp.gruntz(expression, x, sp.oo))
    except _SYMPY_GIVES_UP:
        return None


def _trend(near: sp.Float, far: sp.Float) -> float:
    if abs(far - near) <= _AGREEMENT * abs(far) and math.isfinite(float(far)):
        return float(far)
    if abs(far) < (1 - _DIVERGING) * abs(near) or float(far) == 0:
        return 0.0
    if abs(far) > (1 + _DIVERGING) * abs(near) or not math.isfinite(float(far)):
        return math.inf if far > 0 else -math.inf
    raise NotInForm
