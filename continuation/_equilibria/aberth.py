"""The eigenvalues at a point of a curve from those at the point before.

They are the roots of a Hessenberg matrix's determinant, which a recurrence gives without rounding
error to speak of (Hyman's method: Wilkinson, The Algebraic Eigenvalue Problem, chapter 7). Aberth's
iteration moves all the roots at once, and takes a fifth of the QR algorithm's time.
"""

from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._linalg import sort_eigenvalues

_ITERATIONS = 7
#: After a change of this share of a root's distance to its neighbours, only its square is left:
#: rounding error. Each root then has a disc of its own, so none is missing.
_CONVERGED = 1e-8
#: Roots closer than this share of the largest are left to QR, which keeps their sum exact.
_CLUSTERED = 1e-4


@nonallocating
def remember_roots(w: Workspace, count: int) -> None:
    """Keep the present states' eigenvalues, one of each pair, as the next guesses."""
    s = w.spectrum
    s.guessed = 0
    for k in range(count):
        if s.imag[k] >= 0.0:
            s.guesses[s.guessed] = complex(s.real[k], s.imag[k])
            s.guessed += 1


@nonallocating
def polish_roots(w: Workspace, count: int) -> bool:
    """Make the guesses the eigenvalues of `block`. False if, say, a pair has turned real."""
    s, roots, level = w.spectrum, w.spectrum.guesses, 0.0
    for k in range(s.guessed):
        level = max(level, _squared(roots[k]))
    moving = s.guessed
    for _ in range(_ITERATIONS):
        _determinants(w, count, moving)
        for k in range(moving - 1, -1, -1):
            root, repulsion, crowding = roots[k], 0j, 0.0
            for j in range(s.guessed):
                if j != k:
                    nearness = 1.0 / _squared(root - roots[j])
                    repulsion += (root - roots[j]).conjugate() * nearness
                    crowding += nearness
                if roots[j].imag != 0.0:
                    nearness = 1.0 / _squared(root - roots[j].conjugate())
                    repulsion += (root.conjugate() - roots[j]) * nearness
                    crowding += nearness
            slope = s.slopes[count, k] - s.minors[count, k] * repulsion
            change = s.minors[count, k] * slope.conjugate() * (1.0 / _squared(slope))
            roots[k] -= change if root.imag != 0.0 else complex(change.real, 0.0)
            if not (crowding * level * _CLUSTERED**2 < 1.0 and _squared(change) < level):
                return False
            if _squared(change) * crowding < _CONVERGED**2:
                moving -= 1
                roots[k], roots[moving] = roots[moving], roots[k]
        if moving == 0:
            return _list_roots(w, count)
    return False


@nonallocating
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@nonallocating
def _determinants(w: Workspace, count: int, moving: int) -> None:
    """The leading minors of (z − block), and their slopes, for the first guesses z."""
    s, a, minors, slopes = w.spectrum, w.spectrum.block, w.spectrum.minors, w.spectrum.slopes
    for k in range(moving):
        minors[0, k], slopes[0, k] = 1.0, 0.0
    for i in range(count):
        for k in range(moving):
            shifted = s.guesses[k] - a[i, i]
            minors[i + 1, k] = shifted * minors[i, k]
            slopes[i + 1, k] = shifted * slopes[i, k] + minors[i, k]
        below = 1.0
        for j in range(i - 1, max(i - 2, -1) if w.coordinates.band == 1 else -1, -1):
            below *= a[j + 1, j]
            weight = below * a[j, i]
            for k in range(moving):
                minors[i + 1, k] -= _scaled(minors[j, k], weight)
                slopes[i + 1, k] -= _scaled(slopes[j, k], weight)


@nonallocating
def _scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@nonallocating
def _list_roots(w: Workspace, count: int) -> bool:
    s, place = w.spectrum, 0
    for k in range(s.guessed):
        root = s.guesses[k]
        for side in range(1 if root.imag == 0.0 else 2):
            s.real[place], s.imag[place] = root.real, (1 - 2 * side) * abs(root.imag)
            place += 1
    return place == count and sort_eigenvalues(count, s.real, s.imag)
