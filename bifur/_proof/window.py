"""Proving a diagram, and mending it wherever the proof contradicts it."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import shapely

from bifur._diagram.builder import DiagramBuilder
from bifur._progress import Progress
from bifur._proof.assembly import assembled
from bifur._proof.exact import Unprovable
from bifur._proof.faces import ExactSystem
from bifur._proof.point import steady_states_in
from bifur._proof.reasons import obstacle
from bifur._proof.results import Listing, Proof, ProvedBox
from bifur._steady.setting import Setting
from bifur.continuation._proof.paving import Boxes, Census, Paving, at_point
from bifur.continuation._smoothing import CHORD_ERROR, shares
from bifur.continuation._threads import available_cores

#: Work ends at this many boxes, plus so many for each second of the budget: they must be stored.
_BOXES, _BOXES_A_SECOND = 30_000, 500
#: The part of the time and of the boxes that is kept for what no traced curve explains.
_RESERVE = 0.1
#: An undecided box is explained by a curve, or the window's edge, within so many of its sides.
_SLEEVE = 2.0
#: With this many boxes pending and none proved, work goes on only if a single point can be proved.
_HOPELESS = 1024
_SAMPLES, _MOST_REASONS = 12, 3
#: A region may overlap a box of another regime by this share of the window: its edge is a polygon.
_TOLERANCE = 2 * CHORD_ERROR
_REPAIR_ROUNDS, _REPAIRS_A_ROUND = 6, 4
_IN_SLEEVE = "the budget ran out (more time narrows the sleeve around the curves)"


def prove_diagram(builder: DiagramBuilder, budget: float) -> Proof:
    """The builder then holds curves through all that the proof found, or else lists the faults."""
    setting = builder.setting
    try:
        prover = WindowProver(setting, builder.progress)
    except Unprovable as error:
        return Proof(setting.declared, setting.axes, reasons=(str(error),))
    paths = [shares(setting.axes, np.column_stack([c.x, c.y])) for c in builder.curves]
    proof = prover.run(budget, [shapely.linestrings(path) for path in paths if len(path) > 1])
    for remaining in range(_REPAIR_ROUNDS, -1, -1):
        if not len(wrong := _contradicted(builder, proof)):
            break
        picks = wrong[np.unique(np.linspace(0, len(wrong) - 1, _REPAIRS_A_ROUND).astype(int))]
        if not remaining:
            builder.faults += list(picks)
            break
        for position in picks:
            builder.cut_through(position, prover.states_at(builder.values_at(position)))
        builder.label_and_repair()
    return proof


class WindowProver:
    """Proves as much of a setting's window as the time allows."""

    def __init__(self, setting: Setting, progress: Progress) -> None:
        self._setting, self._axes, self._progress = setting, setting.axes, progress
        progress.stage("Preparing the proof")
        self._system = ExactSystem(setting)
        self._tapes = assembled(self._system)
        window = np.array([(axis.low, axis.high) for axis in self._axes])
        self._paving = Paving(self._tapes, window, [axis.log for axis in self._axes])

    def run(self, budget: float, curves: list[shapely.LineString], most: float = 0) -> Proof:
        """`curves` are the known ones, in the unit square. Away from them it looks closest.

        `most` limits the boxes; by default that follows from the budget.
        """
        paving, started = self._paving, time.monotonic()
        most = most or _BOXES + _BOXES_A_SECOND * budget
        known = shapely.STRtree([*curves, *_sides_of_window()])
        self._progress.stage("Proving", 1.0)
        shown = 0.0

        def tick() -> None:
            nonlocal shown
            done = min(max((time.monotonic() - started) / budget, len(paving.censuses) / most), 1)
            self._progress.advance(done - shown)
            shown = done

        def unexplained(boxes: Boxes) -> np.ndarray:
            low, high = (shares(self._axes, boxes.ends[..., side]) for side in (0, 1))
            margin = _SLEEVE * (high - low)
            near = known.query(shapely.box(*(low - margin).T, *(high + margin).T), "intersects")[0]
            return np.bincount(near, minlength=len(low)) == 0

        def work(part: float, choose: Callable[[Boxes], np.ndarray] | None = None) -> None:
            deadline, has_hope = started + part * budget, False
            while time.monotonic() < deadline:
                chosen = None if choose is None else choose(paving.pending)
                if not paving.deepen(pool, chosen, deadline, int(part * most), tick):
                    return
                if not (has_hope or paving.censuses) and len(paving.pending.ends) >= _HOPELESS:
                    has_hope = _IN_SLEEVE in self._reasons()
                    if not has_hope:
                        return

        pool = ThreadPoolExecutor(available_cores())
        try:
            work(1 - _RESERVE)
            if paving.censuses:
                work(1.0, unexplained)
                work(1.0)
        finally:
            pool.shutdown(cancel_futures=True)
        reasons = self._reasons()[:_MOST_REASONS]
        return Proof(self._setting.declared, self._axes, paving.share, self._boxes(), reasons)

    def states_at(self, values: tuple[float, float]) -> np.ndarray:
        cells = at_point(self._tapes, values, thorough=True)
        states = [each.state for each in steady_states_in(self._system, cells)]
        return np.reshape(states, (-1, len(self._system.bounds)))

    def _boxes(self) -> tuple[ProvedBox, ...]:
        @cache
        def described(census: Census) -> tuple[int, int, Listing]:
            listing = [(self._system.species(face), stable) for face, stable in census]
            holds = self._setting.structure.holds_every_level
            coexisting = [stable for species, stable in listing if holds(species)]
            listing.sort(key=lambda each: (len(each[0]), each))
            return len(coexisting), sum(coexisting), tuple(listing)

        ends = (box for part in self._paving.proved for box in part.tolist())
        return tuple(
            ProvedBox(tuple(x), tuple(y), *described(census))
            for (x, y), census in zip(ends, self._paving.censuses, strict=True)
        )

    def _reasons(self) -> tuple[str, ...]:
        """From points spread over the unproved area, the commonest first."""
        pending, random = self._paving.pending, np.random.default_rng(0)
        if not len(pending.ends):
            return ()
        boxes = random.choice(pending.ends, _SAMPLES, p=pending.shares / pending.shares.sum())
        points = random.uniform(boxes[..., 0], boxes[..., 1])
        cells = (at_point(self._tapes, point, thorough=False) for point in points)
        found = Counter(obstacle(self._system, each) or _IN_SLEEVE for each in cells)
        # A single sample may just have fallen very near a curve.
        return tuple(reason for reason, count in found.most_common() if count > 1) or (*found,)


def _sides_of_window() -> np.ndarray:
    corners = shapely.get_coordinates(shapely.box(0, 0, 1, 1))
    return shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))


def _contradicted(builder: DiagramBuilder, proof: Proof) -> np.ndarray:
    """Positions at which a proved box and a region differ in their counts or stable states."""
    if not proof.boxes:
        return np.empty((0, 2))
    kinds: dict[object, int] = {}

    @cache
    def kind(coexisting: int, stable_states: tuple[tuple[str, ...], ...]) -> int:
        return kinds.setdefault((coexisting, *sorted(stable_states)), len(kinds))

    partition = builder.partition
    cells = partition.cells
    drawn = np.array([kind(r.coexistence_equilibria, r.stable_states) for r in partition.regimes])
    proved = np.array(
        [
            kind(
                box.coexistence_equilibria, tuple(each for each, stable in box.equilibria if stable)
            )
            for box in proof.boxes
        ]
    )
    ends = np.array([(box.x, box.y) for box in proof.boxes])
    low, high = (shares(builder.axes, ends[..., side]) for side in (0, 1))
    # A box that is thinner than the tolerance needs only some region of its kind nearby.
    is_thick, centres = (high - low > 2 * _TOLERANCE).all(axis=1), (low + high) / 2
    margin = np.where(is_thick[:, None], -_TOLERANCE, _TOLERANCE)
    shapes = shapely.box(*(low - margin).T, *(high + margin).T)
    cell, box = shapely.STRtree(shapes).query(cells, "intersects")
    agrees = (drawn[cell] == proved[box]) | partition._is_sliver[cell]
    is_alone = ~is_thick & (np.bincount(box[agrees], minlength=len(proved)) == 0)
    clashes = ~agrees & is_thick[box]
    overlaps = shapely.intersection(shapes[box[clashes]], cells[cell[clashes]])
    return np.vstack(
        [shapely.get_coordinates(shapely.point_on_surface(overlaps)), centres[is_alone]]
    )
