"""The cubic term of a cycle's normal form at a period doubling or a torus bifurcation.

The formulas are Kuznetsov's (Elements of Applied Bifurcation Theory, section 5.4). The derivatives
of the return map come from its values on small circles, each solved for on the cycle's own mesh.
"""

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.collocation import GAUSS
from bifur.continuation._periodic.compiled.floquet import PRESENT, transfers
from bifur.continuation._periodic.cycle import TIGHT, Cycle

#: The circle's radius where the cycle has stretched it most, as a share of the amplitude up to 1.
#: The error is near its square.
_RADIUS = 4e-3
#: Points on a circle of complex amplitudes: enough to part the terms up to the fourth degree.
_ANGLES = 6
#: Beyond this log of a multiplier, a circle's image is not small.
_EXPLOSIVE = 7


def cubic_coefficient(cycle: Cycle, multiplier: complex) -> float | None:
    """Negative if the doubled cycle or the torus, born at this multiplier, attracts.

    Its size depends on the coordinates. None if the return map cannot be solved for.
    """
    orbit, n = cycle.orbit, cycle.orbit.nodes.shape[2]
    if not cycle.logs[0, 0] < _EXPLOSIVE:
        return None
    maps = transfers(cycle.chart, orbit, PRESENT, n, cycle.stiffness)[0]
    axes = np.linalg.svd(orbits.velocities(orbit)[0, :1])[2]
    section, carried = axes[1:].T, [axes[1:].T]
    for each in maps:
        carried.append(each @ carried[-1])
    matrix = section.T @ carried[-1]
    if not np.isfinite(matrix).all():
        return None
    values, vectors = np.linalg.eig(matrix)
    critical = np.abs(values - multiplier).argmin()
    multiplier, mode = values[critical], vectors[:, critical]
    dual = np.linalg.inv(vectors)[critical]
    depths = np.maximum(np.abs(orbit.nodes[:, 0] - cycle.extent[1]), 1.0)
    radius = _RADIUS * min(1.0, cycle.amplitude) / (np.abs(carried[:-1] @ mode) / depths).max()
    held = orbits.parameter_change(orbit, 0), orbits.parameter_change(orbit, 1)
    origin, ends = orbit.nodes[0, 0], np.zeros((n + 1, 2 * n + 3))
    ends[:n, n : 2 * n], ends[n, :n], ends[n, -1] = np.eye(n), axes[0], -axes[0] @ origin

    def image(point: np.ndarray) -> np.ndarray:
        ends[:n, -1] = -(origin + section @ point)
        cycle.ode.charge(orbit, 3)
        found = cycle.solve(0.0, *held, TIGHT, lambda _: ends)
        return section.T @ (
            GAUSS.end @ found.orbit.nodes[-1] - origin if found else origin * np.nan
        )

    count, quadratic = (_ANGLES, (0, 2, -2)) if multiplier.imag else (2, (0,))
    turns = np.exp(2j * np.pi * np.arange(count) / count)[:, None]
    centre = image(np.zeros(n - 1))

    def harmonics(points: np.ndarray) -> np.ndarray:
        return np.fft.fft([image(point) - centre for point in points.real], axis=0) / count

    circle = radius * mode * turns
    terms = harmonics(circle)
    # The centre manifold bends so as to take up the quadratic terms.
    bend = sum(
        np.linalg.solve(multiplier**k * np.eye(n - 1) - matrix, terms[k]) * turns**k
        for k in quadratic
    )
    outer, inner = (dual @ harmonics(s * circle + s * s * bend)[1] for s in (1.0, 0.5))
    cubic = float(((outer - 2 * inner) / multiplier).real)
    return cubic / radius / _RADIUS**2 if np.isfinite(cubic) else None
