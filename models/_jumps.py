"""Find where the equations jump: bracket each kink ever more tightly, and compare its sides.

Across a kink the difference shrinks with the bracket, and across a jump it stays.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from bifur.models._codegen.from_sympy import Translator
from bifur.models._codegen.python import Function, array_function
from bifur.models._codegen.terms import magnitudes

#: Points that are scattered, over ±this many decades at most; and the pairs that are bisected.
_POINTS, _DECADES, _PAIRS = 192, 9.0, 48
#: Newton steps that overshoot by half find a side that is too thin for the scatter.
_NEWTON_STEPS, _OVERSHOOT = 60, 1.5
#: Enough halvings to close the widest bracket, and how many lie between the two that are compared.
_HALVINGS, _BETWEEN = 120, 20
#: Where g is nearly straight, it shrinks at least this much from one bracket to the next.
_STRAIGHT = 2.0 ** (4 - _BETWEEN)
#: A jump shows at so many points at least; one may be a chance of rounding.
_WITNESSES = 3
#: A difference below this share of the equation's terms is rounding.
_ROUNDING = 1e-13


class Jump(NamedTuple):
    #: The index of the equation, and the size of its jump at one point of the kink.
    equation: int
    size: float


class JumpFinder:
    """`variables` are the states and time, of which the `signed` may be negative."""

    def __init__(
        self,
        rates: Sequence[sp.Expr],
        variables: Sequence[sp.Symbol],
        signed: Collection[sp.Symbol],
        parameters: Sequence[sp.Symbol],
    ) -> None:
        self._symbols, self._signed = [*variables, *parameters], signed
        self._translator = translator = Translator(self._symbols, ())
        nodes = [translator.translate(rate) for rate in rates]
        self._rates = array_function(translator.graph, nodes + magnitudes(translator.graph, nodes))
        self._count = len(variables)

    def at(self, g: sp.Expr, values: Mapping[sp.Symbol, float]) -> Jump | None:
        """A jump where g changes sign. If g holds only parameters, it is those that vary."""
        graph, node = self._translator.graph, self._translator.translate(g)
        own = [i for i in range(len(self._symbols)) if graph.states_used[node] >> i & 1]
        free = [i for i in own if i < self._count] or own
        slopes = graph.jacobian([node], [graph.node("state", i) for i in free])
        function = array_function(graph, [node, *slopes])
        with np.errstate(all="ignore"):
            for any_sign in (False, True):
                points = self._scatter(values, free, any_sign)
                if ends := _brackets(function, points, free, any_sign):
                    return self._compare(array_function(graph, [node]), *ends)
        return None

    def _scatter(
        self, values: Mapping[sp.Symbol, float], free: Sequence[int], any_sign: bool
    ) -> np.ndarray:
        """A column for each point."""
        random, shape = np.random.default_rng(0), (len(self._symbols), _POINTS)
        points = 10 ** (random.uniform(-1, 1, shape) * np.linspace(0.5, _DECADES, _POINTS))
        for i, symbol in enumerate(self._symbols):
            if symbol in values and i not in free:
                points[i] = values[symbol]
            elif symbol in self._signed or (any_sign and i in free):
                points[i] *= random.choice([-1.0, 1.0], _POINTS)
        return points

    def _compare(self, function: Function, above: np.ndarray, below: np.ndarray) -> Jump | None:
        history = np.empty((_HALVINGS, 2, *above.shape))
        last = np.zeros(above.shape[1], int)
        for step in range(_HALVINGS):
            history[step] = above, below
            middle = (above + below) / 2
            last[((middle != above) & (middle != below)).any(axis=0)] = step
            is_above = function(middle, ())[0] >= 0
            above, below = np.where(is_above, middle, above), np.where(is_above, below, middle)
        # The axes are: three brackets, the tightest first; their two ends; and the pairs.
        steps = np.maximum(last - _BETWEEN * np.arange(3)[:, None], 0)
        ends = history[steps, :, :, np.arange(len(last))].transpose(3, 0, 2, 1)
        ends = 2 * ends - ends[:, :, ::-1]  # outwards, since the kink itself may have no value
        *outputs, g = np.broadcast_arrays(*self._rates(ends, ()), *function(ends, ()))
        rates, terms = np.split(np.array(outputs), 2)
        gaps, sizes, g = np.ptp(rates, axis=2), np.abs(rates).max(axis=2), np.abs(g).max(axis=1)
        stays = np.abs(np.diff(np.log2(gaps), axis=1)) < 1
        jumps = stays & (gaps > _ROUNDING * terms.max(axis=2))[:, :-1]
        # g also changes sign at a pole, or many times within a bracket; the rates may have a pole.
        jumps &= (g[:-1] < _STRAIGHT * g[1:]) & (sizes[:, :-1] < 2 * sizes[:, 1:])
        found = np.argwhere(jumps)
        if len(set(found[:, 2])) < _WITNESSES:
            return None
        return Jump(int(found[0, 0]), float(gaps[tuple(found[0])]))


def _brackets(
    function: Function, points: np.ndarray, free: Sequence[int], any_sign: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """Points with g ≥ 0 and as many with g < 0, if both sides can be found."""
    moved, first = points.copy(), function(points, ())[0]
    for _ in range(_NEWTON_STEPS):
        g, *slopes = np.broadcast_arrays(*function(moved, ()))
        pool, values = np.hstack([points, moved]), np.hstack([first, g])
        above, below = (
            np.flatnonzero(np.isfinite(values) & each) for each in (values > 0, values < 0)
        )
        if len(above) and len(below):
            picks = (
                side[np.linspace(0, len(side) - 1, _PAIRS).astype(int)] for side in (above, below)
            )
            return pool[:, next(picks)], pool[:, next(picks)]
        scaled = np.array(slopes) * moved[free]
        change = _OVERSHOOT * g * scaled / (scaled**2).sum(axis=0)
        moved[free] *= 1 - np.nan_to_num(np.clip(change, -10, 10 if any_sign else 0.9))
    return None
