"""The table of defining systems, and the calls by which the one loop reaches them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.spectrum import watch_eigenvalues
from bifur.continuation._equilibria.systems import (  # noqa: F401 (each registers itself)
    boundary,
    branch,
    branching,
    flip,
    fold,
    hopf,
    invasion,
    pole,
    switch,
)
from bifur.continuation._equilibria.systems.system import SYSTEMS
from bifur.continuation._jit import nonallocating

#: What users call each kind of curve and of special point.
KINDS = {mark: name for system in SYSTEMS.values() for mark, name in system.names.items()}
#: The systems with a test function of their own on branches. These follow test n + 2.
DETECTED = np.array([kind for kind, system in SYSTEMS.items() if system.detect], np.int64)


def _by_kind(part: str, default: Callable[..., Any]) -> Any:
    """A compiled function of (workspace, kind) that calls this part of that system."""
    chosen = nonallocating(default)
    for kind, system in SYSTEMS.items():
        if own := getattr(system, part):
            chosen = _either(kind, own, chosen)
    return chosen


def _either(kind: int, own: Any, other: Any) -> Any:
    return nonallocating(lambda w, wanted: own(w) if wanted == kind else other(w, wanted))


begin = _by_kind("begin", lambda w, kind: True)
equations = _by_kind("equations", lambda w, kind: True)
test_functions = _by_kind("test_functions", lambda w, kind: watch_eigenvalues(w, -1, -1))
special_point = _by_kind("special_point", lambda w, kind: ws.CROSSING)
adapt = _by_kind("adapt", lambda w, kind: None)
ending = _by_kind("ending", lambda w, kind: ws.NO_END)
detect = _by_kind("detect", lambda w, kind: math.nan)
