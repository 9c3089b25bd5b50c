"""Whether the dominant balance of the equations is still changing as K grows.

With the handling time c/ln x + 1e-20, the breadth seems to settle, and then closes far beyond
any K that can be followed. The constant's share of that sum gives it away: it keeps growing.
"""

import math
from collections.abc import Hashable, Sequence

from bifur._classify.equations import ModelEquations
from bifur.continuation._precise.corrector import BranchState, FaceSystem
from bifur.continuation._precise.linalg import log
from bifur.continuation._precise.slices import PreciseSlice
from bifur.models._codegen.graph import LEAVES, Graph
from bifur.models._codegen.operations import EXTREMES, GATES
from bifur.models._codegen.precise import DECIMALS, decimal_digits, precise_function

#: The logarithm of one term's size over another's, by the sum and the place where it was taken.
Shares = dict[Hashable, float]
#: ln K doubles from one slice to the next, and so does a share that grows like ln K.
_GROWTH, _DOMINANT = math.log(1.6), math.log(3)
#: A share that grows like a power of K is left far behind by one more slice.
_FAST, _DOMINANT_FAST = math.log(100), math.log(1e6)
#: A term whose logarithm is below this holds an absent species: it is not small but zero.
_ABSENT = -1e4
_SCALE_FREE = ("neg", "inv", "mul", "pow", "sqrt", "log", "abs")
#: Only orders of magnitude matter, but a difference may cancel.
_DIGITS = 30


class DominantBalance:
    """The shares of the equations' terms in the slices that were added, in rising order of K."""

    def __init__(self, equations: ModelEquations) -> None:
        self._equations = equations
        operands = [node for pair in _sums(equations.graph, equations.rates) for node in pair]
        self._evaluate = precise_function(equations.graph, operands, DECIMALS)
        self._history: list[Shares] = []

    def add(self, found: PreciseSlice) -> None:
        """Note each term's largest share on any branch, and its share at each edge of stability."""
        shares: Shares = {}
        for system, points, _ in found.branches:
            for point in points:
                for term, share in self._shares(system, point).items():
                    shares[term] = max(share, shares.get(term, -math.inf))
        parts = zip(found.systems, found.stretches, strict=True)
        ends = [(system, end) for system, s in parts if s.stable for end in (s.lower, s.upper)]
        for number, (system, end) in enumerate(sorted(ends, key=lambda pair: pair[1].m)):
            if end.point and end.kind in ("hopf", "fold", "switch"):
                place = len(ends), number
                shares |= {(place, term): v for term, v in self._shares(system, end.point).items()}
        self._history.append(shares)

    @property
    def is_changing(self) -> bool:
        """Whether some share has grown throughout the last three slices, and is still minor."""
        recent = self._history[-3:]
        common = set(recent[0]).intersection(*recent)
        return len(recent) == 3 and any(
            _is_rising(*(shares[key] for shares in recent)) for key in common
        )

    def _shares(self, system: FaceSystem, point: BranchState) -> Shares:
        arguments = self._equations.equations(system.face).arguments(point.values)
        with decimal_digits(_DIGITS):
            try:
                sizes = [log(abs(value)) for value in self._evaluate(*arguments)]
            except ArithmeticError:
                return {}
        pairs = ((k, size, sizes[k ^ 1]) for k, size in enumerate(sizes))
        return {k: size - other for k, size, other in pairs if min(size, other) > _ABSENT}


def _is_rising(first: float, second: float, third: float) -> bool:
    dominant = _DOMINANT_FAST if third - second > _FAST else _DOMINANT
    return min(second - first, third - second) > _GROWTH and third < dominant


def _sums(graph: Graph, outputs: Sequence[int]) -> list[tuple[int, int]]:
    """The two terms of each sum, min and max. A function such as exp(u) counts as 1 + u."""
    pairs = []
    for node in graph.needed(outputs):
        op, a, b = graph.nodes[node]
        if op in ("add", "sub", *EXTREMES):
            pairs.append((a, b))
        elif op not in (*LEAVES, *_SCALE_FREE, *GATES):
            pairs.append((a, graph.one))
    return pairs
