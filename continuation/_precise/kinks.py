"""Where a branch meets a kink of min, max or abs, and goes on in the next smooth piece.

A point is always solved with the equations of one piece, which its `sides` name. It is real if it
lies on those sides of the kinks. A corner is a pair of close points, one in each piece.
"""

from decimal import Decimal

from bifur.continuation._core.events import locate
from bifur.continuation._core.tracer import Step
from bifur.continuation._precise.corrector import BranchState, FaceSystem
from bifur.continuation._precise.problem import Values

#: The arclength to which a kink is located, and how far beyond it the next piece starts.
_LOCATED, _BEYOND = 1e-11, 1e-9
#: Two pieces' points this close are one corner. A start that is not yet real is moved by the
#: second, and must head away from the kink over the third.
_SAME_CORNER, _NUDGE, _HEADING = 1e-7, 1e-6, 1e-5
#: A step is searched for a piece that it may have jumped over, at these shares of its length.
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
#: A point that is not real tries so many other pieces, and then looks this far along its own.
_MOST_PIECES, _LOOKS = 4, (1e-6, 1e-3, 0.03, 0.3, *[1.0] * 40)


def crossed(system: FaceSystem, values: Values, sides: tuple[int, ...]) -> list[int]:
    """The kinks on whose wrong side these values lie."""
    switches = system.equations.switches(values) if sides else ()
    return [k for k, (g, side) in enumerate(zip(switches, sides, strict=True)) if g * side < 0]


def skips_a_piece(system: FaceSystem, step: Step[BranchState]) -> bool:
    """Whether the step crosses a kink and returns."""
    if not (sides := step.start.sides):
        return False
    at_end = {*crossed(system, step.end.values, sides)}
    guesses = (system.interpolated(step, share) for share in _SHARES)
    return any(not at_end.issuperset(crossed(system, guess, sides)) for guess in guesses)


def first_crossing(system: FaceSystem, step: Step[BranchState]) -> Step[BranchState] | None:
    """A short step from the last real point to just beyond the first kink; None on failure."""
    sides, done, narrow, end = step.start.sides, set[int](), step, step.end
    # A kink that comes earlier has been crossed at the start of the bracket already.
    while kinks := [k for k in crossed(system, end.values, sides) if k not in done]:
        done.add(kink := kinks[0])

        def test(point: BranchState, kink: int = kink) -> Decimal:
            return system.equations.switches(point.values)[kink] * -sides[kink]

        whole = system.step(step.start, end)
        narrow = locate(whole, test, system.between, _LOCATED).step
        end = narrow.start
    return narrow if narrow.length < _BEYOND else None


def beyond(system: FaceSystem, last: BranchState) -> BranchState | None:
    """The branch just past the kink that lies ahead of `last`, heading away from it."""
    ahead = system.moved(last.values, [_BEYOND * part for part in last.tangent])
    flipped = crossed(system, ahead, last.sides)
    sides = tuple(-side if k in flipped else side for k, side in enumerate(last.sides))
    if not flipped or (corner := _on_piece(system, last, sides)) is None:
        return None
    for start in corner, corner.reversed():
        for distance in _BEYOND, _NUDGE:
            point = _along(system, start, distance, fully=True)
            if point is not None and not crossed(system, point.values, sides):
                further = system.moved(point.values, [_HEADING * t for t in point.tangent])
                if not {*flipped} & {*crossed(system, further, sides)}:
                    return point
    return None


def made_real(system: FaceSystem, point: BranchState) -> BranchState | None:
    """The point if it is real, and otherwise a real equilibrium nearby, if there is one."""
    other: BranchState | None = point
    for _ in range(_MOST_PIECES):
        if other is None:
            break
        if not crossed(system, other.values, other.sides):
            return other
        other = system.correct_rough(other.values, other.tangent)
    for start in point, point.reversed():
        other = start
        for distance in _LOOKS:
            if (other := _along(system, other, distance)) is None:
                break
            if not crossed(system, other.values, other.sides):
                return other
    return None


def _on_piece(system: FaceSystem, near: BranchState, sides: tuple[int, ...]) -> BranchState | None:
    """The new piece's branch may be at right angles to the old, and then another normal serves."""
    size = len(near.tangent)
    normals = [near.tangent, *([float(i == k) for i in range(size)] for k in range(size))]
    for normal in normals:
        point = system.correct(near.values, normal, fully=True, sides=sides)
        if point is not None and system.step(near, point).length < _SAME_CORNER:
            return point
    return None


def _along(
    system: FaceSystem, start: BranchState, distance: float, fully: bool = False
) -> BranchState | None:
    guess = system.moved(start.values, [distance * part for part in start.tangent])
    return system.correct(guess, start.tangent, fully=fully, sides=start.sides)
