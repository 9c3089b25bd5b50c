"""An exact system as the engine's tapes, with each function from the table of operations."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bifur._proof.exact import ExactGraph, enclosure
from bifur._proof.faces import ExactSystem
from bifur.continuation._proof import tapes as tp
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.operations import EVEN, OPERATIONS

_ARITHMETIC = {
    "add": tp.ADD, "sub": tp.SUB, "mul": tp.MUL, "neg": tp.NEG, "inv": tp.INV, "pow": tp.POW
}  # fmt: skip
_PAIRS = {"exp": "log", "expm1": "log1p", "sinh": "asinh"}
_INVERSES = _PAIRS | {inverse: name for name, inverse in _PAIRS.items()}
#: Below this share of its natural unit a state is bisected evenly, and above it geometrically.
_SMALL = 0.01


@cache
def machine_code(name: str) -> MachineFunction:
    graph = Graph()
    return MachineFunction(graph, [graph.node(name, graph.node("state", 0))])


def _facts(name: str, names: Sequence[str]) -> list[float]:
    op = OPERATIONS[name]
    anchor, exact = (0.0, op.at_zero) if op.root is None else (op.root, 0.0)
    anchored = (anchor, exact) if exact in (0.0, 1.0) else (math.nan, math.nan)
    inverse = names.index(_INVERSES[name]) if name in _INVERSES else -1
    return [*op.domain, *op.image, op.trend, op.parity == EVEN, op.periodic, *anchored, inverse]


class Assembler:
    """Collects programs from one graph."""

    def __init__(self, graph: ExactGraph) -> None:
        self._graph = graph
        self._code: list[tuple[int, ...]] = []
        self._outputs: list[int] = []
        self._constants: dict[int, int] = {}
        self._functions: list[str] = []

    def program(self, outputs: Sequence[int], free: Sequence[int], *, slopes: bool) -> list[int]:
        """Where the new program lies. Only one with `slopes` can be linearised."""
        graph, start, first = self._graph, len(self._code), len(self._outputs)
        nodes = graph.needed(outputs)
        derivatives = {node: self._slopes(node) for node in nodes} if slopes else {}
        extra = set(graph.needed(k for pair in derivatives.values() for k in pair if k >= 0))
        lines = {node: k for k, node in enumerate([*nodes, *sorted(extra.difference(nodes))])}
        self._code += [
            (*self._instruction(node, free, lines), *(lines.get(k, -1) for k in pair))
            for node in lines
            for pair in [derivatives.get(node, (-1, -1))]
        ]
        self._outputs += [lines[node] for node in outputs]
        return [start, start + len(nodes), len(self._code), first, len(outputs)]

    def tapes(
        self, programs: Sequence[object], faces: Sequence[object], states: np.ndarray
    ) -> tp.Tapes:
        graph, names = self._graph, self._functions
        constants = [
            enclosure(content) if op == "const" else graph.ranges[content]
            for op, content, _ in map(graph.nodes.__getitem__, self._constants)
        ]
        return tp.Tapes(
            np.array(self._code, np.int64).reshape(-1, 5),
            np.array(constants, float).reshape(-1, 2),
            np.array(self._outputs, np.int64),
            np.array(programs, np.int64).reshape(-1, 5, 5),
            np.array(faces, np.int64).reshape(-1, 3),
            states,
            np.array([_facts(name, names) for name in names], float).reshape(-1, tp.INVERSE + 1),
            np.array([machine_code(name).address for name in names], np.int64),
        )

    def _slopes(self, node: int) -> tuple[int, ...]:
        graph = self._graph
        op, *operands = graph.nodes[node]
        if op in ("const", "param", "state") or (op in _ARITHMETIC and op != "pow"):
            return -1, -1
        return tuple(
            graph.slope(node, side) if k >= 0 and graph.value(k) is None else -1
            for side, k in enumerate(operands)
        )

    def _instruction(
        self, node: int, free: Sequence[int], lines: Mapping[int, int]
    ) -> tuple[int, int, int]:
        op, a, b = self._graph.nodes[node]
        if op == "state" or (op == "param" and a < tp.AXES):
            return tp.VARIABLE, a if op == "param" else tp.AXES + free.index(a), -1
        if op in ("const", "param"):
            return tp.CONSTANT, self._constants.setdefault(node, len(self._constants)), -1
        if op in _ARITHMETIC:
            return _ARITHMETIC[op], lines[a], lines.get(b, -1)
        if op not in self._functions:
            self._functions += dict.fromkeys([op, _INVERSES.get(op, op)])
        return tp.FUNCTION, lines[a], self._functions.index(op)


def assembled(system: ExactSystem) -> tp.Tapes:
    graph, programs, faces = system.graph, [], []
    assembler = Assembler(graph)
    largest = max((len(face.free) for face in system.faces), default=0)
    states = np.zeros((len(system.faces), tp.AXES + largest, 3))
    for k, face in enumerate(system.faces):
        jacobian = graph.jacobian(face.equations, [graph.node("state", i) for i in face.free])
        contracted = (face.constraints, face.more_constraints)
        linearised = (face.equations, jacobian, face.entries + face.criteria)
        programs += [assembler.program(each, face.free, slopes=False) for each in contracted]
        programs += [assembler.program(each, face.free, slopes=True) for each in linearised]
        faces.append((len(face.free), face.is_square, len(face.entries)))
        for j, i in enumerate(face.free, tp.AXES):
            low, high = system.bounds[i]
            states[k, j] = enclosure(low)[0], enclosure(high)[1], _SMALL * system.setting.units[i]
    return assembler.tapes(programs, faces, states)
