"""What an integrator's error estimate cannot see: kinks, and pulses that lie between its stages."""

import math
from collections.abc import Sequence
from functools import reduce

from bifur.models._codegen.graph import LEAVES, Graph
from bifur.models._codegen.operations import EXTREMES, GATES, OPERATIONS

#: A step goes at most this share of the way to where a kink or a pulse is expected.
_APPROACH = 0.99
#: In radians: a dozen steps to a period at least.
_LARGEST_ANGLE = 0.5


def kinks_of(graph: Graph, rates: Sequence[int]) -> list[int]:
    """The nodes whose sign changes at a kink of the rates."""
    found = []
    for node in graph.needed(rates):
        op, a, b = graph.nodes[node]
        if graph.states_used[node] and op in ("abs", *EXTREMES, *GATES):
            found.append(graph.sub(a, b) if op in EXTREMES else a)
    return list(dict.fromkeys(found))


def longest_step(graph: Graph, rates: Sequence[int], clock: int | None) -> int:
    """A step over which the forcing holds no surprise. `clock` is the node of time.

    A pulse lies where some function's argument passes through zero or comes close to it: the
    exponent of a Gaussian, the argument of a tanh, a denominator, or a kink's expression. So no
    step may carry such an argument there, as its first two derivatives by time predict.
    """
    if clock is None:
        return graph.const(math.inf)
    # Each argument, with the change in it that counts as small beside its distance from zero.
    watched, angles = dict.fromkeys(kinks_of(graph, rates), graph.zero), []
    for node in graph.needed(rates):
        op, a, b = graph.nodes[node]
        if op in LEAVES or not graph.states_used[node] & graph.states_used[clock]:
            continue
        if op == "pow":
            watched[graph.mul(b, graph.apply("log", graph.apply("abs", a)))] = graph.one
        elif op in ("inv", "log"):
            watched[a] = graph.zero
        elif OPERATIONS[op].periodic:
            angles.append(a)
        elif OPERATIONS[op].arity == 1 and OPERATIONS[op].degree is None:
            watched.setdefault(a, graph.one)
    paces = [graph.zero]
    for node in [*watched, *angles]:
        (slope,) = graph.derivative([node], {clock: graph.one})
        (bend,) = graph.derivative([slope], {clock: graph.one})
        if node in angles:
            room = graph.const(_LARGEST_ANGLE)
            slope, bend = (graph.apply("abs", each) for each in (slope, bend))
        else:
            room = graph.add(graph.apply("abs", node), watched[node])
            slope, bend = (_towards_zero(graph, node, each) for each in (slope, bend))
        paces.append(graph.mul(slope, graph.inv(room), "mul0"))
        paces.append(graph.apply("sqrt", graph.mul(bend, graph.inv(room), "mul0")))
    fastest = reduce(lambda a, b: graph.apply("max", a, b), paces)
    return graph.mul(graph.const(_APPROACH), graph.inv(graph.apply("abs", fastest)))


def _towards_zero(graph: Graph, node: int, change: int) -> int:
    return graph.apply("positive", graph.switch(node, graph.neg(change), change))
