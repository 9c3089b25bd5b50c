"""The first Lyapunov coefficient: negative where a Hopf point is supercritical.

It is computed by Kuznetsov's projection formula, which needs no centre manifold. The formula for a
map's Neimark–Sacker point has the same terms, and at an angle of π it is that of a flip.
"""

import math

from bifur.continuation._equilibria.face import band_ends
from bifur.continuation._equilibria.spectrum import (
    aim_along_q,
    bend_along_q,
    bent,
    critical_eigenvalue,
    eigenvectors,
    factor_shifted,
    overlap,
    solve_shifted,
)
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating

#: A coefficient below this cannot be told from zero.
DEGENERATE = 1e-9
#: It must be clearly not degenerate, on one side, for its change of sign to make a point.
_CLEARLY_SIGNED = 100.0 * DEGENERATE


@nonallocating
def first_lyapunov(w: Workspace, frequency: float) -> float:
    """The coefficient divided by the size of its terms: between −1 and 1, and free of units.

    `frequency` is the critical eigenvalue's modulus.
    """
    s, m, critical = w.spectrum, w.face.present, critical_eigenvalue(w, frequency)
    multiplier = 1.0 + w.coordinates.discrete * critical
    if not eigenvectors(w, 0, m, critical):
        return math.nan
    bend_along_q(w)
    for a in range(m):
        s.h11[a] = s.h20[a] = 0j
        left, right = band_ends(w, a, m, 1)
        for b in range(left, right):
            s.h11[a] += bent(w, a, b) * s.q[b].conjugate()
            s.h20[a] += bent(w, a, b) * s.q[b]
    if not factor_shifted(w, 0, m, 0j):
        return math.nan
    solve_shifted(w, m, s.h11)
    if not factor_shifted(w, 0, m, critical * (1.0 + multiplier)):
        return math.nan
    solve_shifted(w, m, s.h20)
    mean_shift = harmonic = 0j
    for a in range(m):
        left, right = band_ends(w, a, m, 1)
        for b in range(left, right):
            mean_shift -= 2.0 * s.adjoint[a] * bent(w, a, b) * s.h11[b]
            harmonic -= s.adjoint[a] * bent(w, a, b).conjugate() * s.h20[b]
    cubic, projection = _cubic_term(w), overlap(w, m) * multiplier
    size = (abs(cubic) + abs(mean_shift) + abs(harmonic)) * abs(projection)
    total = (cubic + mean_shift + harmonic) * projection.conjugate()
    s.lyapunov_size = size / abs(projection) ** 2
    return total.real / size if size > 0.0 else 0.0


@nonallocating
def watch_lyapunov(w: Workspace, frequency: float) -> None:
    """Make the coefficient test n + 1."""
    point, test = w.point, w.n + 1
    point.lyapunov = first_lyapunov(w, frequency)
    # With its size restored: if all its terms vanish together, their ratio jumps.
    point.tests[test] = point.lyapunov * w.spectrum.lyapunov_size
    point.noise[test] = _CLEARLY_SIGNED * w.spectrum.lyapunov_size


@nonallocating
def _cubic_term(w: Workspace) -> complex:
    """adjoint · C(q, q, q̄), from four real third derivatives by polarisation."""
    return (
        _third_derivative(w, 1.0, 0.0) * (2.0 / 3.0)
        + _third_derivative(w, 0.0, 1.0) * (2j / 3.0)
        + _third_derivative(w, 1.0, 1.0) * ((1.0 + 1j) / 6.0)
        + _third_derivative(w, 1.0, -1.0) * ((1.0 - 1j) / 6.0)
    )


@nonallocating
def _third_derivative(w: Workspace, real_weight: float, imag_weight: float) -> complex:
    aim_along_q(w, real_weight, imag_weight)
    field, total = w.field, 0j
    call(field.taylor, field.x, field.p, field.direction, field.bend)
    for a in range(w.face.present):
        total += w.spectrum.adjoint[a] * (field.bend[w.n + w.face.order[a]] / field.slope[a])
    return total
