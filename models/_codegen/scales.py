"""Natural units of the states and of time, read from the equations.

Terms that are added tend to be of like size, and arguments of exp or log of order one. In
logarithms these are linear conditions on the states' sizes, solved by least squares. The answer
changes with the user's units as the states do, which makes all that starts from it free of units.
"""

import math
from typing import Any

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.operations import EXTREMES, GATES, Operation

#: Terms that differ by more than this, in log size, are not alike: the smaller is left out.
_UNLIKE = 9.0
_MOST_UNLIKE = 12
#: A rate this far from the others, in log size, is on a time scale of its own. One rate for all
#: would then skew the states' units, so its conditions get only this weight.
_SEPARATE_TIMES, _TIME_WEIGHT = 6.0, 1e-2
#: Below this share of the largest singular value, the conditions leave a unit open.
_RANK_TOLERANCE = 1e-9
#: Units stay within exp(±this), so that their products fit in a double.
_LARGEST_LOG_UNIT = 100
#: An exponent counts as at most exp(this): a steeper switch says no more about a unit.
_LARGEST_LOG_EXPONENT = 3
Size = np.ndarray | None


def natural_units(functions: Functions, parameters: np.ndarray) -> tuple[np.ndarray, float]:
    """A typical size of each state, and a typical rate (1/time), at these parameter values."""
    (units,) = natural_units_of(functions, parameters[None])
    return units[:-1], float(units[-1])


def natural_units_of(functions: Functions, parameters: np.ndarray) -> np.ndarray:
    """The same for each row of parameters, with the rate last."""
    matrices = np.array([_unit_map(functions, row) for row in _rough(functions, parameters)])
    sizes = np.log(np.abs(parameters) + (parameters == 0))
    logs = (matrices[..., :-1] @ sizes[..., None])[..., 0] + matrices[..., -1]
    return np.exp(np.minimum(np.maximum(logs, -_LARGEST_LOG_UNIT), _LARGEST_LOG_UNIT))


def log_unit_map(functions: Functions, parameters: np.ndarray) -> np.ndarray:
    """The matrix from (log |parameters|, 1) to (log state sizes, log rate)."""
    return _unit_map(functions, _rough(functions, parameters))


def _rough(functions: Functions, parameters: np.ndarray) -> np.ndarray:
    """The map hardly depends on the values, so rough ones let nearby models share it."""
    sizes, zeros = np.abs(parameters), parameters == 0
    rough = 10.0 ** np.rint(np.log10(sizes + zeros)) - zeros
    if exponents := functions.cached("exponents", lambda: _exponent_parameters(functions)):
        rough[..., exponents] = np.rint(10 * sizes[..., exponents]) / 10
    return rough


def _unit_map(functions: Functions, rough: np.ndarray) -> np.ndarray:
    return functions.cached(("units", rough.tobytes()), lambda: _Balance(functions, rough).solve())


def _exponent_parameters(functions: Functions) -> list[int]:
    graph = functions.graph
    exponents = [b for op, _, b in graph.nodes if op == "pow"]
    leaves = (graph.nodes[node] for node in graph.needed(exponents))
    return [a for op, a, _ in leaves if op == "param"]


class _Balance:
    """A node's log size is a row over (log states, log rate, log parameters, 1); None is zero."""

    def __init__(self, functions: Functions, parameters: np.ndarray) -> None:
        self._functions, self._n, self._parameters = functions, functions.size, parameters
        self._basis = np.eye(self._n + len(parameters) + 2)
        self._known = np.append(np.log(parameters + (parameters == 0)), 1.0)
        #: For each node whose condition is dropped: whether its left side is the larger.
        self._unlike: dict[int, bool] = {}

    def solve(self) -> np.ndarray:
        """One negligible term would drag every unit off, so the worst misfits are dropped."""
        unknowns = self._n + 1
        while True:
            conditions = self._conditions()
            rows = np.array(list(conditions.values()))
            # Unit length keeps a steep Hill function from outvoting everything else.
            rows /= np.maximum(np.abs(rows[:, :unknowns]).max(axis=1, keepdims=True), 1.0)
            of_time = np.array(list(conditions)) < 0
            matrix, misfits = self._fitted(rows, np.where(of_time, _TIME_WEIGHT, 1.0))
            if np.abs(misfits[of_time]).max() < _SEPARATE_TIMES:
                matrix, misfits = self._fitted(rows, np.ones(len(rows)))
            misfits[of_time] = 0.0
            worst = int(np.abs(misfits).argmax())
            if abs(misfits[worst]) < _UNLIKE or len(self._unlike) == _MOST_UNLIKE:
                return matrix
            self._unlike[list(conditions)[worst]] = bool(misfits[worst] > 0)

    def _fitted(self, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted least-squares solution, and each row's misfit."""
        unknown, known = np.hsplit(rows * weights[:, None], [self._n + 1])
        matrix = -np.linalg.pinv(unknown, _RANK_TOLERANCE) @ known
        return matrix, rows @ np.append(matrix @ self._known, self._known)

    def _conditions(self) -> dict[int, np.ndarray]:
        """Rows that should vanish, by node. Negative keys are those of the time scale."""
        graph, basis = self._functions.graph, self._basis
        conditions = {-1: 0 * basis[0]}

        def apply(node: int, operation: Operation, *operands: Size) -> Size:
            size, condition = self._combine(node, operation, *operands)
            if condition is not None and node not in self._unlike:
                conditions[node] = condition
            return size

        sizes = graph.fold(graph.needed(self._functions.outputs), self._leaf, apply)
        for index, node in enumerate(self._functions.outputs):
            if (size := sizes[node]) is not None:
                conditions[-2 - index] = size - basis[index] - basis[self._n]
        return conditions

    def _leaf(self, node: int, op: str, content: Any) -> Size:
        if op == "const":
            return math.log(abs(content)) * self._basis[-1] if content else None
        if op == "state":
            return self._basis[content]
        return self._basis[self._n + 1 + content] if self._parameters[content] else None

    def _combine(
        self, node: int, operation: Operation, left: Size, right: Size = None
    ) -> tuple[Size, Size]:
        """The node's size, and the condition that it sets, if any."""
        op, _, b = self._functions.graph.nodes[node]
        if op in GATES:
            return right, None
        if op in ("add", "sub", *EXTREMES):
            if left is None or right is None:
                return right if left is None else left, None
            if node in self._unlike:
                return left if self._unlike[node] else right, None
            return (left + right) / 2, left - right
        if op == "mul":
            return None if left is None or right is None else left + right, None
        if left is None:
            return 0 * self._basis[0] if 0 < abs(operation.at_zero) < math.inf else None, None
        if op == "pow":
            return self._exponent(b, right) * left, None
        if operation.degree is not None:
            return operation.degree * left, None
        return 0 * left, left

    def _exponent(self, node: int, size: Size) -> float:
        graph = self._functions.graph
        if (value := graph.value(node)) is not None:
            return value
        log_size = -math.inf if size is None else size[self._n + 1 :] @ self._known
        magnitude = math.exp(min(log_size, _LARGEST_LOG_EXPONENT))
        return -magnitude if graph.nodes[node][0] == "neg" else magnitude
