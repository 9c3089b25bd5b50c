"""Every branch over all m at one K: from seeds, and by switching faces wherever branches meet."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from bifur.continuation._core.events import sign_changes
from bifur.continuation._core.tracer import Step
from bifur.continuation._precise import events
from bifur.continuation._precise.corrector import (
    FIRST_INVASION_TEST,
    BranchState,
    FaceSystem,
    Precision,
    Vector,
)
from bifur.continuation._precise.problem import FREE, Face, PreciseProblem, Values
from bifur.continuation._precise.tracer import (
    LostBranch,
    carry,
    on_arc,
    real,
    share_of_chord,
    trace,
)

_MOST_BRANCHES = 200
#: A point that is carried onto the tip of a shrinking hairpin crawls. A hint is soon given up.
_STEPS_FOR_A_SEED, _STEPS_FOR_A_HINT = 1000, 40


class Seed(NamedTuple):
    """An equilibrium, perhaps rough and at another K, and the direction of its branch if known."""

    face: Face
    values: Values
    tangent: Vector | None = None

    @classmethod
    def at(cls, system: FaceSystem, point: BranchState) -> "Seed":
        return cls(system.face, point.values, point.tangent)


class PreciseBranch(NamedTuple):
    system: FaceSystem
    points: list[BranchState]
    closed: bool

    @property
    def tips(self) -> tuple[BranchState, ...]:
        return () if self.closed else (self.points[0], self.points[-1])

    def landmarks(self) -> list[BranchState]:
        """The middle, the first and the last of the points within the range that is followed."""
        within = [point for point in self.points if not self.system.is_out_of_range(point)]
        return [within[len(within) // 2], within[0], within[-1]]

    def steps(self) -> list[Step[BranchState]]:
        """Without their lengths, which are costly and seldom needed."""
        return [Step(start, end, 0.0) for start, end in itertools.pairwise(self.points)]


class PreciseLine:
    """The branches at K = `held` on the faces that are `wanted`.

    Use it in a decimal context of the precision's digits.
    """

    def __init__(
        self,
        problem: PreciseProblem,
        held: Decimal,
        precision: Precision,
        wanted: Callable[[Face], bool],
    ) -> None:
        self._problem, self._held, self._precision = problem, held, precision
        self._wanted = wanted
        self._systems: dict[Face, FaceSystem] = {}
        self.branches: list[PreciseBranch] = []

    def explore(self, seeds: Iterable[Seed], hints: Iterable[Seed] = ()) -> None:
        """Find the branches through the seeds and the hints, and all that join them.

        A hint may be wrong. Raises LostBranch if a branch cannot be followed, or if no seed of
        some face arrives.
        """
        lost = self._add_seeds(seeds, _STEPS_FOR_A_SEED)
        self._add_seeds(hints)
        # The list grows as branches on neighbouring faces are found.
        for branch in self.branches:
            self._let_invade(branch)
            for tip in branch.tips:
                if (left := _left_behind(branch.system, tip)) is not None:
                    self._add_seeds([left])
        for face in lost.keys() - {branch.system.face for branch in self.branches}:
            raise lost[face]

    def seeds(self) -> Iterator[Seed]:
        """Points from which these branches can be found again at another K."""
        for branch in self.branches:
            # Both ends too, because a branch may part in the middle, by passing through m = 0.
            for point in branch.landmarks():
                yield Seed.at(branch.system, point)

    def _system(self, face: Face) -> FaceSystem:
        if face not in self._systems:
            self._systems[face] = FaceSystem(self._problem, face, self._precision)
        return self._systems[face]

    def _add_seeds(
        self, seeds: Iterable[Seed], most_steps: int = _STEPS_FOR_A_HINT
    ) -> dict[Face, LostBranch]:
        """Gives the faces that lost all their seeds. Each branch has several."""
        lost, reached = {}, set()
        for face, values, tangent in seeds:
            if FREE not in face or not self._wanted(face):
                continue
            system, is_here = self._system(face), values[-1] == self._held
            start = system.correct_rough(values, tangent or system.fixed_m, judge=is_here)
            try:
                if start is None:
                    raise LostBranch(values)
                point = (
                    real(system, start) if is_here else carry(system, start, self._held, most_steps)
                )
            except LostBranch as error:
                lost[face] = error
                continue
            reached.add(face)
            if point is not None:
                self._add(system, point)
        return {face: error for face, error in lost.items() if face not in reached}

    def _add(self, system: FaceSystem, point: BranchState) -> None:
        known = (branch for branch in self.branches if branch.system is system)
        if system.is_out_of_range(point) or any(_absorbs(branch, point) for branch in known):
            return
        if len(self.branches) == _MOST_BRANCHES:
            raise LostBranch(point.values)
        points, closed = trace(system, point)
        self.branches.append(
            PreciseBranch(system, events.with_special_points(system, points), closed)
        )

    def _let_invade(self, branch: PreciseBranch) -> None:
        """Add the branch that starts wherever a group of held states can leave its bounds."""
        system = branch.system
        for step in branch.steps():
            tests = (point.tests[FIRST_INVASION_TEST:] for point in step[:2])
            for index in sign_changes(*tests):
                group = system.equations.groups[index]
                released = tuple(FREE if i in group else side for i, side in enumerate(system.face))
                face = self._problem.enclosing(released)
                if face is None or self._ends_within(face, system, step):
                    continue
                test = events.test_function(FIRST_INVASION_TEST + index)
                origin = events.bracket(system, system.step(*step[:2]), test).start
                if (point := self._entering(system, origin, group[0], face)) is not None:
                    self._add(self._system(face), real(self._system(face), point))
                elif step.start.stable or step.end.stable:
                    raise LostBranch(origin.values)

    def _ends_within(self, face: Face, system: FaceSystem, step: Step[BranchState]) -> bool:
        """Whether a known branch on `face` ends on this step of a smaller face."""
        ends = (
            _left_behind(branch.system, tip)
            for branch in self.branches
            if branch.system.face == face
            for tip in branch.tips
        )
        return any(
            share_of_chord(system, step, end.values) is not None
            for end in ends
            if end is not None and end.face == system.face
        )

    def _entering(
        self, resident: FaceSystem, origin: BranchState, leader: int, face: Face
    ) -> BranchState | None:
        """The equilibrium beside `origin` at which the leader has only just left its bound."""
        system, known = self._system(face), dict(zip(resident.free, origin.values, strict=False))
        guess = [
            known[i] if i in known else each.inside(resident.face[i], self._precision.decades - 1)
            for i, each in zip(system.free, system.coordinates, strict=False)
        ]
        normal = [float(i == leader) for i in system.free] + [0.0]
        return system.correct_rough((*guess, *origin.values[-2:]), normal)


def _left_behind(system: FaceSystem, tip: BranchState) -> Seed | None:
    """The equilibrium that remains at a branch's end, if it ends on a smaller face."""
    face = system.face_reached(tip.values)
    if face in (None, system.face) or abs(system.extents(tip.values)[-1]) > 1:
        return None
    kept = (value for i, value in zip(system.free, tip.values, strict=False) if face[i] == FREE)
    return Seed(face, (*kept, *tip.values[-2:]))


def _absorbs(branch: PreciseBranch, point: BranchState) -> bool:
    """Whether the point is on the branch, which it joins if it shows a stretch stepped over."""
    system, points, _ = branch
    for index, step in enumerate(branch.steps()):
        if (found := on_arc(system, step, point)) is not None:
            if (
                step.start.sides == step.end.sides
                and step.start.stable == step.end.stable != found.stable
            ):
                points.insert(index + 1, found)
                points[:] = events.with_special_points(system, points)
            return True
    return False
