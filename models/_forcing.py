"""The period of a model's forcing, read from its equations."""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import sympy as sp

from bifur.models._errors import InputError
from bifur.models._expressions import parts, rewriter

_WAVES = (sp.sin, sp.cos, sp.tan)
#: Frequencies are commensurate if their ratio is a fraction with terms up to this: a day in a year
#: is, and 1.41421 is not.
_LARGEST_HARMONIC = 2000
#: A ratio of typed decimals is this close to its fraction.
_ROUNDING = 1e-14
#: A declared period must fit this well; or only so well, if the exact one can take its place.
_FITS, _TYPED = 1e-9, 1e-3


def period_of(
    rates: Sequence[sp.Expr], time: sp.Symbol, values: Mapping[sp.Symbol, float]
) -> sp.Expr | None:
    """The least common period of the sines and cosines, if time occurs nowhere else."""
    period = _least_period(rates, _frequencies(rates, time, values.keys()))
    return -period if period is not None and _at(values, period).is_extended_negative else period


def verified_period(
    declared: sp.Expr, rates: Sequence[sp.Expr], time: sp.Symbol, values: Mapping[sp.Symbol, float]
) -> tuple[sp.Expr, set[sp.Symbol]]:
    """The least period, if the declared one is true; and the parameters that could falsify it."""
    length = _at(values, declared)
    if not (length.is_comparable and length.is_finite and length > 0):
        raise InputError(f"the period is {length}; give a positive number or formula of parameters")
    frequencies = _frequencies(rates, time, values.keys())
    now = {wave: _at(values, each) for wave, each in frequencies.items()}
    least = _least_period(rates, {wave: each for wave, each in now.items() if not each.is_zero})
    if least is None:
        raise InputError(
            f"the period is given as {float(length):g}, but the forcing does not repeat; remove "
            "the period, or let t occur only in sines and cosines whose frequencies fit it"
        )
    read, repeats = period_of(rates, time, values), abs(float(length / least))
    if not math.isclose(repeats, round(repeats), rel_tol=_FITS if read is None else _TYPED):
        raise InputError(
            f"the period is given as {float(length):.10g}, but the forcing repeats after "
            f"{abs(float(least)):.10g}; correct the period, or leave it out"
        )
    tied = set().union(*(sp.cancel(each * declared).free_symbols for each in frequencies.values()))
    return declared / round(repeats) if read is None else read, tied


def _at(values: Mapping[sp.Symbol, float], formula: sp.Expr) -> sp.Expr:
    return formula.xreplace({symbol: sp.Float(value) for symbol, value in values.items()})


def _least_period(
    rates: Sequence[sp.Expr], frequencies: Mapping[sp.Expr, sp.Expr]
) -> sp.Expr | None:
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
    return period / 2 if _repeats_halfway(rates, turns) else period


def _frequencies(
    rates: Sequence[sp.Expr], time: sp.Symbol, parameters: Collection[sp.Symbol]
) -> dict[sp.Expr, sp.Expr]:
    """The angular frequency of each wave. There are none unless all phases advance steadily."""
    waves = [part for part in parts(rates) if isinstance(part, _WAVES) and part.has(time)]
    masks = {wave: sp.Dummy() for wave in waves}
    masked = rewriter(masks.get)
    if time in parts(map(masked, rates)):
        return {}
    found = {wave: sp.factor_terms(masked(wave.args[0]).diff(time)) for wave in waves}
    if not all(each.free_symbols <= set(parameters) for each in found.values()):
        return {}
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
