"""The explicit Runge–Kutta 5(4) pair of Tsitouras (2011), with its quartic interpolant."""

from bifur.continuation._integrate.solver import STEP, Solver, allowance, set_dense
from bifur.continuation._jit import inlined
from bifur.continuation._lanes import Lanes, Rows, evaluate, skip

ORDER = 5.0
A2 = 0.161
A3 = (-0.008480655492356989, 0.335480655492357)
A4 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
A5 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
A6 = (
    5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
    -0.028269050394068383,
)  # fmt: skip
WEIGHTS = (
    0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
    2.324710524099774,
)  # fmt: skip
ERROR = (
    -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
    0.5823571654525552, -0.45808210592918697, 0.015151515151515152,
)  # fmt: skip
#: The coefficient of θ⁴ in the interpolant; the values and slopes at both ends give the rest.
QUARTIC = (
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
    -34.87065786149661, 2.5,
)  # fmt: skip


@inlined
def _slopes(solver: Solver) -> tuple[Rows, Rows, Rows, Rows, Rows, Rows, Rows]:
    k2, n = solver.stages, solver.program.size
    k3, k4, k5, k6 = skip(k2, n), skip(k2, 2 * n), skip(k2, 3 * n), skip(k2, 4 * n)
    return solver.now, k2, k3, k4, k5, k6, solver.then


@inlined
def _combine(solver: Solver, w: tuple[float, ...], i: int) -> Lanes:
    """Σ w[j] k[j] over the first six stages."""
    k1, k2, k3, k4, k5, k6, _ = _slopes(solver)
    return k1[i] * w[0] + k2[i] * w[1] + k3[i] * w[2] + k4[i] * w[3] + k5[i] * w[4] + k6[i] * w[5]


@inlined
def explicit_step(solver: Solver) -> None:
    """Fill `trial`, `then` and `errors`."""
    n, rates, inputs = solver.program.size, solver.program.rates, solver.inputs
    u, point, h = solver.u, solver.point, solver.clock[STEP]
    k1, k2, k3, k4, k5, k6, k7 = _slopes(solver)
    for i in range(n):
        point[i] = u[i] + h * (k1[i] * A2)
    evaluate(rates, point, inputs, k2)
    for i in range(n):
        point[i] = u[i] + h * (k1[i] * A3[0] + k2[i] * A3[1])
    evaluate(rates, point, inputs, k3)
    for i in range(n):
        point[i] = u[i] + h * (k1[i] * A4[0] + k2[i] * A4[1] + k3[i] * A4[2])
    evaluate(rates, point, inputs, k4)
    for i in range(n):
        point[i] = u[i] + h * (k1[i] * A5[0] + k2[i] * A5[1] + k3[i] * A5[2] + k4[i] * A5[3])
    evaluate(rates, point, inputs, k5)
    for i in range(n):
        early = k1[i] * A6[0] + k2[i] * A6[1] + k3[i] * A6[2]
        point[i] = u[i] + h * (early + k4[i] * A6[3] + k5[i] * A6[4])
    evaluate(rates, point, inputs, k6)
    for i in range(n):
        mean_slope, error = _combine(solver, WEIGHTS, i), _combine(solver, ERROR, i)
        solver.trial[i], solver.errors[i] = u[i] + h * mean_slope, error
    evaluate(solver.program.details, solver.trial, inputs, k7)
    for i in range(n):
        solver.errors[i] = h * (solver.errors[i] + k7[i] * ERROR[6])


@inlined
def explicit_dense(solver: Solver) -> None:
    h = solver.clock[STEP]
    for i in range(solver.program.size):
        change = solver.trial[i] - solver.u[i]
        second = h * solver.now[i] - change
        third = change - h * solver.then[i] - second
        fourth = h * (_combine(solver, QUARTIC, i) + solver.then[i] * QUARTIC[6])
        set_dense(solver, i, second, third, fourth)


@inlined
def stiffness(solver: Solver) -> Lanes:
    """(step × fastest rate)², from the last two stages, which share their time.

    The method is stable up to about 12. See Hairer & Wanner, Solving ODEs II, section IV.2.
    """
    h, k6 = solver.clock[STEP], _slopes(solver)[5]
    rise = run = h * 0.0
    for i in range(solver.program.size):
        weight = 1.0 / allowance(solver, i)
        up = h * (solver.then[i] - k6[i]) * weight
        along = (solver.trial[i] - solver.point[i]) * weight
        rise, run = rise + up * up, run + along * along
    return rise / run
