"""The work on one diagram: find the curves, label the regions, audit them and repair."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from bifur._backends import Retracer
from bifur._diagram.audit import disagreeing, probe_positions
from bifur._diagram.curves import Curve, curve_of
from bifur._diagram.regions import Partition
from bifur._diagram.results import Audit, Diagram
from bifur._points import distinct, in_words
from bifur._progress import Progress
from bifur._steady.audit import BRIEF, Auditor, Finding
from bifur._steady.regime import Regime, caveats, regime_of
from bifur._steady.search import steady_states, thorough_search
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._core.events import runs
from bifur.continuation._engine import Solutions
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._plane import Plane
from bifur.continuation._smoothing import CHORD_ERROR, separated, shares, smoothed
from bifur.continuation._switching import invaded_face
from bifur.continuation._trace import Trace
from bifur.models._errors import InputError

_LINES, _PROBES_A_LINE, _AUDIT_PROBES = 12, 6, 240
#: So many of the probes, and a point in each of so many regimes, are simulated too.
_SIMULATED_PROBES, _SIMULATED_REGIMES = 20, 30
#: Curves grow with the faces, and cells with the square of the curves.
_MOST_FACES = 128
_REPAIR_ROUNDS, _REPAIRS_A_ROUND = 4, 5


class DiagramBuilder:
    """A position is a point of the unit square; values are parameters."""

    def __init__(self, setting: Setting, progress: Progress) -> None:
        if len(setting.groups) > _MOST_FACES:
            raise InputError(
                f"{len(setting.groups)} sub-communities of this model could persist, and a diagram "
                f"handles {_MOST_FACES}; leave species out, or vary one parameter with `branch`"
            )
        self.setting, self.axes, self.progress = setting, setting.axes, progress
        self.engine = setting.engine()
        self.plane = Plane(self.engine)
        self.curves: list[Curve] = []
        self._smoothed = 0
        self._searched = np.empty((0, 2))
        self._found: list[np.ndarray] = []
        self._backend_faults: list[str] = []
        self._blind_regimes: dict[bytes, Regime] = {}
        self._auditor = Auditor(setting, BRIEF)
        #: By position: the last search there, and what the plain equations have against it.
        self._solutions: dict[bytes, Solutions] = {}
        self._findings: dict[bytes, list[Finding]] = {}
        self._continua: list[tuple[str, ...]] = []

    def cut_lines(self, count: int = _LINES) -> None:
        lines = [(along, at) for along in (1, 0) for at in self.axes[1 - along].samples(count)]
        self.progress.stage("Finding curves", len(lines))
        for along, fixed in lines:
            self.plane.cut(along, fixed, self.axes[along].samples(_PROBES_A_LINE))
            self.progress.advance()
        self.plane.search_junctions(_PROBES_A_LINE)

    def label_and_repair(self) -> None:
        self.probes = probe_positions(self.axes, self.plane.lines, _AUDIT_PROBES)
        for remaining in range(_REPAIR_ROUNDS, -1, -1):
            self._smooth_new_curves()
            self._label(2 * CHORD_ERROR)
            if not self.faults or not remaining:
                return
            picks = np.unique(np.linspace(0, len(self.faults) - 1, _REPAIRS_A_ROUND).astype(int))
            for position in (self.faults[k] for k in picks):
                # Either the probe or the point that labelled its cell has seen something new.
                self._cut_through(position)
                self._cut_through(self.partition.witnesses[self.partition.cell_at(position)])

    def retrace_with(self, retrace: Retracer) -> None:
        self.progress.stage("Tracing with the back end")
        self.plane.curves = retrace(self.setting, self.plane.curves, self._backend_faults)
        self._label(50 * CHORD_ERROR)

    def values_at(self, position: np.ndarray) -> tuple[float, float]:
        x, y = (float(axis.from_share(position[k])) for k, axis in enumerate(self.axes))
        return x, y

    def search(self, position: np.ndarray, effort: int = 1) -> Solutions:
        """The equilibria at a position, helped by the nearest lines and earlier searches."""
        values = self.values_at(position)
        nearest = np.abs(self._searched - position).sum(axis=1).argsort(kind="stable")[:3]
        hints = np.vstack([self.plane.hints(values), *(self._found[k] for k in nearest)])
        found = thorough_search(self.setting, self.engine, values, hints, effort)
        self._remember(position, found.states[~found.singular])
        self._solutions[position.tobytes()] = found
        return found

    def regime(self, position: np.ndarray, effort: int = 2) -> Regime:
        return regime_of(self.setting, self.search(position, effort))

    def cuts(self) -> list[np.ndarray]:
        """The stretches of the curves at which a regime can change, as positions."""
        cuts = []
        for trace, curve in zip(self.plane.curves, self.curves, strict=True):
            path = shares(self.axes, np.column_stack([curve.x, curve.y]))
            matters = np.asarray(curve.otherwise_stable) | self._changes_coexistence(trace)
            # A curve may only touch another at a special point or where it doubles back, so it is
            # broken there: the partition joins up the ends of cuts.
            chords = np.diff(path, axis=0)
            turns = np.flatnonzero((chords[:-1] * chords[1:]).sum(axis=1) < 0) + 1
            breaks = {*trace.marked, *turns.tolist()}
            for run in runs(matters):
                start, stop = max(run.start - 1, 0), min(run.stop, len(matters) - 1)
                rows = sorted({start, stop, *(row for row in breaks if start < row < stop)})
                cuts += [path[a : b + 1] for a, b in pairwise(rows)]
        return cuts

    def result(self) -> Diagram:
        wrong = tuple(self.values_at(position) for position in self.faults)
        probes = len(np.unique(np.vstack([self.probes, self._simulated]), axis=0))
        faults = [*self._backend_faults, *self._unfinished_curves()]
        if wrong:
            where = "; ".join(assignments(self.setting.position(values)) for values in wrong[:3])
            faults.append(
                f"{len(wrong)} of {probes} probes disagree with their regions, so a "
                f"curve is missing or a label is wrong, for example near {where}."
            )
            faults += [
                f"At {assignments(self.setting.position(self.values_at(position)))}, the audit "
                f"finds that {each.in_words(self.setting)}."
                for position in self.faults[:3]
                for each in self._findings.get(position.tobytes(), [])[:1]
            ]
        spread = sorted(set().union(*(line.continua for line in self.plane.lines)))
        continua = [*(self.setting.species[face] for face in spread), *self._continua]
        points = (point for curve in self.curves for point in curve.points)
        return Diagram(
            self.setting.declared,
            self.axes,
            tuple(sorted(self.curves, key=lambda c: (-len(c.species), c.kind, c.x[0], c.y[0]))),
            tuple(distinct(self.setting, points)),
            tuple(self.partition.regions(self.axes)),
            (*faults, *caveats(self.setting, continua)),
            Audit(probes, probes - len(wrong), wrong, len(self._simulated)),
            complete=not faults,
            **self.setting.interpretation,
        )

    def _smooth_new_curves(self) -> None:
        curves = self.plane.curves
        curves[self._smoothed :] = [smoothed(self.engine, t) for t in curves[self._smoothed :]]
        self._smoothed = len(curves)
        cutting = [
            k
            for k, t in enumerate(curves)
            if (t.abscissa < 0).any() or self._changes_coexistence(t)
        ]
        refined = separated(self.engine, [curves[k] for k in cutting])
        for k, trace in zip(cutting, refined, strict=True):
            curves[k] = trace

    def _label(self, tolerance: float) -> None:
        self.curves = [curve_of(self.setting, self.engine, trace) for trace in self.plane.curves]
        self.partition = Partition(self.cuts(), self.regime, self.progress, 5 * tolerance)
        opinions = [self._blind_regime, lambda position: self.regime(position, 4)]
        self.faults = disagreeing(self.partition, self.probes, opinions, tolerance, self.progress)
        _, firsts = np.unique([*map(hash, self.partition.regimes)], return_index=True)
        witnesses = self.partition.witnesses[np.sort(firsts)[:_SIMULATED_REGIMES]]
        places = (*witnesses, *self.probes[:_SIMULATED_PROBES])
        self._simulated = np.array([each for each in places if each.tobytes() in self._solutions])
        known = {position.tobytes() for position in self.faults}
        for position in self._simulated:
            key, is_disputed = position.tobytes(), self._is_disputed(position)
            regime = regime_of(self.setting, self._solutions[key])
            agrees = not is_disputed and self.partition.offers(position, regime, tolerance)
            if not agrees and key not in known:
                self.faults.append(position)

    def _is_disputed(self, position: np.ndarray) -> bool:
        """Whether the plain equations contradict the search at a position, or its lines.

        An equilibrium that they show becomes a start for later searches nearby.
        """
        key, parameters = position.tobytes(), self.engine.parameters_at(self.values_at(position))
        if self._findings.get(key) == []:
            return False
        for found in (self._solutions[key], None):
            listed = steady_states(self.setting, found or self.search(position, 4))
            findings = self._auditor.faults(parameters, listed)
            self._continua += [each.steady.species for each in findings if not each.steady.isolated]
            self._findings[key] = findings = [each for each in findings if each.steady.isolated]
            if not findings:
                return False
        self._remember(position, np.array([each.steady.state for each in findings]))
        return True

    def _remember(self, position: np.ndarray, states: np.ndarray) -> None:
        self._searched = np.vstack([position, self._searched])
        self._found.insert(0, states)

    def _blind_regime(self, position: np.ndarray) -> Regime:
        key = position.tobytes()
        if key not in self._blind_regimes:
            found = thorough_search(self.setting, self.engine, self.values_at(position))
            self._solutions.setdefault(key, found)
            self._blind_regimes[key] = regime_of(self.setting, found)
        return self._blind_regimes[key]

    def _cut_through(self, position: np.ndarray) -> None:
        values, states = self.values_at(position), self.search(position, 3).states
        for along in (0, 1):
            line = Line(self.engine, along, values[1 - along])
            line.probe(values[along], states)
            self.plane.absorb(line.find_branches(self.axes[along].samples(_PROBES_A_LINE)))

    def _changes_coexistence(self, trace: Trace) -> bool:
        """Whether it changes the number of coexistence equilibria, or may take the last of all."""
        face: int | None = trace.face
        if trace.kind == ws.INVASION:
            face = invaded_face(self.engine, trace.face, trace.subject)
        counts = face is not None and self.setting.coexisting[face]
        counts = counts and trace.kind not in (ws.HOPF, ws.FLIP)
        may_be_last = trace.kind == ws.FOLD and self.setting.present[0].any()
        return bool(counts or may_be_last) or trace.kind == ws.BOUNDARY

    def _unfinished_curves(self) -> Iterator[str]:
        """Curves that stop for no reason: neither at the window's edge nor on another curve."""
        paths = [shares(self.axes, trace.values) for trace in self.plane.curves]
        for k, trace in enumerate(self.plane.curves):
            for end in (0, -1):
                if trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG) and not _touches(
                    paths[k][end], [*paths[:k], *paths[k + 1 :]]
                ):
                    where = assignments(self.setting.position(trace.values[end]))
                    kind = in_words(self.setting.kinds[trace.kind])
                    yield f"A {kind} curve could not be followed beyond {where}."
        for start in self.plane.failed_starts:
            if not _touches(shares(self.axes, start.values)[0], paths):
                where = assignments(self.setting.position(start.values[0]))
                kind = in_words(self.setting.kinds[start.kind])
                yield f"No curve could be traced from the {kind} point at {where}."


def _touches(position: np.ndarray, paths: Sequence[np.ndarray]) -> bool:
    lines = [shapely.box(0, 0, 1, 1).exterior, *map(shapely.linestrings, paths)]
    return bool(shapely.dwithin(shapely.Point(position), lines, 10 * CHORD_ERROR).any())
