"""The work on one diagram: find the curves, label the regions, audit them and repair."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, pairwise

import numpy as np
import shapely

from bifur._backends import Retracer
from bifur._diagram.audit import RegionAudit
from bifur._diagram.curves import Curve, curve_of
from bifur._diagram.regions import Partition
from bifur._diagram.results import Audit, Diagram
from bifur._diagram.searches import PointSearches
from bifur._points import distinct, in_words
from bifur._progress import Progress
from bifur._steady.regime import Regime, caveats
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._core.events import runs
from bifur.continuation._engine import Solutions
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import begin_parallel_lines
from bifur.continuation._smoothing import CHORD_ERROR, separated, shares, smoothed
from bifur.continuation._trace import Trace

_LINES, _PROBES_A_LINE = 12, 6
_REPAIR_ROUNDS, _REPAIRS_A_ROUND = 4, 5
#: The effort of the search from which a repair starts.
_REPAIRING = 3


class DiagramBuilder:
    """A position is a point of the unit square; values are parameters."""

    def __init__(self, setting: Setting, progress: Progress) -> None:
        self.setting, self.axes, self.progress = setting, setting.axes, progress
        self.plane = setting.plane()
        self.engine, self.plane.on_curve = self.plane.engine, progress.advance
        self.curves: list[Curve] = []
        self._smoothed = 0
        self._backend_faults: list[str] = []
        self._searches = PointSearches(setting, self.plane)
        self._audit = RegionAudit(self._searches, progress)

    def cut_lines(self, count: int = _LINES) -> None:
        probes = [axis.samples(_PROBES_A_LINE) for axis in self.axes]
        families = [
            [self.plane.line(along, at) for at in self.axes[1 - along].samples(count)]
            for along in (1, 0)
        ]
        points = [np.vstack([line.points(probes[line.along]) for line in own]) for own in families]
        self.progress.stage("Finding branches", 2 * sum(map(len, points)))
        searches = [*map(self.engine.search, points)]
        begun = [
            begin_parallel_lines(own, probes[own[0].along], found(self.progress.advance))
            for own, found in zip(families, searches, strict=True)
        ]
        self._audit.choose_probes()
        for finish in begun:
            finish(self.progress.advance)
        self.progress.stage("Finding curves")
        self.plane.absorb(*chain(*families))
        self._audit.choose_probes(self.plane.lines)
        self.plane.search_junctions(_PROBES_A_LINE)

    def label_and_repair(self) -> None:
        self._audit.choose_probes(self.plane.lines)
        for remaining in range(_REPAIR_ROUNDS, -1, -1):
            self._smooth_new_curves()
            self._label(2 * CHORD_ERROR)
            if not self.faults or not remaining:
                return
            picks = np.unique(np.linspace(0, len(self.faults) - 1, _REPAIRS_A_ROUND).astype(int))
            for position in (self.faults[k] for k in picks):
                # Either the probe or the point that labelled its cell has seen something new.
                self.cut_through(position)
                self.cut_through(self.partition.witnesses[self.partition.cell_at(position)])

    def cut_through(self, position: np.ndarray, hints: np.ndarray | None = None) -> None:
        """Cut both lines through a position, with any equilibria that are known there.

        `label_and_repair` then takes in the new curves.
        """
        if hints is not None:
            self._searches.remember(position, hints)
        values, states = self.values_at(position), self.search(position, _REPAIRING).states
        for along in (0, 1):
            line = self.plane.line(along, values[1 - along])
            line.probe(values[along], states)
            self.plane.absorb(line.find_branches(self.axes[along].samples(_PROBES_A_LINE)))

    def retrace_with(self, retrace: Retracer) -> None:
        self.progress.stage("Tracing with the back end")
        self.plane.curves = retrace(self.setting, self.plane.curves, self._backend_faults)
        self._label(50 * CHORD_ERROR)

    def values_at(self, position: np.ndarray) -> tuple[float, float]:
        x, y = self._searches.values_at(position).tolist()
        return x, y

    def search(self, position: np.ndarray, effort: int = 1) -> Solutions:
        """The equilibria at a position, helped by the nearest lines and earlier searches."""
        return self._searches.search(position[None], effort)

    def regime(self, position: np.ndarray) -> Regime:
        return self._searches.regime(position)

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
        probes = len({each.tobytes() for each in (*self._audit.probes, *self._audit.simulated)})
        faults = [*self._backend_faults, *self._unfinished_curves()]
        if wrong:
            where = "; ".join(assignments(self.setting.position(values)) for values in wrong[:3])
            faults.append(
                f"{len(wrong)} of {probes} probes disagree with their regions, so a "
                f"curve is missing or a label is wrong, for example near {where}."
            )
            faults += [each for place in self.faults[:3] for each in self._audit.objection(place)]
        spread = sorted(set().union(*(line.continua for line in self.plane.lines)))
        continua = [*(self.setting.species[face] for face in spread), *self._audit.continua]
        points = (point for curve in self.curves for point in curve.points)
        return Diagram(
            self.setting.declared,
            self.axes,
            tuple(sorted(self.curves, key=lambda c: (-len(c.species), c.kind, c.x[0], c.y[0]))),
            tuple(distinct(self.setting, points)),
            tuple(self.partition.regions(self.axes)),
            (*faults, *caveats(self.setting, continua)),
            Audit(probes, probes - len(wrong), wrong, len(self._audit.simulated)),
            complete=not faults,
            **self.setting.interpretation,
        )

    def _smooth_new_curves(self) -> None:
        curves = self.plane.curves
        curves[self._smoothed :] = self.engine.side_by_side(
            partial(smoothed, self.engine), curves[self._smoothed :]
        )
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
        self.partition = Partition(
            self.cuts(), self._searches.regimes, self.progress, 5 * tolerance
        )
        self.faults = self._audit.faults(self.partition, tolerance)

    def _changes_coexistence(self, trace: Trace) -> bool:
        """Whether it changes the number of coexistence equilibria, or may take the last of all."""
        if self.setting.assembled:  # it was followed only as far as it matters
            return True
        face: int | None = trace.face
        if trace.kind == ws.INVASION:
            face = self.engine.invaded_face(trace.face, trace.subject)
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
