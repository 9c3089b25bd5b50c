"""The curves to fit: prey eaten per predator and unit of time, at prey density x."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from bifur._fit.trials import LARGEST
from bifur.models._catalogue.responses import responses as catalogue
from bifur.models._checks import as_list, finite_number
from bifur.models._declaration import mapping, name_of
from bifur.models._errors import InputError, unknown_name
from bifur.models._files.numeric import Evaluator, evaluator
from bifur.models._files.scope import parse_expression
from bifur.models._files.syntax import is_name
from bifur.models._files.text import quoted

x = sp.Symbol("x")
#: The thesis compares these. Its f4b differs from f4 by a constant that no data could show.
USUAL = ("f2", "f3", "f4", "f5a", "f5b", "f6", "f7")
MAX_PARAMETERS = 8


@dataclass(frozen=True)
class ResponseFormula:
    name: str
    expression: sp.Expr
    fixed: Mapping[str, float]
    signed: frozenset[str] = frozenset()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        names = (symbol.name for symbol in self.expression.free_symbols - {x})
        return tuple(sorted(names, key=lambda name: (name.lower(), name)))

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if name not in self.fixed)

    def rate(self, density: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
        numbers = [np.float64(values[name]) for name in self.parameters]
        with np.errstate(all="ignore"):
            return self._evaluator([density, *numbers])

    def values(self, point: np.ndarray) -> dict[str, float]:
        """All parameters, from the search's coordinates: log if positive, asinh if signed."""
        found = {
            name: float(np.sinh(u) if name in self.signed else np.exp(u))
            for name, u in zip(self.free, point, strict=True)
        }
        return {name: found.get(name, self.fixed.get(name, 0.0)) for name in self.parameters}

    def in_unit(self, size: float) -> "ResponseFormula":
        """The same formula, read with densities in a unit `size` times that of the data."""
        return ResponseFormula(
            self.name, self.expression.xreplace({x: x / size}), self.fixed, self.signed
        )

    @cached_property
    def _evaluator(self) -> Evaluator:
        return evaluator(self.expression, [x, *map(sp.Symbol, self.parameters)])

    def __reduce__(self) -> tuple[Any, ...]:
        return ResponseFormula, (self.name, self.expression, self.fixed, self.signed)


def chosen_responses(given: Any, held: Any, signed: Any) -> list[ResponseFormula]:
    """From a name, a formula or an expression; a list of these; or a dict that names them."""
    fixed = {
        name_of(key): finite_number(value, f"parameter {name_of(key)!r}")
        for key, value in mapping(held, "fixed").items()
    }
    pairs = _pairs(given)
    names = [name for name, _ in pairs]
    if not names or len(set(names)) < len(names):
        raise InputError("give at least one response, and each only once")
    negative = frozenset(map(name_of, as_list(signed)))
    responses = [ResponseFormula(name, expression, fixed, negative) for name, expression in pairs]
    known = sorted({name for response in responses for name in response.parameters})
    for name in [*fixed, *negative]:
        if name not in known:
            raise unknown_name("parameter of a response", name, known)
    for response in responses:
        if not 0 < len(response.free) <= MAX_PARAMETERS:
            raise InputError(
                f"{quoted(response.name)} has {len(response.free)} parameters to fit; "
                f"leave it between 1 and {MAX_PARAMETERS}"
            )
    return responses


def response_parameters(given: Any) -> set[str]:
    return {symbol.name for _, formula in _pairs(given) for symbol in formula.free_symbols - {x}}


def curve_rates(curve: Any, densities: np.ndarray) -> np.ndarray:
    """A catalogue response at its catalogue values, or a formula with x as its only name."""
    name, expression = _named(curve)
    values = catalogue()[name].values if name in catalogue() else {}
    response = ResponseFormula(name, expression, values)
    if response.free:
        raise InputError(
            f"the curve has no value for {', '.join(response.free)}; "
            "write it with numbers, as in x/(1 + 0.1*x)"
        )
    rates = response.rate(densities, values)
    if not np.all((rates >= 0) & (rates < LARGEST)):
        raise InputError("the curve is negative or not finite at some densities; narrow them")
    return rates


def _pairs(given: Any) -> list[tuple[str, sp.Expr]]:
    if isinstance(given, Mapping):
        return [(str(name), _expression(value)) for name, value in given.items()]
    return [_named(item) for item in as_list(USUAL if given is None else given)]


def _named(item: Any) -> tuple[str, sp.Expr]:
    if not isinstance(item, str):
        return str(item), _expression(item)
    name, equals, formula = (part.strip() for part in item.partition("="))
    if equals:
        return name, _expression(formula)
    return name.lower() if name.lower() in catalogue() else name, _expression(name)


def _expression(item: Any) -> sp.Expr:
    if isinstance(item, str):
        if item.lower() in catalogue():
            return catalogue()[item.lower()].expression
        if is_name(item) and item != "x":
            raise unknown_name("response", item, catalogue())
        item = parse_expression(item, f"the response {quoted(item)}")
    if not isinstance(item, sp.Expr):
        raise InputError(
            f"the response is a {type(item).__name__}; give a name, a formula or a sympy expression"
        )
    expression = item.xreplace({symbol: sp.Symbol(symbol.name) for symbol in item.free_symbols})
    if x not in expression.free_symbols:
        raise InputError(f"the response {quoted(str(item))} has no x; write prey density as x")
    return expression
