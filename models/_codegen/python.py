"""Nodes of the graph as a Python function, on arrays of doubles or on any other kind of number."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bifur.models._codegen.graph import Graph
from bifur.models._codegen.operations import Operation

#: From the states and the parameters to the outputs.
Function = Callable[[Sequence[Any] | np.ndarray, Sequence[Any] | np.ndarray], list[Any]]
_ARRAYS = {"state": "x", "param": "p"}


def array_function(graph: Graph, outputs: Sequence[int]) -> Function:
    """`outputs` as a function of numpy numbers or arrays, which broadcast."""
    return python_function(graph, outputs, np.float64, lambda operation: operation.doubles)


def python_function(
    graph: Graph,
    outputs: Sequence[int],
    number: Callable[[float], Any],
    form: Callable[[Operation], Callable[..., Any]],
) -> Function:
    """`number` converts the constants, and `form` gives each operation that is not an operator.

    The source is made of node numbers and operation names alone; none of it is the user's text.
    """
    names: dict[str, Any] = {}
    lines = ["def evaluate(x, p):"]

    def leaf(node: int, kind: str, content: Any) -> str:
        if kind == "const":
            names[f"n{node}"] = number(content)
        else:
            lines.append(f"n{node} = {_ARRAYS[kind]}[{content}]")
        return f"n{node}"

    def apply(node: int, operation: Operation, *operands: str) -> str:
        if operation.infix:
            lines.append(f"n{node} = {operation.infix.format(*operands)}")
        else:
            names[operation.name] = form(operation)
            lines.append(f"n{node} = {operation.name}({', '.join(operands)})")
        return f"n{node}"

    values = graph.fold(graph.needed(outputs), leaf, apply)
    lines.append(f"return [{', '.join(values[node] for node in outputs)}]")
    exec(compile("\n    ".join(lines), "<bifur function>", "exec"), names)
    return names["evaluate"]
