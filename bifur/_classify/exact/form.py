"""Recognise the Rosenzweig–MacArthur form, however the equations are written:

    x' = x ρ(x/K) − f(x) y,    y' = b(x) (M(x) − m) y.

ρ is the prey's growth rate, f the functional response, and M(x) the mortality at which the
predator breaks even. The parts are read off the equations, and the form is then tested as an
identity to 100 digits, which needs no simplification by sympy.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from bifur._classify.result import Roles
from bifur.models._codegen.precise import Unbounded, precise_function, unbounded
from bifur.models._codegen.scales import natural_units
from bifur.models._kinks import kinks
from bifur.models._model import Model
from bifur.models._structure.structure import Structure

DIGITS = 130
#: The form must hold to all the digits that cancellation leaves.
_IDENTITY_TOLERANCE = 1e-100
#: Unremarkable values of (x, y, K, m); x and y are in the model's natural units.
_TRIALS = (
    (0.37, 1.9, 2.3, 0.61), (2.9, 0.13, 0.71, 3.7), (4.1e3, 7.7e2, 1.3e5, 0.017),
    (5.3e-4, 3.1e-5, 9.7e-3, 41.0), (6.7e11, 2.3e12, 1.9e13, 1.3),
)  # fmt: skip


class NotInForm(Exception):
    """The theory of this form does not cover the model."""


class Predation(NamedTuple):
    """The predator's side of the model at one prey density x."""

    response: Any  # f
    elasticity: Any  # x f'/f
    break_even: Any  # M
    break_even_slope: Any  # x M'
    turnover: Any  # b


class Growth(NamedTuple):
    """The prey's side of the model at one relative density u = x/K."""

    rate: Any  # ρ
    slope: Any  # u ρ'


class Form:
    """The parts of a model in this form, in `numbers`. Raises NotInForm for any other model."""

    def __init__(self, model: Model, roles: Roles, prey: int, numbers: Unbounded) -> None:
        self.model, self.roles, self.prey, self.numbers = model, roles, prey, numbers
        self._values = [numbers.number(value) for value in model.parameters.values()]
        self._enrichment, self._mortality = map(model._parameter_index, roles)
        self._graph = model._functions.graph.copy(precise=True)
        self._x, self._y = (self._graph.node("state", index) for index in (prey, 1 - prey))
        self._field = [model._functions.outputs[index] for index in (prey, 1 - prey)]
        self._predation = self._with_slopes(self._predation_nodes())
        self._growth = self._with_slopes([self._graph.per_unit(self._field[0], self._x)])
        self.units = natural_units(model._functions, model._parameter_vector())[0]

    @property
    def log_unit(self) -> float:
        return math.log(self.units[self.prey])

    def in_digits(self, digits: int) -> "Form":
        return Form(self.model, self.roles, self.prey, unbounded(digits))

    def predation(self, x: Any) -> Predation:
        f, M, b, f_slope, M_slope, _ = self._predation(*self._arguments(x, 1, 1, 0))
        return Predation(f, f_slope / f, M, M_slope, b)

    def growth(self, u: Any) -> Growth:
        return Growth(*self._growth(*self._arguments(u, 0, 1, 0)))

    def check_identity(self) -> None:
        field = precise_function(self._graph, self._field, self.numbers)
        prey_unit, predator_unit = self.units[self.prey], self.units[1 - self.prey]
        for trial in _TRIALS:
            scales = (prey_unit, predator_unit, prey_unit, 1)
            x, y, K, m = (self.numbers.number(a * b) for a, b in zip(trial, scales, strict=True))
            f, _, M, _, b = self.predation(x)
            expected = (x * self.growth(x / K).rate, f * y), (b * M * y, b * m * y)
            actual = field(*self._arguments(x, y, K, m))
            for value, (gain, loss) in zip(actual, expected, strict=True):
                if abs(value - gain + loss) > _IDENTITY_TOLERANCE * (abs(gain) + abs(loss)):
                    raise NotInForm

    @functools.cached_property
    def symbolic(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
        """x, f(x) and M(x), with the parameters' values as rational numbers."""
        model, density = self.model, sp.Dummy("x", positive=True)
        x, y = (model.symbols[model.states[index]] for index in (self.prey, 1 - self.prey))
        K, m = (model.symbols[name] for name in self.roles)
        values = {model.symbols[name]: _rational(v) for name, v in model.parameters.items()}
        values |= {x: density, y: sp.S.One, K: sp.S.One, m: sp.S.Zero}
        for right in model.equations.values():
            values |= {number: _rational(number) for number in right.atoms(sp.Float)}
        prey, predator = model.equations[x], model.equations[y]
        break_even = -predator.xreplace(values) / predator.diff(m).xreplace(values)
        return density, -prey.diff(y).xreplace(values), break_even

    def _predation_nodes(self) -> list[int]:
        graph = self._graph
        mortality = graph.node("param", self._mortality)
        gain = graph.per_unit(self._field[1], self._y)
        response = graph.neg(graph.derivative(self._field[:1], {self._y: graph.one})[0])
        turnover = graph.neg(graph.derivative([gain], {mortality: graph.one})[0])
        return [response, graph.mul(gain, graph.inv(turnover)), turnover]

    def _with_slopes(self, nodes: list[int]) -> Callable[..., list[Any]]:
        slopes = self._graph.derivative(nodes, {self._x: self._x})
        return precise_function(self._graph, nodes + slopes, self.numbers)

    def _arguments(self, x: Any, y: Any, K: Any, m: Any) -> tuple[list[Any], list[Any]]:
        convert, values = self.numbers.context.convert, list(self._values)
        values[self._enrichment], values[self._mortality] = convert(K), convert(m)
        return ([x, convert(y)] if self.prey == 0 else [convert(y), x]), values


def recognise(structure: Structure, roles: Roles) -> Form:
    model = structure.model
    # A few trials cannot show an identity that a kink may break elsewhere.
    if not kinks(model) and len(model.levels) == 2 and structure.box == [(0.0, math.inf)] * 2:
        for prey in (0, 1):
            form = Form(model, roles, prey, unbounded(DIGITS))
            try:
                form.check_identity()
            except (NotInForm, ArithmeticError):
                continue
            return form
    raise NotInForm


def _rational(value: Any) -> sp.Rational:
    return sp.Rational(repr(float(value)))
