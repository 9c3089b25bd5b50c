"""Conserved linear totals, and an equivalent model in which they no longer make J singular."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bifur.models._errors import InputError
from bifur.models._model import Model
from bifur.models._structure.identities import PRIME, Identities, constant, fraction
from bifur.models._structure.witnesses import Scatter

#: Shares that were typed to three or four digits still count as summing to one.
_TYPED_SHARES = 2e-3
#: Products of sums are multiplied out only while they give at most this many terms.
_MOST_TERMS = 200
#: A total that is met to this share of its value is met but for rounding.
_HELD = 1e-9
#: Coefficients that cancel to this share were meant to cancel, and were rounded.
_CANCELLED = 1e-13
#: An unremarkable speed, so that the eigenvalue of a total meets no other by design.
_PULL = 1.37


class ConservedTotal(NamedTuple):
    """A sum of states, with weights that may hold parameters, which never changes.

    The `shares` of replicator equations keep their sum only while it is 1.
    """

    weights: Mapping[str, sp.Expr]
    shares: bool = False

    def of(self, values: Mapping[str, sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * values[name] for name, weight in self.weights.items()))


class Totals(NamedTuple):
    """weights @ state = values, a row for each conserved total."""

    weights: np.ndarray
    values: np.ndarray

    def can_be_held_by(self, present: np.ndarray, units: np.ndarray, density: np.ndarray) -> bool:
        """Whether the totals can have their values with only these states present."""
        if len(self.values) == 0:
            return True
        sizes = np.where(self.values != 0, np.abs(self.values), np.abs(self.weights) @ units)
        columns, values = (self.weights / sizes[:, None])[:, present], self.values / sizes
        columns /= np.abs(columns).max(axis=0, initial=np.finfo(float).tiny)
        nearest = columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
        is_empty = (values == 0) & ((self.weights > 0) & density | (self.weights == 0)).all(axis=1)
        return bool(np.abs(nearest - values).max() < _HELD) and not columns[is_empty].any()


def not_finite() -> InputError:
    return InputError(
        "the equations are not finite at these parameter values; look for a parameter that is "
        "zero in a denominator, or negative under a root or a logarithm"
    )


def conserved_totals(
    model: Model, identities: Identities, scatter: Scatter, order: Sequence[int]
) -> list[ConservedTotal]:
    """A basis of the totals, in reduced echelon form with the states in this order.

    Weights that are plain fractions come from the rates' exact values. Others hold a varied
    parameter, or balance coefficients that were rounded, and come from the terms.
    """
    rates, n = [model._functions.outputs[i] for i in order], len(order)
    samples, most = [], _most_totals(scatter)
    # An exact total holds to rounding too. One draw still shows whether the rates have values.
    for draw in range(n if most else 1):
        values = identities.evaluate(rates, identities.point(draw))
        if None in values:
            raise not_finite()
        samples.append([value.coefficient for value in values if value is not None])
    totals = []
    for row in _echelon(_null_space(samples, n)) if most else ():
        exact = {model.states[i]: fraction(c) for i, c in zip(order, row, strict=True) if c}
        if None not in exact.values():
            totals.append(ConservedTotal({name: sp.Rational(c) for name, c in exact.items()}))
    if most > len(totals):
        totals = max(totals, _totals_of_terms(model, scatter.parameters[0], order), key=len)
    taken = {name for total in totals for name in total.weights}
    return [*totals, *_sums_of_shares(model, identities, taken)]


def totals_at(model: Model, totals: Sequence[ConservedTotal], parameters: np.ndarray) -> Totals:
    """The totals in numbers, with the values that the model's start gives them."""
    n = len(model.states)
    if not totals:
        return Totals(np.empty((0, n)), np.empty(0))
    formulas = [sp.S(total.weights.get(name, 0)) for total in totals for name in model.states]
    formulas += [total_value(model, total) for total in totals]
    numbers = model._function_of(formulas)((), parameters)
    return Totals(numbers[: n * len(totals)].reshape(-1, n), numbers[n * len(totals) :])


def with_attracting_totals(
    model: Model, totals: Sequence[ConservedTotal], numbers: Totals, units: np.ndarray, rate: float
) -> Model:
    """The same dynamics where the totals have their values; elsewhere they relax to them.

    Each total trades its zero eigenvalue for a negative one. A density is pulled in proportion
    to itself, so that absent species stay absent.
    """
    states, equations = model.symbols, dict(model.equations)
    sizes = np.abs(numbers.weights) @ [abs(model.initial.get(name, 0)) for name in model.states]
    sizes = np.maximum(sizes, np.abs(numbers.values))
    is_empty = (sizes == 0) & (numbers.weights >= 0).all(axis=1)
    is_empty &= [not total.weights.keys() & model.signed for total in totals]
    sizes = np.where(sizes > 0, sizes, np.abs(numbers.weights) @ units)
    shares = numbers.weights / sizes[:, None]
    for k, total in enumerate(totals):
        drift = total.of({x.name: right for x, right in equations.items()}) if total.shares else 0
        excess = (total.of(states) - total_value(model, total)) / sizes[k]
        for name in total.weights:
            i, x = model.states.index(name), states[name]
            largest = 1 / np.abs(shares[:, i]).max()
            if is_empty[k]:
                pull = x
            else:
                pull = shares[k, i] * largest * (largest if name in model.signed else x) * excess
            equations[x] -= _PULL * rate * pull + x * drift / total.of(states)
    return model._with_equations(equations)


def total_value(model: Model, total: ConservedTotal) -> sp.Expr:
    if total.shares:
        return sp.S.One
    if missing := [name for name in total.weights if name not in model._starts]:
        raise InputError(
            f"the model conserves a total of {', '.join(total.weights)}, so its equilibria depend "
            f"on the start; give initial values for {', '.join(missing)}"
        )
    return total.of({name: sp.S(model._starts[name]) for name in total.weights})


def _sums_of_shares(
    model: Model, identities: Identities, taken: set[str]
) -> Iterator[ConservedTotal]:
    """Neighbouring states that start with a sum of 1 and keep it."""
    starts = [math.nan if n in taken else model.initial.get(n, math.nan) for n in model.states]
    done = 0
    for first, end in combinations(range(len(starts) + 1), 2):
        if first >= done and end > first + 1 and abs(sum(starts[first:end]) - 1) < _TYPED_SHARES:
            point = identities.point()
            point[first] = constant(1 - sum(term.coefficient for term in point[first + 1 : end]))
            rates = identities.evaluate(model._functions.outputs[first:end], point)
            if sum(rate.coefficient if rate else 1 for rate in rates) % PRIME == 0:
                done = end
                yield ConservedTotal(dict.fromkeys(model.states[first:end], sp.S.One), True)


def _most_totals(scatter: Scatter) -> int:
    """How many combinations of the rates are zero to rounding, at states of natural size."""
    rates, sizes, _ = scatter.near_natural_sizes()
    finite = np.isfinite(sizes).all(axis=1)
    scaled = rates[finite] / sizes[finite].max(axis=0, initial=np.finfo(float).tiny)
    return rates.shape[1] - int((np.linalg.svd(scaled, compute_uv=False) > _HELD).sum())


def _totals_of_terms(
    model: Model, generic: np.ndarray, order: Sequence[int]
) -> list[ConservedTotal]:
    """Gaussian elimination of one process after another, such as x·y, from sums of equations."""
    states = {*model.equations, *filter(None, [model._time])}
    values = {
        model.symbols[name]: sp.Float(v) for name, v in zip(model.parameters, generic, strict=False)
    }

    def add(row: dict[Any, sp.Expr], key: Any, change: sp.Expr) -> None:
        old = row.pop(key, sp.S.Zero)
        before, after = (abs(complex(each.xreplace(values))) for each in (old, old + change))
        if after > _CANCELLED * before:
            row[key] = old + change

    # A row has the coefficient of each process, and the weight of each state under its name.
    rows: list[dict[Any, sp.Expr]] = [{model.states[i]: sp.S.One} for i in order]
    for i, row in zip(order, rows, strict=True):
        for term in _terms(model.equations[model.symbols[model.states[i]]], states):
            coefficient, process = term.as_independent(*states, as_Add=False)
            add(row, process, coefficient)
    totals = []
    while rows:
        last = rows.pop()
        process = next((key for key in last if not isinstance(key, str)), None)
        if process is None:
            totals.append(ConservedTotal({n: last[n] for n in model.states if n in last}))
        for row in (row for row in rows if process in row):
            factor = row[process] / last[process]
            for key, coefficient in last.items():
                add(row, key, -factor * coefficient)
    return totals[::-1]


def _terms(expression: sp.Expr, states: set[sp.Symbol]) -> list[sp.Expr]:
    """Unlike `sympy.expand`, this leaves denominators and sums of parameters whole."""
    if expression.is_Add and expression.has(*states):
        return [term for part in expression.args for term in _terms(part, states)]
    if expression.is_Mul:
        factors = [_terms(part, states) for part in expression.args]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sp.Mul(*each) for each in product(*factors)]
    return [expression]


def _null_space(rows: list[list[int]], width: int) -> list[list[int]]:
    pivots = {next(k for k, c in enumerate(row) if c): row for row in _echelon(rows)}
    return [
        [-pivots[k][free] % PRIME if k in pivots else int(k == free) for k in range(width)]
        for free in range(width)
        if free not in pivots
    ]


def _echelon(rows: list[list[int]]) -> list[list[int]]:
    """The reduced row echelon form modulo the prime, without its zero rows."""
    done: list[list[int]] = []
    for column in range(len(rows[0]) if rows else 0):
        if pivot := next((row for row in rows if row[column]), None):
            inverse = pow(pivot[column], -1, PRIME)
            unit = [c * inverse % PRIME for c in pivot]
            done, rows = (
                [
                    [(c - row[column] * u) % PRIME for c, u in zip(row, unit, strict=True)]
                    for row in part
                ]
                for part in (done, rows)
            )
            done.append(unit)
    return done
