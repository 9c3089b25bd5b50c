"""The period of a model's forcing, read from its equations."""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import sympy as sp

from bifur.models._expressions import parts, rewriter

_WAVES = (sp.sin, sp.cos, sp.tan)
#: Frequencies are commensurate if their ratio is a fraction with terms up to this: a day in a year
#: is, and 1.41421 is not.
_LARGEST_HARMONIC = 2000
#: A ratio of typed decimals is this close to its fraction.
_ROUNDING = 1e-14


def period_of(
    rates: Sequence[sp.Expr], time: sp.Symbol, values: Mapping[sp.Symbol, float]
) -> sp.Expr | None:
    """The least common period of the sines and cosines, if time occurs nowhere else."""
    frequencies = _frequencies(rates, time, values.keys())
    if not frequencies:
        return None
    first, *_ = frequencies.values()
    ratios = [_fraction(each / first) for each in frequencies.values()]
    if None in ratios:
        return None
    exact = [each for each in ratios if each is not None]
    scale = math.lcm(*(each.denominator for each in exact))
    turns = {wave: int(each * scale) for wave, each in zip(frequencies, exact, strict=True)}
    if max(map(abs, turns.values())) > _LARGEST_HARMONIC:
        return None
    period = 2 * sp.pi * scale / first
    if _repeats_halfway(rates, turns):
        period /= 2
    now = period.xreplace({symbol: sp.Float(value) for symbol, value in values.items()})
    return -period if now.is_extended_negative else period


def _frequencies(
    rates: Sequence[sp.Expr], time: sp.Symbol, parameters: Collection[sp.Symbol]
) -> dict[sp.Expr, sp.Expr] | None:
    """The angular frequency of each wave whose phase advances steadily."""
    waves = [part for part in parts(rates) if isinstance(part, _WAVES) and part.has(time)]
    masks = {wave: sp.Dummy() for wave in waves}
    masked = rewriter(masks.get)
    if time in parts(map(masked, rates)):
        return None
    found = {wave: sp.factor_terms(masked(wave.args[0]).diff(time)) for wave in waves}
    if not all(each.free_symbols <= set(parameters) for each in found.values()):
        return None
    return {wave: frequency for wave, frequency in found.items() if frequency != 0}


def _fraction(ratio: sp.Expr) -> Fraction | None:
    ratio = ratio if ratio.is_number else sp.cancel(ratio)
    if not ratio.is_number:
        return None
    nearest = Fraction(float(ratio)).limit_denominator(_LARGEST_HARMONIC)
    return nearest if math.isclose(nearest, float(ratio), rel_tol=_ROUNDING) else None


def _repeats_halfway(rates: Sequence[sp.Expr], turns: Mapping[sp.Expr, int]) -> bool:
    """Whether half a period changes nothing, as in sin²(πt). It turns the odd harmonics over."""
    odd = [wave for wave, count in turns.items() if count % 2 and not isinstance(wave, sp.tan)]
    if any(inner in odd for wave in turns for inner in parts(wave.args)):
        return False

    def shifted(sign: int) -> list[sp.Expr]:
        def rule(part: sp.Basic) -> sp.Expr | None:
            if isinstance(part, sp.Abs):
                inner = rewrite(part.args[0])
                return sp.Abs(-inner if inner.could_extract_minus_sign() else inner, evaluate=False)
            return sign * part if part in odd else None

        rewrite = rewriter(rule)
        return [rewrite(rate) for rate in rates]

    return shifted(1) == shifted(-1)
