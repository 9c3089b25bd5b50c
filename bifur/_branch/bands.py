"""Bands along a line: where a coexistence equilibrium exists, and where one is stable."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bifur._interrupts import safe_interrupts
from bifur._steady.assembly import searchable
from bifur._steady.setting import Setting, make_axis
from bifur.continuation._axis import Axis
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._trace import Trace
from bifur.models._model import Model

_PROBES = 10
_WIDENINGS = 3
#: Bands with a gap below this share of their value meet, but for rounding.
_SEAM = 1e-13


class Edge(NamedTuple):
    """`kind` is a point's kind, "range" at an end of the axis, or "lost" where tracing failed."""

    value: float
    kind: str
    state: np.ndarray
    face: int


class CoexistenceBand(NamedTuple):
    low: Edge
    high: Edge


def bands(setting: Setting, line: Line, *, stable: bool) -> list[CoexistenceBand]:
    """Disjoint bands of coexistence, or of stable coexistence, in rising order."""
    stretches = [
        CoexistenceBand(
            *sorted((_edge(setting, line, trace, row) for row in ends), key=lambda edge: edge.value)
        )
        for trace in line.traces
        if setting.coexisting[trace.face]
        for *ends, is_stable in trace.pieces()
        if is_stable or not stable
    ]
    merged: list[CoexistenceBand] = []
    for band in sorted(stretches, key=lambda band: band.low.value):
        if merged and band.low.value <= merged[-1].high.value + _SEAM * abs(band.low.value):
            merged[-1] = CoexistenceBand(
                merged[-1].low, max(merged[-1].high, band.high, key=lambda e: e.value)
            )
        elif band.high.value > band.low.value:
            merged.append(band)
    return merged


def total_length(found: Iterable[CoexistenceBand]) -> float:
    return sum((band.high.value - band.low.value for band in found), 0.0)


def over_all_positive(model: Model, name: str, effort: int = 1) -> tuple[Setting, Line]:
    """Every branch for all values of a parameter above zero.

    The range is widened until coexistence ends within it. If it never does, the last band's
    upper edge has the kind "range".
    """
    usual = abs(model.parameters[name]) or model.window.get(name, (0, 1))[1]
    top = 100.0 * max(usual, model.window.get(name, (0, 0))[1])
    for _ in range(_WIDENINGS + 1):
        axis = Axis.over(name, model._parameter_index(name), (0.0, top), 0.1 * usual)
        setting = searchable(model, [axis])
        line = setting.plane().line(0, 0.0).find_branches(axis.samples(_PROBES), effort)
        if not any(band.high.kind == "range" for band in bands(setting, line, stable=False)):
            break
        top *= 1000.0
    return setting, line


@safe_interrupts()
def breadth(model: Model, name: str, span: tuple[float, float] | None = None) -> float:
    """The total length of stable coexistence along a parameter: in `span`, or all above zero."""
    if span is None:
        setting, line = over_all_positive(model, name)
    else:
        setting = searchable(model, [make_axis(model, name, span)])
        line = setting.plane().line(0, 0.0).find_branches(setting.axes[0].samples(_PROBES))
    found = bands(setting, line, stable=True)
    if any(edge.kind == "lost" for band in found for edge in band):
        return math.nan
    endless = span is None and any(band.high.kind == "range" for band in found)
    return math.inf if endless else total_length(found)


def _edge(setting: Setting, line: Line, trace: Trace, row: int) -> Edge:
    value, state = float(trace.values[row, line.along]), trace.states[row]
    if trace.marks[row]:
        return Edge(value, setting.kinds[int(trace.marks[row])], state, trace.face)
    end = -1 if row else 0
    if (junction := line.junction(trace, end)) is not None:
        value = float(junction.values[0, line.along])
        return Edge(value, "transcritical", junction.states[0], trace.face)
    if line.at_edge(trace.u[row, -1]):
        nearest = min(line.axis.low, line.axis.high, key=lambda limit: abs(limit - value))
        return Edge(nearest, "range", state, trace.face)
    kind = "boundary" if trace.ends[end] in (ws.ASYMPTOTE, ws.CLOSED) else "lost"
    return Edge(value, kind, state, trace.face)
