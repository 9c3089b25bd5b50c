"""From the traces that the survey found to PyCont's own.

Every vertex of a result comes from PyCont. The native engine gives each curve one start, and
afterwards evaluates the eigenvalues at PyCont's vertices without moving them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifur._pydstool.agreement import discrepancies, subject_of
from bifur._pydstool.equations import absent_groups, face_source
from bifur._pydstool.process import Child, check_smooth_flow
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._bounds import admissible_pieces
from bifur.continuation._core.tracer import Stop
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.entry import LONGEST_CORRECTION
from bifur.continuation._pycont.messages import CurveTask, PyContStop, Vertex
from bifur.continuation._smoothing import separated, smoothed
from bifur.continuation._trace import Trace
from bifur.models._errors import ComputationError

_TASKS = {
    ws.EQUILIBRIUM: "branch", ws.FOLD: "fold", ws.HOPF: "hopf", ws.INVASION: "invasion",
    ws.BRANCHING: "branching", ws.BOUNDARY: "boundary",
}  # fmt: skip
_MARKS = {
    "": ws.UNMARKED, "LP": ws.FOLD, "H": ws.HOPF, "BP": ws.BRANCHING, "IN": ws.INVASION,
    "BT": ws.BOGDANOV_TAKENS, "CP": ws.CUSP, "GH": ws.BAUTIN, "ZH": ws.ZERO_HOPF,
    "DH": ws.DOUBLE_HOPF, "X": ws.CROSSING,
}  # fmt: skip
_ENDS = {
    Stop.WINDOW_EDGE: ws.WINDOW_EDGE, Stop.CLOSED: ws.CLOSED, Stop.TOO_LONG: ws.TOO_LONG,
    Stop.NO_CONVERGENCE: ws.NO_CONVERGENCE, PyContStop.ASYMPTOTE: ws.ASYMPTOTE,
    PyContStop.BOGDANOV_TAKENS: ws.TERMINAL_POINT,
}  # fmt: skip
#: Where along a curve PyCont starts, and a factor on its steps, until one attempt succeeds.
_ATTEMPTS = ((0.47, 1.0), (0.23, 0.3), (0.81, 0.3))
#: Curves in a plane are traced in longer steps than branches, and filled in afterwards.
_CURVE_STRIDE = 3.0
#: How far beside a singular point the eigenvalues are taken.
_BESIDE = 1e-10
#: A start keeps this share of the curve's length away from its special points and ends.
_CLEARANCE = 0.002


def retrace(
    setting: Setting, found: Sequence[Trace], faults: list[str] | None = None, /
) -> list[Trace]:
    """PyCont's trace of each curve; see `bifur._backends`."""
    traces = trace_all(setting, found)
    differences = discrepancies(setting, found, traces)
    if faults is not None:
        faults += differences
    elif differences:
        raise ComputationError(f"{differences[0]} Narrow the ranges, or use the native back end.")
    return traces


def trace_all(
    setting: Setting,
    found: Sequence[Trace],
    *,
    smooth: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> list[Trace]:
    check_smooth_flow(setting.model)
    with Child() as child:
        engine = PyCont(setting, child)
        traces = []
        for trace in found:
            traces.append(engine.retrace(trace))
            advance()
        if smooth and len(setting.axes) == 2:
            traces = [smoothed(engine, trace) for trace in traces]
            cutting = [k for k, trace in enumerate(traces) if (trace.abscissa < 0).any()]
            refined = separated(engine, [traces[k] for k in cutting])
            for k, trace in zip(cutting, refined, strict=True):
                traces[k] = trace
    return traces


class PyCont(Engine):
    """An engine whose curves PyCont traces and corrects."""

    def __init__(self, setting: Setting, child: Child) -> None:
        super().__init__(setting.engine().problem, setting.axes)
        self.setting, self.child = setting, child

    def retrace(self, found: Trace) -> Trace:
        """Where PyCont's curve differs from the survey's, it tries again in shorter steps."""
        if found.kind not in _TASKS:
            raise ComputationError(
                "PyDSTool cannot trace a pole of the equations; use the native back end"
            )
        attempts: list[tuple[int, Trace]] = []
        for share, stride in _ATTEMPTS:
            if (trace := self._piece_through(found, share, stride)) is not None:
                attempts.append((len(discrepancies(self.setting, [found], [trace])), trace))
                if attempts[-1][0] == 0 or len(attempts) == 2:
                    break
        if not attempts:
            where = assignments(self.setting.position(found.values[len(found) // 2]))
            raise ComputationError(
                f"PyDSTool could not trace the {subject_of(self.setting, found)} through {where}; "
                "use the native back end"
            )
        return min(attempts, key=lambda attempt: attempt[0])[1]

    def _piece_through(self, found: Trace, share: float, stride: float) -> Trace | None:
        """As in the native engine, a curve is traced whole and then cut at the states' bounds."""
        task = self._task(found)._replace(stride=stride)
        start = _start(found, len(task.lower), share)
        vertices, ends = self.child.ask("trace", task, start)
        if len(vertices) < 2:
            return None
        whole = replace(self._trace_of(found, vertices), ends=(_ENDS[ends[0]], _ENDS[ends[1]]))
        pieces = admissible_pieces(self, whole)
        return min(pieces, key=lambda p: np.abs(p.u - start.u).max(axis=1).min(), default=None)

    def settle(self, guesses: Trace) -> Trace:
        rows = zip(guesses.u, guesses.tangents, np.abs(guesses.frequency), strict=True)
        starts = [Vertex(*row) for row in rows]
        points = self.child.ask("settle", self._task(guesses), starts)
        trace = self._trace_of(guesses, [p or s for p, s in zip(points, starts, strict=True)])
        trace.marks[[point is None for point in points]] = -1
        return trace

    def subdivide(self, trace: Trace, parts: np.ndarray) -> Trace:
        """As the native engine does, but the new points are PyCont's too."""
        chords = np.diff(trace.u, axis=0)
        segments = np.repeat(np.arange(len(parts)), np.where(chords.any(axis=1), parts - 1, 0))
        if len(segments) == 0:
            return trace
        places = np.arange(len(segments)) - np.searchsorted(segments, segments) + 1
        guesses = trace.between(segments, places / parts[segments])
        lengths = np.linalg.norm(chords[segments], axis=1)
        starts = trace.with_rows(trace.rows[segments])
        starts.marks[:] = ws.UNMARKED
        starts.frequency[:] = (starts.frequency + trace.frequency[segments + 1]) / 2
        found = self.settle(self.aimed(starts, guesses, chords[segments] / lengths[:, None]))
        is_near = np.linalg.norm(found.u - guesses, axis=1) < LONGEST_CORRECTION * lengths
        good = is_near & (found.marks == ws.UNMARKED)
        return trace.with_rows(np.insert(trace.rows, segments[good] + 1, found.rows[good], axis=0))

    def _free(self, trace: Trace) -> list[int]:
        return [trace.along] if trace.kind == ws.EQUILIBRIUM else [0, 1]

    def _task(self, trace: Trace) -> CurveTask:
        setting, free, subject = self.setting, self._free(trace), trace.subject
        axes = [self.axes[k] for k in free]
        if trace.kind == ws.INVASION:
            groups = absent_groups(setting, trace.face)
            subject = next(k for k, group in enumerate(groups) if trace.subject in group)
        stride = 1.0 if trace.kind == ws.EQUILIBRIUM else _CURVE_STRIDE
        return CurveTask(
            _TASKS[trace.kind],
            face_source(setting, trace.face, free, self.parameters_at(trace.values[0])),
            int(self.present[trace.face].sum()),
            subject,
            float(trace.u[0, subject]) if trace.kind == ws.BOUNDARY else 0.0,
            np.array([axis.to_u(axis.low) for axis in axes]),
            np.array([axis.to_u(axis.high) for axis in axes]),
            np.array([stride * axis.longest_step / axis.unit for axis in axes]),
            detect=not setting.indefinite[trace.face],
        )

    def _trace_of(self, like: Trace, vertices: Sequence[Vertex]) -> Trace:
        u, tangents = np.array([p.u for p in vertices]), np.array([p.tangent for p in vertices])
        blank = like.with_rows(np.repeat(like.rows[:1], len(vertices), axis=0))
        blank.marks[:] = [_MARKS[point.label] for point in vertices]
        blank.frequency[:] = [point.frequency for point in vertices]
        rows = self.describe(self.aimed(blank, u, tangents)).rows
        # Exactly at a singular point the engine has no tangent, and then gives no eigenvalues.
        singular = rows[:, ws.MARK] < 0
        if singular.any():
            beside = self.describe(self.aimed(blank, u - _BESIDE * tangents, tangents))
            rows[singular, ws.FREQUENCY :] = beside.rows[singular, ws.FREQUENCY :]
        groups = absent_groups(self.setting, like.face)
        rows[:, ws.GROUP] = [groups[p.group][0] if p.label == "IN" else -1 for p in vertices]
        rows[:, ws.MARK] = blank.marks
        return self.aimed(like.with_rows(rows), u, tangents)


def _start(found: Trace, parameters: int, share: float) -> Vertex:
    """An ordinary point, about this far along the curve's course in the parameters."""
    lengths = np.linalg.norm(np.diff(found.u[:, -parameters:], axis=0, prepend=np.nan), axis=1)
    course = np.nancumsum(lengths)
    special = np.concatenate([course[found.marked], course[[0, -1]]])
    crowded = np.abs(course[:, None] - special).min(axis=1) <= _CLEARANCE * course[-1]
    row = (np.abs(course - share * course[-1]) + crowded * course[-1]).argmin()
    return Vertex(found.u[row], found.tangents[row], abs(found.frequency[row]))
