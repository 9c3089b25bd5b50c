"""The seam at which another program can trace the curves.

bifur finds where the curves are; a back end is handed them, traces each anew from one of its
points, and returns traces of the same layout. It raises ComputationError when it fails. Where
its curves or special points differ from those found, it says so in `faults`, or else raises.
"""

from collections.abc import Sequence
from typing import Protocol

from bifur._arguments import checked_backend
from bifur._steady.setting import Setting
from bifur.continuation._trace import Trace
from bifur.models._model import Model


class Retracer(Protocol):
    def __call__(
        self, setting: Setting, found: Sequence[Trace], faults: list[str] | None = None, /
    ) -> list[Trace]: ...


def retracer(backend: str, model: Model | None = None) -> Retracer | None:
    """The back end of this name; None for the native engine, whose traces stand."""
    if checked_backend(backend) == "native":
        return None
    from bifur._pydstool.process import check_ready
    from bifur._pydstool.tracing import retrace

    check_ready(model)
    return retrace
