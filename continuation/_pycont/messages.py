"""What passes between bifur and the child process. Points are in the engine's coordinates u."""

import enum
from typing import NamedTuple

import numpy as np


class CurveTask(NamedTuple):
    """One curve's problem.

    Attributes
    ----------
    kind
        "branch", "fold", "hopf", "invasion", "branching" or "boundary".
    source
        The face's equations in Python; see `PyContEquations`.
    states
        How many of the unknowns are states. The parameters follow them.
    subject, level
        The invading group; or the unknown that a boundary holds, and where.
    lower, upper, longest
        Each parameter's range, and its longest step, over cosh(u).
    detect
        Whether to look for special points.
    stride
        A factor on the longest steps.
    """

    kind: str
    source: str
    states: int
    subject: int
    level: float
    lower: np.ndarray
    upper: np.ndarray
    longest: np.ndarray
    detect: bool
    stride: float = 1.0


class Vertex(NamedTuple):
    """A point of a curve. `label` is PyCont's name for a special point, or "IN" at an invasion
    by `group`, or "X" where some other eigenvalue crosses."""

    u: np.ndarray
    tangent: np.ndarray
    frequency: float = 0.0
    label: str = ""
    group: int = -1


class PyContStop(enum.Enum):
    """The ends of a curve beyond those of `Stop`."""

    ASYMPTOTE = "a state runs to zero or infinity, and the parameters to a limit"
    BOGDANOV_TAKENS = "the frequency of a Hopf curve reaches zero"
