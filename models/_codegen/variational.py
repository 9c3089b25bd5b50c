"""The equations that carry derivatives along an orbit, for a return map.

Their state is a row of blocks, each as long as the model's state. The first is the state itself.
A forced model's time, in periods, follows the last block.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.graph import Graph
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.switching import switching_nodes

#: The mean of a forced field is taken over so many times.
_SEASONS = 16


def in_periods(functions: Functions, period: Functions, clock: int) -> Functions:
    """The field per period. Parameter `clock`, which was time, now counts periods."""
    graph = functions.graph.copy()
    (length,) = graph.substitute(period.graph, period.outputs, {})
    length, time = graph.apply("abs", length), graph.node("param", clock)
    rates = graph.substitute(graph, functions.outputs, {time: graph.mul(length, time)})
    return Functions(graph, [graph.mul(length, rate) for rate in rates])


def averaged(functions: Functions, clock: int) -> Functions:
    """The mean over a period of a field from `in_periods`."""
    graph = functions.graph.copy()
    time, share = graph.node("param", clock), graph.const(1 / _SEASONS)
    seasons = [
        graph.substitute(graph, functions.outputs, {time: graph.const((k + 0.5) / _SEASONS)})
        for k in range(_SEASONS)
    ]
    return Functions(
        graph, [graph.mul(share, graph.total(row)) for row in zip(*seasons, strict=True)]
    )


def variational(
    functions: Functions, order: str, free: tuple[int, ...], clock: int, of_kinks: bool = False
) -> MachineFunction:
    """The rates, or for a map the next values, of these blocks.

    "image": the state. "linear": also its derivatives by each state and by the `free` parameters.
    "curvature": those, then the derivative of each along v. "taylor": the state and three
    derivatives along one direction. With `of_kinks`, the same blocks give the switching functions
    and their derivatives instead.
    """

    def outputs(graph: Graph) -> list[int]:
        n, rates = functions.size, list(functions.outputs)

        def seeds(source: int, target: int, count: int = 1) -> dict[int, int]:
            return {
                graph.node("state", source * n + i): graph.node("state", target * n + i)
                for i in range(count * n)
            }

        parameters = [graph.node("param", index) for index in free]
        base = switching_nodes(graph, rates) if of_kinks else rates
        blocks: list[Sequence[int]] = [base]
        if order == "taylor":
            for _ in range(3):
                blocks.append(graph.derivative(blocks[-1], seeds(0, 1, 3)))
        elif order != "image":
            for k, own in enumerate([{}] * n + [{leaf: graph.one} for leaf in parameters], 1):
                blocks.append(graph.derivative(base, seeds(0, k) | own))
        if order == "curvature":
            along = {leaf: graph.node("direction", n + k) for k, leaf in enumerate(parameters)}
            along |= seeds(0, len(blocks), len(blocks))
            blocks += [graph.derivative(block, along) for block in blocks]
        time = {graph.node("param", clock): graph.node("state", n * len(blocks))}
        return graph.substitute(graph, list(itertools.chain(*blocks)), time)

    return functions._compile(("variational", order, free, of_kinks), outputs)


class BoundFunction(MachineFunction):
    """Calls `void driver(context, x, p, v, out, work)`, with `work` doubles on the stack.

    `context` is an array. It and `owners`, whose addresses it holds, live as long as this does.
    """

    def __init__(self, driver: int, context: Any, work: int, size: int, owners: object) -> None:
        self._kept = context, owners
        source = f"""
            define void @f(ptr %x, ptr %p, ptr %v, ptr %out) nounwind {{
              %work = alloca double, i64 {work}
              %driver = inttoptr i64 {driver} to ptr
              %context = inttoptr i64 {context.ctypes.data} to ptr
              call void %driver(ptr %context, ptr %x, ptr %p, ptr %v, ptr %out, ptr %work)
              ret void
            }}"""
        self._load(source, size, optimise=False)
