"""A face's equations as Python source for the child process.

They are written in the engine's coordinates u. These have no units, which suits PyCont's fixed
difference steps and tolerances, and no difference in them can make a density negative. The source
holds only numbers and names of our own, never a user's text.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bifur._steady.setting import Setting
from bifur.continuation._equilibria.workspace import TRACE_AMOUNT
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import Operation

#: Where Python's floats would raise, or `math` lacks the operation. All others follow the table.
_FORMS = {
    "mul0": "{0} * {1} if {0} and {1} else 0.0",
    "inv": "1.0 / {0} if {0} else inf",
    "inv0": "1.0 / {0} if {0} else 0.0",
    "pow": "pow({0}, {1}) if {0} or {1} >= 0 else inf",
    "log": "log({0}) if {0} else -inf",
    "positive": "max({0}, 0.0)",
    "when": "0.0 if {0} < 0 else {1}",
    "unless": "{1} if {0} < 0 else 0.0",
}


def python_form(operation: Operation, *operands: str) -> str:
    call = f"{operation.name}({', '.join(operands[: operation.arity])})"
    return _FORMS.get(operation.name, operation.infix or call).format(*operands)


def absent_groups(setting: Setting, face: int) -> list[list[int]]:
    """The absent states, in the groups that invade together."""
    groups = setting.groups[face]
    return [np.flatnonzero(groups == g).tolist() for g in np.unique(groups[groups >= 0])]


def face_source(setting: Setting, face: int, free: Sequence[int], parameters: np.ndarray) -> str:
    """The functions that `PyContEquations` calls. `free` lists the varied axes."""
    graph, present = Graph(), np.flatnonzero(setting.present[face]).tolist()
    unknowns = [graph.node("state", j) for j in range(len(present) + len(free))]
    leaves = {("param", k): graph.const(value) for k, value in enumerate(parameters)}
    for i in range(len(setting.units)):
        leaves["state", i] = graph.node("param", i)
    slopes = []
    for i, u in zip(present, unknowns, strict=False):
        shape = graph.node("exp" if setting.density[i] else "sinh", u)
        leaves["state", i] = graph.mul(graph.const(setting.units[i]), shape)
        slopes += graph.jacobian([leaves["state", i]], [u])
    for k, u in zip(free, unknowns[len(present) :], strict=True):
        axis = setting.axes[k]
        offset = graph.mul(graph.const(axis.unit), graph.node("sinh", u))
        leaves["param", axis.index] = graph.add(graph.const(axis.centre), offset)
    rates = _substituted(setting, graph, leaves)
    field = [graph.mul(rates[i], graph.inv(s)) for i, s in zip(present, slopes, strict=True)]
    blocks = [
        graph.jacobian([rates[i] for i in group], [leaves["state", i] for i in group])
        for group in absent_groups(setting, face)
    ]
    functions = {
        "field": [field],
        "jacobian": [graph.jacobian(field, unknowns)],
        "invasion": blocks,
        "invasion_slopes": [graph.jacobian(block, unknowns) for block in blocks],
    }
    traces = (TRACE_AMOUNT * setting.units).tolist()
    return "\n".join(_function(name, graph, lists, traces) for name, lists in functions.items())


def _substituted(
    setting: Setting, graph: Graph, leaves: Mapping[tuple[str, int], int]
) -> list[int]:
    """The model's rates, built in `graph` on these leaves."""
    source, rates = setting.solved._functions.graph, setting.solved._functions.outputs
    copies = source.fold(
        source.needed(rates),
        lambda _, op, content: graph.const(content) if op == "const" else leaves[op, content],
        lambda _, operation, *operands: graph.node(operation.name, *operands),
    )
    return [copies[node] for node in rates]


def _function(
    name: str, graph: Graph, lists: Sequence[Sequence[int]], traces: Sequence[float]
) -> str:
    def leaf(_: int, op: str, content: Any) -> str:
        if op == "state":
            return f"u[{content}]"
        return f"({content if op == 'const' else traces[content]!r})"

    def assigned(node: int, operation: Operation, *operands: str) -> str:
        lines.append(f"n{node} = {python_form(operation, *operands)}")
        return f"n{node}"

    lines = [f"def {name}(u):"]
    texts = graph.fold(graph.needed(node for each in lists for node in each), leaf, assigned)
    results = ("[" + ", ".join(texts[node] for node in outputs) + "]" for outputs in lists)
    return "\n    ".join([*lines, f"return [{', '.join(results)}]"])
