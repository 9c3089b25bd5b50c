"""The curves to fit: prey eaten per predator and unit of time, at prey density x.

A response with interference also holds y, the number or the density of predators. Where that
does not vary, a y in the user's own formula is a parameter like any other.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from bifur.continuation._fitting.trials import LARGEST
from bifur.models._catalogue.responses import responses as catalogue
from bifur.models._checks import as_list, finite_number
from bifur.models._declaration import mapping, name_of
from bifur.models._errors import InputError, unknown_name
from bifur.models._files.numeric import Evaluator, evaluator
from bifur.models._formulas.characters import quoted
from bifur.models._formulas.scope import parse_expression
from bifur.models._formulas.syntax import is_name

x, y, a, Th, c, w = sp.symbols("x y a Th c w")
#: The thesis compares these. Its f4b differs from f4 by a constant that no data could show.
USUAL = ("f2", "f3", "f4", "f5a", "f5b", "f6", "f7")
#: Those that join them where the number of predators varies.
WITH_INTERFERENCE = ("beddington-deangelis", "crowley-martin", "hassell-varley")
#: Two of the thesis's responses have a name that people know.
KNOWN_AS = {"f2": "holling-2", "f5a": "holling-3"}
_FORMULAS = {
    "holling-1": a * x,
    "ivlev": (1 - sp.exp(-a * Th * x)) / Th,
    "beddington-deangelis": a * x / (1 + a * Th * x + c * y),
    "crowley-martin": a * x / ((1 + a * Th * x) * (1 + c * y)),
    "hassell-varley": a * x / (y**w + a * Th * x),
}
MAX_PARAMETERS = 8


@dataclass(frozen=True)
class ResponseFormula:
    name: str
    expression: sp.Expr
    fixed: Mapping[str, float]
    signed: frozenset[str] = frozenset()
    y_is_parameter: bool = False

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        variables = {x} if self.y_is_parameter else {x, y}
        names = (symbol.name for symbol in self.expression.free_symbols - variables)
        return tuple(sorted(names, key=lambda name: (name.lower(), name)))

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if name not in self.fixed)

    @cached_property
    def has_interference(self) -> bool:
        return y in self.expression.free_symbols and not self.y_is_parameter

    def rate(
        self, density: np.ndarray, values: Mapping[str, float], predators: Any = 1.0
    ) -> np.ndarray:
        numbers = [np.float64(values[name]) for name in self.parameters]
        with np.errstate(all="ignore"):
            return self._evaluator([density, np.asarray(predators, float), *numbers])

    def values(self, point: np.ndarray) -> dict[str, float]:
        """All parameters, from the search's coordinates: log if positive, asinh if signed."""
        found = {
            name: float(np.sinh(u) if name in self.signed else np.exp(u))
            for name, u in zip(self.free, point, strict=False)  # a likelihood's own may follow
        }
        return {name: found.get(name, self.fixed.get(name, 0.0)) for name in self.parameters}

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """The inverse of `values`."""
        return np.array(
            [(np.arcsinh if n in self.signed else np.log)(values[n]) for n in self.free]
        )

    def in_unit(self, size: float) -> "ResponseFormula":
        """The same formula, read with densities in a unit `size` times that of the data."""
        return replace(self, expression=self.expression.xreplace({x: x / size}))

    @cached_property
    def _evaluator(self) -> Evaluator:
        predators = sp.Dummy() if self.y_is_parameter else y
        return evaluator(self.expression, [x, predators, *map(sp.Symbol, self.parameters)])

    def __reduce__(self) -> tuple[Any, ...]:
        return ResponseFormula, (
            self.name,
            self.expression,
            self.fixed,
            self.signed,
            self.y_is_parameter,
        )


def named_responses() -> dict[str, sp.Expr]:
    thesis = {name: response.expression for name, response in catalogue().items()}
    return thesis | {known: thesis[name] for name, known in KNOWN_AS.items()} | _FORMULAS


def spelling(text: str) -> str:
    """A response's name as it is listed, from "Holling type II" and the like."""
    key = re.sub(r"[\s_–-]+", "-", text.strip().lower())
    if holling := re.fullmatch(r"(?:holling-?type|holling|type)-?([123]|i{1,3})", key):
        return f"holling-{holling[1] if holling[1].isdigit() else len(holling[1])}"
    return key if key in named_responses() else text


def chosen_responses(
    given: Any, held: Any, signed: Any, predators_vary: bool = False
) -> list[ResponseFormula]:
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
    y_is_predators = predators_vary and "y" not in {*fixed, *negative}
    responses = [
        ResponseFormula(name, formula, fixed, negative, _is_own(formula) and not y_is_predators)
        for name, formula in pairs
    ]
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
    symbols = (f.free_symbols - ({x} if _is_own(f) else {x, y}) for _, f in _pairs(given))
    return {symbol.name for each in symbols for symbol in each}


def _is_own(formula: sp.Expr) -> bool:
    return formula not in _FORMULAS.values()


def curve_rates(curve: Any, densities: np.ndarray) -> np.ndarray:
    """A catalogue response at its catalogue values, or a formula with x as its only name."""
    name, expression = _named(curve)
    key = {known: own for own, known in KNOWN_AS.items()}.get(name, name)
    values = catalogue()[key].values if key in catalogue() else {}
    response = ResponseFormula(name, expression, values, y_is_parameter=True)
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
    return [_named(item) for item in as_list(USUAL + WITH_INTERFERENCE if given is None else given)]


def _named(item: Any) -> tuple[str, sp.Expr]:
    if not isinstance(item, str):
        return str(item), _expression(item)
    name, equals, formula = (part.strip() for part in item.partition("="))
    if equals:
        return name, _expression(formula)
    return spelling(name), _expression(name)


def _expression(item: Any) -> sp.Expr:
    if isinstance(item, str):
        if spelling(item) in (known := named_responses()):
            return known[spelling(item)]
        is_words = re.fullmatch(r"[\w –-]+", item) and "x" not in re.findall(r"\w+", item)
        if is_words or (is_name(item) and item != "x"):
            raise unknown_name("response", item, known)
        item = parse_expression(item, f"the response {quoted(item)}")
    if not isinstance(item, sp.Expr):
        raise InputError(
            f"the response is a {type(item).__name__}; give a name, a formula or a sympy expression"
        )
    expression = item.xreplace({symbol: sp.Symbol(symbol.name) for symbol in item.free_symbols})
    if x not in expression.free_symbols:
        raise InputError(f"the response {quoted(str(item))} has no x; write prey density as x")
    return expression
