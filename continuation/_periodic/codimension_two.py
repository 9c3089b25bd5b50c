"""The points on a curve of cycles at which a second condition holds."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from bifur.continuation._core.events import sign_changes
from bifur.continuation._core.tracer import Step
from bifur.continuation._periodic.curve_system import CurveSystem, heading
from bifur.continuation._periodic.curves import CycleCurve, critical_pair, system_at, torus_cosine
from bifur.continuation._periodic.cycle import Cycle, CyclePoint, CycleStep
from bifur.continuation._periodic.ends import UNFINISHED, End
from bifur.continuation._periodic.events import DOUBLING, FOLD, TORUS, Event
from bifur.continuation._periodic.normal_form import cubic_coefficient

Affordable = Callable[[list[CycleStep]], bool]
Test = Callable[[CyclePoint], float | None]

CUSP, FOLD_FLIP = "cycle-cusp", "fold-flip"
#: Each by the cosine of its multipliers' angle.
_RESONANCES = {1.0: "resonance-1:1", -1.0: "resonance-1:2", -0.5: "resonance-1:3"}
_RESONANCES[0.0] = "resonance-1:4"
#: The points at which the cubic term of the normal form vanishes.
_DEGENERATE = {DOUBLING: "generalised-flip", TORUS: "chenciner"}
#: That term is costly, so it is taken only after this many steps.
_STRIDE = 3
#: It is taken this share of the way along the step that ends at a resonance.
_SHORT_OF_POLE = 0.9
#: A test function that is smaller at both ends of a step has no sign.
_NOISE = 1e-5
#: No cusp is sought within this arclength of an end at which branches cross.
_CLEARANCE = 0.05
#: A rate has halted below the first share of that at the step's ends, and not above the second.
_HALTING, _MOVING = 0.02, 0.5


def special_points(curve: CycleCurve, affordable: Affordable) -> Iterator[Event]:
    """Those that the multipliers show; then, on the stretches that are affordable, the others."""
    if curve.kind not in (FOLD, DOUBLING, TORUS):
        return
    first, last = curve.steps[0].start, curve.steps[-1].end
    system = system_at(curve.kind, first, curve.exponent)
    for point, end in zip((first, last), curve.ends, strict=True):
        if end is End.RESONANCE:
            yield Event(_RESONANCES[math.copysign(1, torus_cosine(point))], point, 0)
    for step, regular in zip(curve.steps, _clear_of_singular_ends(curve), strict=True):
        for kind, test in _tests(curve.kind, step):
            found = (regular or kind != CUSP) and _zero(system, step, test)
            if found and (kind != CUSP or _is_cusp(found, step)):
                yield Event(kind, found, 0)
    if curve.kind in _DEGENERATE:
        for point in _degenerate_points(curve, system, affordable):
            yield Event(_DEGENERATE[curve.kind], point, 0)


def _clear_of_singular_ends(curve: CycleCurve) -> np.ndarray:
    """For each step. Where branches cross a curve turns as at a cusp, and its tangent is noise."""
    lengths = np.array([step.length for step in curve.steps])
    clear, behind = np.ones(len(lengths), bool), lengths.cumsum()
    for end, distance in zip(curve.ends, (behind - lengths, behind[-1] - behind), strict=True):
        if end in (End.JUNCTION, End.SINGLE, *UNFINISHED):
            clear &= distance > _CLEARANCE
    return clear


def _tests(kind: str, step: CycleStep) -> Iterator[tuple[str, Test]]:
    if kind == TORUS:
        for cosine in (-0.5, 0.0):
            yield _RESONANCES[cosine], partial(_off_resonance, cosine)
        return
    own = 1.0 if kind == FOLD else -1.0
    if kind == FOLD:
        onward = step.start.tangent.free / np.linalg.norm(step.start.tangent.free)
        yield CUSP, lambda point: float(point.tangent.free @ onward)
    if step.start.cycle.logs.shape[1] > 1:
        yield _RESONANCES[own], partial(_second_at, own)
        yield FOLD_FLIP, lambda point: float(_offsets(point, -own).prod().real)


def _off_resonance(cosine: float, point: CyclePoint) -> float:
    return torus_cosine(point) - cosine


def _offsets(point: CyclePoint, value: float) -> np.ndarray:
    """Each multiplier less a value, kept below 1 in size."""
    multipliers = point.cycle.multipliers
    return (multipliers - value) / (1 + np.abs(multipliers))


def _second_at(value: float, point: CyclePoint) -> float:
    """Zero where two multipliers have this value. Unlike either of them, it is smooth there."""
    offsets = _offsets(point, value)
    return float(sum(np.delete(offsets, k).prod() for k in range(len(offsets))).real)


def _is_cusp(point: CyclePoint, step: CycleStep) -> bool:
    """The parameters halt, but the cycle changes on. Where it meets its mirror image, all halts."""
    here, *ends = (np.abs(heading(each)) for each in (point, step.start, step.end))
    usual = np.max(ends, axis=0)
    changing = (here[2:] > _MOVING * usual[2:]) & (here[2:] > _HALTING * usual.max())
    return bool(here[:2].max() < _HALTING * usual[:2].max() and changing.any())


def _zero(system: CurveSystem, step: CycleStep, test: Test) -> CyclePoint | None:
    before, after = test(step.start), test(step.end)
    return system.zero_of(test, step) if sign_changes([before], [after], _NOISE) else None


def _degenerate_points(
    curve: CycleCurve, system: CurveSystem, affordable: Affordable
) -> Iterator[CyclePoint]:
    @cache
    def coefficient(cycle: Cycle) -> float | None:
        multiplier = -1 if curve.kind == DOUBLING else max(critical_pair(cycle), key=np.imag)
        try:
            return cubic_coefficient(cycle, multiplier)
        except np.linalg.LinAlgError:
            return None

    def test(point: CyclePoint) -> float | None:
        return coefficient(point.cycle)

    steps = list(curve.steps)
    for row, share in ((0, 1 - _SHORT_OF_POLE), (-1, _SHORT_OF_POLE)):
        # The coefficient has a pole at a strong resonance.
        if curve.ends[row] is End.RESONANCE:
            start, end, length = steps[row]
            if found := system.solve(start, share * length):
                ends = (start, found[0]) if row else (found[0], end)
                steps[row] = Step(*ends, _SHORT_OF_POLE * length)
    for first in range(0, len(steps), _STRIDE):
        stretch = steps[first : first + _STRIDE]
        if affordable(stretch) and sign_changes(
            [test(stretch[0].start)], [test(stretch[-1].end)], _NOISE
        ):
            yield from filter(None, (_zero(system, step, test) for step in stretch))
