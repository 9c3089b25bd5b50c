"""Engines for small models, set up without the analyses' help."""

from dataclasses import replace

import numpy as np

from bifur._steady.setting import Setting, make_axis
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._plane import Plane
from tests.bifur.diagram.support import model_of


def engine_of(equations, parameters, *, bounds=None, signed=None, **ranges):
    model = model_of(equations, parameters, signed=signed or [])
    axes = [make_axis(model, name, span) for name, span in ranges.items()]
    lower, upper = np.array([(bounds or {}).get(s, (-np.inf, np.inf)) for s in model.states]).T
    return Engine(replace(Setting(model, axes).engine().problem, lower=lower, upper=upper), axes)


def line_of(*arguments, **keywords):
    engine = engine_of(*arguments, **keywords)
    return Line(engine).find_branches(engine.axes[0].samples(12))


def plane_of(*arguments, **keywords):
    plane = Plane(engine := engine_of(*arguments, **keywords))
    for along in (1, 0):
        for fixed in engine.axes[1 - along].samples(12):
            plane.cut(along, fixed, engine.axes[along].samples(6))
    plane.search_junctions(6)
    return plane


def places(line, mark):
    """The distinct parameter values that carry this mark."""
    values = np.sort([v for trace in line.traces for v in trace.values[trace.marks == mark, 0]])
    return values[np.diff(values, prepend=-np.inf) > 1e-8].tolist()


def is_finished(traces):
    return not any({ws.NO_CONVERGENCE, ws.TOO_LONG} & set(trace.ends) for trace in traces)
