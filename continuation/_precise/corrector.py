"""Equilibria on one face at one precision: Newton's corrector, and their stability."""

import decimal
import itertools
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from bifur.continuation._core.corrector import NewtonControl, newton, newton_iterates
from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.tracer import Step
from bifur.continuation._precise.coordinates import coordinate_for
from bifur.continuation._precise.linalg import (
    ONE,
    ZERO,
    Matrix,
    characteristic,
    hurwitz_conditions,
    solve,
)
from bifur.continuation._precise.problem import Face, PreciseProblem, Values, free_states

Vector = Sequence[float]
#: A coordinate with a smaller share of the tangent has come to rest.
MOVING = 1e-3
#: The places of the test functions; one for each group of held states follows.
HOPF_TEST, DETERMINANT_TEST, FIRST_INVASION_TEST = range(3)

#: A correction of more than 40% belongs to another branch.
_NEAR = NewtonControl(Decimal("1e-4"), 16, longest=Decimal("0.4"), contracts_after=2)
#: From a guess whose smallest states are wrong by any factor, as they are beside a bound.
_ROUGH = NewtonControl(_NEAR.tolerance, _NEAR.most_iterations)
#: Convergence is quadratic once a correction is this share of the last. Two branches can be closer
#: than the tolerance, so a small correction alone does not show it.
_QUADRATIC = Decimal("0.05")
#: Below this correction the signs that decide stability are worth computing.
_CLOSE = Decimal("1e-2")
#: A sign counts if its value changes by less than this share from one iterate to the next.
_SETTLED = Decimal("1e-2")
#: Every other iterate has this many more digits, so that mere rounding error never settles.
_EXTRA_DIGITS = 5


class Precision(NamedTuple):
    """The digits of the arithmetic, and how many decades from its unit a value is followed."""

    digits: int
    decades: int


class BranchState(NamedTuple):
    """An equilibrium on a branch. Vectors are in coordinates, over the free states and m."""

    values: Values
    tangent: Vector  # along the branch at this K, of length one
    drift: Vector  # across the branch, for each unit of ln K
    corrections: tuple[float, float]  # the first and the last of Newton's method
    stable: bool | None  # None if rounding error hides the answer
    tests: tuple[Decimal | None, ...]
    sides: tuple[int, ...] = ()  # of the kinks: the smooth piece whose equations it solves

    @property
    def m(self) -> Decimal:
        return self.values[-2]

    def reversed(self) -> "BranchState":
        return self._replace(tangent=[-part for part in self.tangent])


class _Solved(NamedTuple):
    """What one linearisation yields."""

    change: list[Decimal]
    tangent: list[Decimal]
    drift: list[Decimal]
    weights: list[Decimal]
    dynamics: Matrix
    invasion: list[Matrix]


class FaceSystem:
    """The equilibrium equations of a face. Use it in a decimal context of the right precision."""

    def __init__(self, problem: PreciseProblem, face: Face, precision: Precision) -> None:
        self.face, self.free, self.precision = face, free_states(face), precision
        self.equations, self._enclosing = problem.equations(face), problem.enclosing
        spans = [problem.ranges[index] for index in (*self.free, -2, -1)]
        self.coordinates = [coordinate_for(span, precision.decades) for span in spans]
        self._weighted = [k for k, span in enumerate(spans) if not span.per_capita]
        #: The normal of a correction that leaves m alone.
        self.fixed_m = [0.0] * len(self.free) + [1.0]

    def extents(self, values: Values) -> list[float]:
        """Where the states and m lie in the range that is followed, which runs from −1 to 1."""
        return [
            each.extent(value) for each, value in zip(self.coordinates, values[:-1], strict=False)
        ]

    def face_reached(self, values: Values) -> Face | None:
        """The face that holds the states that have reached their bounds, as far as they can stay.

        None if no state has reached a bound.
        """
        sides = {i: c.side(v) for i, c, v in zip(self.free, self.coordinates, values, strict=False)}
        face = tuple(sides.get(i, side) for i, side in enumerate(self.face))
        return None if face == self.face else self._enclosing(face)

    def is_out_of_range(self, point: BranchState) -> bool:
        """Whether m, or every state that moves along the branch, is outside the range followed."""
        outside = [abs(extent) > 1 for extent in self.extents(point.values)]
        pairs = zip(outside, point.tangent, strict=True)
        return outside[-1] or all(is_out for is_out, slope in pairs if abs(slope) > MOVING)

    def moved(self, values: Values, change: Vector) -> Values:
        """The values after a change in their first coordinates."""
        steps = zip(self.coordinates, values, change, strict=False)
        return (*(each.moved(value, step) for each, value, step in steps), *values[len(change) :])

    def displacement(self, start: Values, end: Values) -> list[float]:
        """The change in the coordinates of the states and m."""
        pairs = zip(self.coordinates, start[:-1], end, strict=False)
        return [each.displacement(a, b) for each, a, b in pairs]

    def step(self, start: BranchState, end: BranchState) -> Step[BranchState]:
        return Step(start, end, math.hypot(*self.displacement(start.values, end.values)))

    def sides_at(self, values: Values) -> tuple[int, ...]:
        return tuple(-1 if switch < 0 else 1 for switch in self.equations.switches(values))

    def interpolated(self, step: Step[BranchState], share: float) -> Values:
        """A guess at the values this far along the branch between two neighbours."""
        start, end, _ = step
        chord = self.displacement(start.values, end.values)
        length, slopes = math.hypot(*chord), zip(chord, start.tangent, end.tangent, strict=True)
        change = [hermite(0.0, c, length * a, length * b, share) for c, a, b in slopes]
        return self.moved(start.values, change)

    def between(self, step: Step[BranchState], share: float) -> BranchState | None:
        """The equilibrium this far along the branch between two neighbours."""
        start, end, _ = step
        chord = self.displacement(start.values, end.values)
        if not (length := math.hypot(*chord)) or start.sides != end.sides:
            return start
        normal = [part / length for part in chord]
        return self.correct(self.interpolated(step, share), normal, sides=start.sides)

    def polished(self, point: BranchState) -> BranchState:
        """The same equilibrium to nearly full precision, as the edges of a thin band need."""
        return self.correct(point.values, point.tangent, fully=True, sides=point.sides) or point

    def correct(
        self,
        guess: Values,
        normal: Vector,
        *,
        judge: bool = True,
        fully: bool = False,
        sides: tuple[int, ...] | None = None,
    ) -> BranchState | None:
        """Newton's method at fixed K, moving at right angles to `normal`; None if it fails.

        With `judge`, it goes on until the signs that decide stability have settled. The piece is
        that of `sides`, or else the one in which the guess lies.
        """
        sides = self.sides_at(guess) if sides is None else sides
        digits, context = self.precision.digits, decimal.getcontext()
        rounding = ONE.scaleb(-digits * 2 // 3)
        precisions = itertools.cycle((digits, digits + _EXTRA_DIGITS))

        def linear_step(values: Values) -> tuple[_Solved, Decimal]:
            context.prec = next(precisions)
            return self._solve(values, normal, sides)

        sizes: list[Decimal] = []
        conditions: list[Decimal] = []
        try:
            for values, solved, size in newton_iterates(linear_step, guess, _NEAR, self._stepped):
                last = sizes[-1] if sizes else ZERO
                sizes.append(size)
                if size > _CLOSE:
                    continue
                earlier, conditions = conditions, _conditions(solved) if judge else []
                settled = [_if_settled(*pair) for pair in zip(earlier, conditions, strict=False)]
                decided = not judge or (bool(settled) and None not in settled)
                converged = size < _NEAR.tolerance and size <= max(_QUADRATIC * last, rounding)
                exhausted = (
                    len(sizes) == _NEAR.most_iterations or min(sizes[:-1] or [ONE]) < rounding
                )
                if (size * size < rounding if fully else converged) and (decided or exhausted):
                    return self._point(values, solved, sizes, settled)._replace(sides=sides)
        except ArithmeticError:
            pass
        finally:
            context.prec = digits
        return None

    def correct_rough(
        self, guess: Values, normal: Vector, *, judge: bool = True
    ) -> BranchState | None:
        """Like `correct`, for a guess whose smallest states may be wrong by any factor."""
        if point := self.correct(guess, normal, judge=judge):
            return point
        nearer = newton(
            lambda at: self._solve(at, normal, self.sides_at(at), plain=True),
            guess,
            _ROUGH,
            self._stepped,
        )
        return nearer and self.correct(nearer.point, normal, judge=judge)

    def _solve(
        self, values: Values, normal: Vector, sides: tuple[int, ...], plain: bool = False
    ) -> tuple[_Solved, Decimal]:
        """Newton's correction for the rates over their weights, and its size.

        The `plain` rates are often linear in a rare state, but a residual distorts their Jacobian.
        """
        weights = [each.weight(value) for each, value in zip(self.coordinates, values, strict=True)]
        rates, totals, invasion = self.equations.piece(sides).linearise(values, weights)
        for k in () if plain else self._weighted:
            rates[k][k] -= rates[k][-1] * self.coordinates[k].weight_slope(values[k])
        rows, dynamics = _within_totals(rates, totals)
        bordered = [[*row[:-2], -row[-1], ZERO, -row[-2]] for row in rows]
        change, tangent, drift = solve([*bordered, [*map(Decimal, normal), ZERO, ONE, ZERO]])
        return _Solved(change, tangent, drift, weights, dynamics, invasion), max(map(abs, change))

    def _stepped(self, values: Values, solved: _Solved, _damping: float) -> Values:
        # A step that is linear in the values solves linear equations exactly, however lopsided.
        parts = zip(self.coordinates, values, solved.weights, solved.change, strict=False)
        return (*(each.clipped(value + w * step) for each, value, w, step in parts), values[-1])

    def _point(
        self,
        values: Values,
        solved: _Solved,
        sizes: list[Decimal],
        conditions: list[Decimal | None],
    ) -> BranchState:
        largest = max(map(abs, solved.tangent))
        direction = [float(part / largest) for part in solved.tangent]
        length = math.hypot(*direction)
        return BranchState(
            values=values,
            tangent=[part / length for part in direction],
            drift=[*map(float, solved.drift)],
            corrections=(float(sizes[0]), float(sizes[-1])),
            stable=_stability(conditions),
            tests=tuple(conditions[-FIRST_INVASION_TEST - len(solved.invasion) :]),
        )


def _within_totals(rates: Matrix, totals: Matrix) -> tuple[Matrix, Matrix]:
    """The equations to solve, and the Jacobian of the motion that keeps the conserved totals.

    Each total determines its largest member, and takes the place of that member's equation.
    """
    equations, kept = list(rates), list(range(len(rates)))
    pending = [(row, max(map(abs, row[: len(kept)]))) for row in totals]
    while pending and kept:
        total, scale = pending.pop()
        pivot = max(kept, key=lambda k: abs(total[k]))  # noqa: B023
        # On a small face, one total can be a multiple of another.
        if abs(total[pivot]) > scale.scaleb(_EXTRA_DIGITS - decimal.getcontext().prec):
            equations[pivot] = total
            kept.remove(pivot)
            rates = [_eliminated(row, total, pivot) for row in rates]
            pending = [(_eliminated(row, total, pivot), size) for row, size in pending]
    if not totals:
        return equations, [row[: len(kept)] for row in rates]
    return equations, [[rates[i][j] for j in kept] for i in kept]


def _eliminated(row: list[Decimal], by: list[Decimal], pivot: int) -> list[Decimal]:
    factor = row[pivot] / by[pivot]
    return [a - factor * b for a, b in zip(row, by, strict=True)]


def _conditions(solved: _Solved) -> list[Decimal]:
    """Numbers that are all positive at a stable equilibrium. The test functions come last."""
    # Held states only feed one another, so their leading eigenvalue is real.
    groups = [characteristic(block)[1:] for block in solved.invasion]
    others = [value for group in groups for value in group[:-1]]
    within = hurwitz_conditions(characteristic(solved.dynamics))
    return [*others, ONE, *within, *(group[-1] for group in groups)]


def _if_settled(earlier: Decimal, later: Decimal) -> Decimal | None:
    return later if abs(later - earlier) < _SETTLED * abs(later) else None


def _stability(conditions: list[Decimal | None]) -> bool | None:
    if any(value is not None and value < 0 for value in conditions):
        return False
    return True if conditions and None not in conditions else None
