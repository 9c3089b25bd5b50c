"""States and parameters scattered over all that they can be, to find witnesses among.

One point at which a rate is negative proves that it can be. No witness proves nothing, so what
rests on that is an assumption.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.graph import LEAVES
from bifur.models._codegen.intervals import Interval
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.scales import natural_units

_POINTS, _SPARE = 160, 6
#: States spread this many decades either way from their natural size, and this share are zero.
_DECADES, _ZEROS = 4, 0.15
#: A rate below this share of its terms is rounding error.
_ROUNDING = 1e-12


class FlowSamples(NamedTuple):
    """A row for each point. A value that does not exist is NaN, and so witnesses nothing."""

    rates: np.ndarray
    sizes: np.ndarray
    jacobian: np.ndarray


@lru_cache(maxsize=16)
def _draws(varied: int, states: int) -> tuple[np.ndarray, ...]:
    """Shares of the varied parameters' ranges; and the states' sizes, signs and shares."""
    random, shape = np.random.default_rng(0), (_POINTS, states)
    evenly, spread = random.random((varied, _POINTS)), random.uniform(0, _DECADES, (_POINTS, 1))
    sizes = 10 ** (spread * random.uniform(-1, 1, shape)) * (random.random(shape) > _ZEROS)
    return evenly, sizes, random.choice([-1.0, 1.0], shape), random.random(shape)


class Scatter:
    def __init__(self, functions: Functions, usual: np.ndarray, ranges: Sequence[Interval]) -> None:
        self._functions, self.parameters = functions, usual[None].repeat(_POINTS, axis=0)
        varied = [k for k, (low, high) in enumerate(ranges) if 0 < high - low < math.inf]
        evenly, sizes, self._signs, self._shares = _draws(len(varied), functions.size)
        for k, shares in zip(varied, evenly, strict=True):
            self.parameters[:, k] = ranges[k][0] + (ranges[k][1] - ranges[k][0]) * shares
        self.units, _ = natural_units(functions, np.abs(self.parameters).mean(axis=0))
        self._sizes = self.units * sizes

    def states(self, box: Sequence[Interval]) -> np.ndarray:
        low, high = np.array(box).T
        states = np.where(low < 0, self._signs, 1.0) * self._sizes + np.maximum(low, 0)
        with np.errstate(invalid="ignore"):
            evenly = low + (high - low) * self._shares
        return np.where(np.isfinite(evenly), evenly, np.clip(states, low, high))

    def at(self, states: np.ndarray, parameters: np.ndarray | None = None) -> FlowSamples:
        n, linear = self._functions.size, self._functions.linear()
        rows = linear.rows(states, self.parameters if parameters is None else parameters)
        rows[~np.isfinite(rows)] = np.nan
        rates, sizes = rows[:, :n], rows[:, n : 2 * n]
        rates[np.abs(rates) < _ROUNDING * sizes] = 0.0
        return FlowSamples(rates, sizes, rows[:, 2 * n :].reshape(-1, n, n + 2)[:, :, :n])

    def near_natural_sizes(self) -> FlowSamples:
        """At a few more states than there are equations, with the first row of parameters."""
        states = self.units * self._shares[: 2 * len(self.units) + _SPARE]
        return self.at(states, self.parameters[0])

    def pools(self, states: np.ndarray, signed: np.ndarray) -> np.ndarray:
        """Which linear terms the flow keeps positive, as it does N − S − I.

        Such a pool is a compartment that the modeller eliminated, or free space. Every linear
        term is one until it is seen to overflow.
        """
        weights, rows = self._pool_weights, np.arange(len(states))
        is_pool = np.isfinite(weights).all(axis=(0, 2)) & ~weights[:, :, signed].any(axis=(0, 2))
        while is_pool.any():
            filled = np.einsum("pki,pi->pk", weights[:, is_pool], states)
            fullest, most = np.flatnonzero(is_pool)[filled.argmax(axis=1)], filled.max(axis=1)
            brim = np.where(signed, states, states / np.where(most > 0, most, np.nan)[:, None])
            flow, wall = self.at(brim), weights[rows, fullest]
            rounding = _ROUNDING * (np.abs(wall) * flow.sizes).sum(axis=1)
            overflows = (wall * flow.rates).sum(axis=1) > rounding
            if not overflows.any():
                break
            is_pool[fullest[overflows]] = False
        return is_pool

    def within(self, pools: np.ndarray, states: np.ndarray, signed: np.ndarray) -> np.ndarray:
        """The states, with their densities drawn in so that no pool is negative."""
        filled = np.einsum("pki,pi->pk", self._pool_weights[:, pools], states)
        most = filled.max(axis=1, keepdims=True, initial=1.0)
        return np.where((most > 1) & ~signed, states * self._shares[:, :1] / most, states)

    @cached_property
    def _pool_weights(self) -> np.ndarray:
        """For each point and each linear term, the w with which the term is ∝ 1 − w·x."""
        n, sums = self._functions.size, self._linear_sums()

        def build() -> MachineFunction:
            graph = self._functions.graph.copy()
            slopes = graph.jacobian(sums, [graph.node("state", i) for i in range(n)])
            return MachineFunction(graph, [*sums, *slopes])

        function = self._functions.cached("linear sums", build)
        rows = function.rows(np.zeros((_POINTS, n)), self.parameters)
        with np.errstate(all="ignore"):
            return -rows[:, len(sums) :].reshape(_POINTS, len(sums), n) / rows[:, : len(sums), None]

    def _linear_sums(self) -> list[int]:
        graph = self._functions.graph
        linear: dict[int, bool] = {-1: True}
        for node in graph.needed(self._functions.outputs):
            op, a, b = graph.nodes[node]
            if op in LEAVES or not graph.states_used[node]:
                linear[node] = True
            else:
                scales = op == "mul" and not (graph.states_used[a] and graph.states_used[b])
                linear[node] = (scales or op in ("add", "sub", "neg")) and linear[a] and linear[b]
        sums = (node for node, flag in linear.items() if flag and node >= 0)
        return [n for n in sums if graph.nodes[n][0] in ("add", "sub") and graph.states_used[n]]
