"""Compile the tracer of equilibria, by a call with no rows. It needs no model, and so no sympy."""

from types import SimpleNamespace

import numpy as np

from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._problem import Problem
from bifur.continuation._trace import Trace


def compile_tracer() -> None:
    ones, faces = np.ones(1), np.array([[-1]])
    never_called = SimpleNamespace(address=0)
    problem = Problem(lambda name: never_called, ones, ones > 0, ones, 1.0, faces, ones < 0, np.log)
    engine = Engine(problem)
    engine.describe(Trace(ws.EQUILIBRIUM, 0, -1, 0, 1, np.empty((0, ws.row_length(1, 2)))))


if __name__ == "__main__":
    compile_tracer()
