"""The careful method for one cell: it copes with stiffness and rounding, and names each failure."""

import math

import numpy as np

from bifur.continuation._integrate import explicit, rosenbrock
from bifur.continuation._integrate.explicit import explicit_dense, explicit_step, stiffness
from bifur.continuation._integrate.rosenbrock import DENSE, Stages, combination, rosenbrock_step
from bifur.continuation._integrate.solver import (
    ABSOLUTE,
    ATTEMPTS,
    DENSE_TERMS,
    HIGHEST,
    LOWEST,
    STEP,
    STOP,
    TIME,
    Program,
    Solver,
    Status,
    advance,
    allowance,
    begin,
    begin_stretch,
    carried,
    charge_for_kinks,
    interpolate,
    is_logarithm,
    lay_out,
    restore_shares,
    set_dense,
)
from bifur.continuation._jit import call, inlined, nonallocating, nonallocating_kernel
from bifur.continuation._lanes import Lanes, evaluate, rows, skip
from bifur.continuation._linalg import eigenvalues, lu_solve

#: Entries of the `mode` array. STIFF is 1 while RODAS is in use; STRIKES counts signs of
#: stiffness; SINCE_SPECTRUM counts steps; STALLS counts steps too short to move the clock.
STIFF, STRIKES, SINCE_SPECTRUM, LONGEST_STEP, STALLS, CULPRIT = range(6)
MODE_SIZE = 6
#: A step is a strike if (step × fastest rate)² exceeds this. So many strikes call in RODAS, and
#: after it has handed back, so many steps pass before they count again.
_STIFF_STEP, _STRIKES_TO_SWITCH, _PAUSE_AFTER_SWITCH = 0.7, 15, 200
#: Step × any unstable eigenvalue stays below this. A long implicit step would damp a growing
#: disturbance, and fake a steady state.
_UNSTABLE_STEP = 0.5
#: A step below this share of the time does not move the clock. A spike may take so many of them.
_STALLED, _MOST_STALLS = 1e-15, 200_000
#: A shorter step is about to underflow.
_SHORTEST_STEP = 1e-300
#: A squared error that makes the next step as short as it can be.
_REJECT = 1e4
#: A state beyond this whose steps stall is blowing up.
_HUGE = 1e20
#: A rate at zero is negative if it is below minus so many rounding errors.
_ROUNDING_MARGIN = 100.0


@nonallocating
def try_step(solver: Solver, stages: Stages, mode: np.ndarray) -> tuple[Lanes, float, Status]:
    """Attempt a step, with its dense output. Gives the squared error and the method's order."""
    clock, stiff = solver.clock, mode[STIFF] > 0 and _try_stiff_step(solver, stages, mode)
    if not stiff:
        explicit_step(solver)
        explicit_dense(solver)
    if solver.program.guards > 1:
        charge_for_kinks(solver)
    error = _error_above_rounding(solver, stages, stiff)
    status = _check_progress(solver, mode)
    if error <= 1.0 and not stiff:
        _watch_for_stiffness(solver, mode)
    if error <= 1.0 and status == Status.OK:
        error, status = _check_bounds(solver, mode, error)
    return clock[TIME] * 0.0 + error, rosenbrock.ORDER if stiff else explicit.ORDER, status


@inlined
def _watch_for_stiffness(solver: Solver, mode: np.ndarray) -> None:
    solver.errors[0] = stiffness(solver)
    if solver.errors[0, 0] > _STIFF_STEP or mode[STRIKES] < 0:
        mode[STRIKES] += 1
    elif mode[STRIKES] > 0:
        mode[STRIKES] -= 1
    if mode[STRIKES] >= _STRIKES_TO_SWITCH:
        mode[STIFF], mode[SINCE_SPECTRUM], mode[LONGEST_STEP] = 1, -_STRIKES_TO_SWITCH, 0.0


@inlined
def _try_stiff_step(solver: Solver, stages: Stages, mode: np.ndarray) -> bool:
    """False if the explicit method should take over."""
    program, step, worthwhile = solver.program, solver.clock[STEP, 0], True
    evaluate(program.jacobian, solver.u, solver.inputs, rows(stages.jacobian, 1))
    mode[SINCE_SPECTRUM] += 1
    if mode[SINCE_SPECTRUM] > program.size or step > mode[LONGEST_STEP]:
        fastest, unstable = _spectrum(stages)
        step = solver.clock[STEP, 0] = min(step, _UNSTABLE_STEP / unstable)
        worthwhile = step * fastest > 1.0 or mode[SINCE_SPECTRUM] < 0
        mode[LONGEST_STEP], mode[SINCE_SPECTRUM] = 2.0 * step, min(mode[SINCE_SPECTRUM], 0)
    if not (worthwhile and _stiff_step(solver, stages)):
        mode[STIFF], mode[STRIKES] = 0, -_PAUSE_AFTER_SWITCH
        return False
    # A badly conditioned solve lets them drift.
    restore_shares(program, solver.trial, 0)
    evaluate(program.details, solver.trial, solver.inputs, solver.then)
    return True


@nonallocating
def _spectrum(stages: Stages) -> tuple[float, float]:
    """The largest size of any eigenvalue of the Jacobian, and of any unstable one."""
    real, imaginary, n = stages.vector, stages.end, len(stages.vector)
    for i in range(n):
        for j in range(n):
            stages.factors[i, j] = stages.jacobian[i, j]
    if not eigenvalues(stages.factors, n, real, imaginary):
        return math.inf, 0.0
    fastest = unstable = 0.0
    for i in range(n):
        size = math.hypot(real[i], imaginary[i])
        fastest = max(fastest, size)
        if real[i] > 0.0:
            unstable = max(unstable, size)
    return fastest, unstable


@inlined
def _stiff_step(solver: Solver, stages: Stages) -> bool:
    """Fill `trial`, `errors` and `dense`, given the Jacobian. False if the system is singular."""
    program, terms = solver.program, DENSE.shape[1]
    for i in range(program.size):
        stages.start[i], stages.rates[i] = solver.u[i, 0], solver.now[i, 0]
    if not rosenbrock_step(program.rates, solver.inputs, solver.clock[STEP, 0], stages, False):
        return False
    for i in range(program.size):
        solver.trial[i, 0], solver.errors[i, 0] = stages.end[i], stages.increments[-1, i]
        zero = solver.u[i] * 0.0
        second = zero + combination(stages, DENSE, 0, terms, i)
        set_dense(solver, i, second, zero + combination(stages, DENSE, 1, terms, i), zero)
    if program.guards:
        _charge_for_interpolation(solver, stages)
    return True


@nonallocating
def _charge_for_interpolation(solver: Solver, stages: Stages) -> None:
    """Raise `errors` to that of the dense output, by a Newton step on its defect.

    A fast state that follows the forcing is right at the end of a step, however long that is.
    """
    program, defect = solver.program, stages.vector
    for at in (0.25, 0.75):
        interpolate(solver, at)
        evaluate(program.rates, solver.point, solver.inputs, rows(defect, 1))
        for i in range(program.size):
            terms = skip(solver.dense, DENSE_TERMS * i)
            slope = terms[1, 0] + at * (2.0 * terms[2, 0] + 3.0 * at * terms[3, 0])
            defect[i] -= slope / solver.clock[STEP, 0]
        lu_solve(stages.factors, program.size, program.size, stages.pivots, defect)
        for i in range(program.size):
            solver.errors[i, 0] = math.hypot(solver.errors[i, 0], defect[i])


@inlined
def _error_above_rounding(solver: Solver, stages: Stages, stiff: bool) -> float:
    """The squared error, asking no more of a coordinate than rounding in its rate allows.

    Leaves each coordinate's allowance in the last of the stages.
    """
    program, step = solver.program, solver.clock[STEP, 0]
    rounding = skip(solver.then, carried(program))
    allowed, total = skip(solver.stages, 5 * program.size), 0.0
    for i in range(program.size):
        reach = step / (1.0 + step * abs(stages.jacobian[i, i])) if stiff else step
        allowed[i] = allowance(solver, i) + rounding[i] * reach
        # The last term turns an infinite rate at the new point into NaN.
        total += (solver.errors[i, 0] / allowed[i, 0]) ** 2 + 0.0 * solver.then[i, 0]
    return total


@inlined
def _check_progress(solver: Solver, mode: np.ndarray) -> Status:
    time, step = solver.clock[TIME, 0], solver.clock[STEP, 0]
    mode[STALLS] = mode[STALLS] + 1 if step < _STALLED * time else 0
    if mode[STALLS] > _MOST_STALLS or step < min(_SHORTEST_STEP, solver.clock[STOP, 0] - time):
        # A blow-up overflows its rate before the state itself is out of bounds.
        for i in range(solver.program.size):
            if solver.u[i, 0] * solver.now[i, 0] > 0.0 and _is_huge(solver, i):
                mode[CULPRIT] = i
                return Status.UNBOUNDED
        return Status.NOT_FINITE
    if solver.clock[ATTEMPTS, 0] >= solver.program.max_steps:
        return Status.TOO_MANY_STEPS
    return Status.OK


@inlined
def _is_huge(solver: Solver, i: int) -> bool:
    if is_logarithm(solver.program, i):
        return solver.u[i, 0] > math.log(_HUGE)
    return abs(solver.u[i, 0]) > _HUGE


@inlined
def _check_bounds(solver: Solver, mode: np.ndarray, error: float) -> tuple[float, Status]:
    """Refuse a step that overshoots zero, and fail if the equations themselves lead below it."""
    program, trial = solver.program, solver.trial
    allowed = skip(solver.stages, 5 * program.size)
    for i in range(program.size):
        mode[CULPRIT] = i
        size = trial[i, 0] if is_logarithm(program, i) else abs(trial[i, 0])
        if size > program.control[i, HIGHEST]:
            return error, Status.UNBOUNDED
        if trial[i, 0] < program.control[i, LOWEST]:
            if _pushed_below_zero(solver, i):
                return error, Status.NEGATIVE
            if solver.u[i, 0] > allowed[i, 0]:
                return _REJECT, Status.OK
            trial[i, 0] = 0.0
            evaluate(program.details, trial, solver.inputs, solver.then)
    return error, Status.OK


@inlined
def _pushed_below_zero(solver: Solver, i: int) -> bool:
    program, point = solver.program, solver.point
    for j in range(program.size):
        is_density = program.control[j, LOWEST] > -1.0
        point[j, 0] = max(solver.trial[j, 0], 0.0) if is_density else solver.trial[j, 0]
    evaluate(program.details, point, solver.inputs, solver.then)
    rate, rounding = solver.then[i, 0], solver.then[carried(program) + i, 0]
    return rate < -_ROUNDING_MARGIN * rounding - program.control[i, ABSOLUTE]


@nonallocating_kernel
def record_steps(
    program: Program,
    workspace: np.ndarray,
    stages: Stages,
    mode: np.ndarray,
    start: np.ndarray,
    inputs: np.ndarray,
    stop: float,
    records: np.ndarray,
) -> tuple[int, int]:
    """Run towards `stop` until `records` is full; a further call goes on from there.

    A record is a step's time, its length and its dense output. Gives their number and a Status.
    """
    solver = lay_out(program, rows(workspace, 1))
    clock, count = solver.clock, 0
    if clock[ATTEMPTS, 0] == 0:
        begin(solver, 0, start)
    if clock[STOP, 0] != stop:
        begin_stretch(solver, 0, inputs, stop)
    while count < len(records) and clock[TIME, 0] < stop:
        error, order, status = try_step(solver, stages, mode)
        record = rows(records[count], 1)
        record[0], record[1] = clock[TIME], clock[STEP]
        for i in range(DENSE_TERMS * program.size):
            record[2 + i] = solver.dense[i]
        if status != Status.OK:
            return count, status.value
        advance(solver, error, order)
        count += clock[TIME, 0] > record[0, 0]
    return count, Status.OK.value


@nonallocating_kernel
def apply_to_rows(address: int, parameters: np.ndarray, out: np.ndarray) -> None:
    """Call a generated function of the parameters alone on each row."""
    for row in range(len(parameters)):
        call(address, parameters[row], parameters[row], parameters[row], out[row])
