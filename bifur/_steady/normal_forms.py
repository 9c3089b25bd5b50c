"""A special point's normal form, and what it means for the user."""

import math
from collections.abc import Mapping

import numpy as np

from bifur._steady.setting import Setting
from bifur.continuation._engine import off_zero
from bifur.continuation._normal_forms import ORDERS, LocalField, coefficients
from bifur.continuation._subspaces import level_set
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.python import Function, array_function


def normal_form(
    setting: Setting, face: int, state: np.ndarray, values: np.ndarray, kind: str, frequency: float
) -> dict[str, float]:
    """The coefficients at a point; none where it is too degenerate to have any."""
    functions, parameters = setting.model._functions, setting.model._parameter_vector()
    parameters[list(setting.free)] = values[: len(setting.free)]
    present = setting.present[face]
    members = tuple(np.flatnonzero(present).tolist())
    key = ("Taylor terms", members, ORDERS[kind])
    terms = functions.cached(key, lambda: _taylor_terms(functions, members, ORDERS[kind]))

    def nonlinear(shifts: np.ndarray) -> np.ndarray:
        rates = terms([*off_zero(state, setting.density, setting.units), *shifts], [*parameters])
        return np.array([np.broadcast_to(rate, shifts.shape[1:]) for rate in rates])

    jacobian, sizes = (
        setting.jacobian(state, parameters)[np.ix_(members, members)],
        setting.sizes(state)[present],
    )
    basis = level_set(setting.totals_at(parameters).weights[:, present], sizes)
    try:
        with np.errstate(all="ignore"):
            found = coefficients(kind, LocalField(jacobian, nonlinear, basis, sizes), frequency)
    except np.linalg.LinAlgError:
        return {}
    return found if all(map(math.isfinite, found.values())) else {}


def _taylor_terms(functions: Functions, members: tuple[int, ...], order: int) -> Function:
    """The terms of orders 2 and up, as a function of the state followed by the displacement."""
    graph = functions.graph.copy()
    seeds = {
        graph.node("state", i): graph.node("state", functions.size + k)
        for k, i in enumerate(members)
    }
    terms = graph.derivative([functions.outputs[i] for i in members], seeds)
    totals = [graph.zero] * len(members)
    for degree in range(2, order + 1):
        terms, factor = graph.derivative(terms, seeds), graph.const(1 / math.factorial(degree))
        totals = [graph.add(a, graph.mul(factor, b)) for a, b in zip(totals, terms, strict=True)]
    return array_function(graph, totals)


def meaning(kind: str, values: Mapping[str, float]) -> str:
    """A sentence on what the sign of the coefficients says. It holds for any point of that sign."""
    if kind == "fold":
        return "At a fold, two equilibria meet and vanish; a larger |a| makes the departure faster."
    if kind == "cusp":
        outer = "attract" if values["c"] < 0 else "repel"
        return (
            f"At a cusp with c {'<' if values['c'] < 0 else '>'} 0, three equilibria lie between "
            f"the two folds, and the outer two {outer} along the line that joins them."
        )
    if kind == "bogdanov-takens":
        stable = values["a"] * values["b"] < 0
        return (
            f"At a Bogdanov–Takens point with a·b {'<' if stable else '>'} 0, the cycles nearby "
            f"{'attract' if stable else 'repel'} in their plane, and end in a homoclinic loop."
        )
    (value,) = values.values()
    sign, effect = ("<", "attracts") if value < 0 else (">", "repels")
    if kind == "hopf":
        onset = "oscillation sets in gently" if value < 0 else "beyond it the system jumps away"
        return f"At a Hopf point with l1 {sign} 0, the small cycle {effect} in its plane: {onset}."
    return (
        f"At a Bautin point with l2 {sign} 0, two nested cycles exist nearby, and the outer one "
        f"{effect} in their plane."
    )
