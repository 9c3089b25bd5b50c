"""Eigenvalues and eigenvectors of the Jacobian, block by block, each with its own rounding error.

On a face the Jacobian is block triangular: one block for the present states, and one for each
group of absent states, whose leading eigenvalue is that group's invasion rate.

Each row carries rounding errors in proportion to its own rates. So a slow eigenvalue beside fast
ones is well determined, although the QR algorithm alone would lose it.
"""

import math

import numpy as np

from bifur.continuation._equilibria import aberth
from bifur.continuation._equilibria.face import band_ends, load_block
from bifur.continuation._equilibria.vectors import copy, fill, swap
from bifur.continuation._equilibria.workspace import IDLE, MAX_STATES, Workspace
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._linalg import (
    eigenvalues,
    hessenberg_eigenvalues,
    lu_factor,
    lu_solve,
    lu_solve_transposed,
    to_hessenberg,
)

#: A real part below this share of its eigenvalue's scale is rounding error: some 200 last digits.
NOISE = 5e-14
#: An imaginary part below this share is what rounding makes of a double real eigenvalue.
REAL = 1e-6
#: An eigenvalue below this share of the fastest rate has fewer than ten digits from QR.
_SLOW = 1e-6
#: Rows whose rates differ by less than this have nothing to gain from separate treatment.
_GRADED = 1e-3
#: Each shift reaches at most this far below the last, so as to stay clear of its rounding error.
_DEEPEST_SHIFT, _MOST_SHIFTS = 1e-10, 4
#: An eigenvalue's own scale is an estimate of first order, and so is given this margin.
_MARGIN = 100.0
#: Terms that vanish with a signed state are sized with it at this share of its unit.
_DISPLACED = 0.3
#: Multipliers whose growths differ by less than this tie, as those of age classes do.
_TIED = 1e-9
#: From so many on, it pays to start from the eigenvalues of the point before.
_MANY_EIGENVALUES = 5
#: Inverse iteration shifts by this share off the eigenvalue, or by the least shift, or by more.
_NUDGE, _LEAST_NUDGE, _NUDGE_GROWTH = 1e-11, 1e-30, 1e4
#: Its start, which no symmetry of a model can make orthogonal to the answer.
_GENERIC = 1.0 + np.sqrt(2.0 + np.arange(MAX_STATES)) % 1.0


@nonallocating
def modulus(w: Workspace, k: int) -> float:
    return abs(w.spectrum.real[k]) + abs(w.spectrum.imag[k])


@nonallocating
def growth(w: Workspace, k: int) -> float:
    """A flow's real part. For a map, a measure of the same sign: near zero, log |multiplier|."""
    real, imag = w.spectrum.real[k], w.spectrum.imag[k]
    if not w.coordinates.discrete:
        return real
    excess = real * (2.0 + real) + imag * imag
    return 0.5 * (excess if excess < 0.0 else math.log1p(excess))


@nonallocating
def critical_eigenvalue(w: Workspace, modulus: float) -> complex:
    """The one of this modulus that has no growth: iω for a flow, and exp(iθ) − 1 for a map."""
    real = -0.5 * modulus * modulus if w.coordinates.discrete else 0.0
    return complex(real, math.sqrt(max(modulus * modulus - real * real, 0.0)))


@nonallocating
def is_flip(w: Workspace, test: int) -> bool:
    """Whether this test belongs to a negative multiplier of a map."""
    return w.coordinates.discrete != 0 and w.point.real[test] < -1.0


@nonallocating
def block_spectrum(w: Workspace, start: int, count: int) -> bool:
    """A block's eigenvalues, by falling real part. `scale` is that of the algorithm's error."""
    s = w.spectrum
    load_block(w, start, count, s.block)
    slowest = math.inf
    for a in range(count):
        total, (left, right) = 0.0, band_ends(w, a, count, 1)
        for b in range(left, right):
            total += abs(s.block[a, b])
        slowest = min(slowest, total)
    to_hessenberg(s.block, count, w.coordinates.band)
    is_followed = start == 0 and w.face.present >= _MANY_EIGENVALUES
    is_found = is_followed and s.guessed > 0 and aberth.polish_roots(w, count)
    if not (is_found or hessenberg_eigenvalues(s.block, count, s.real[start:], s.imag[start:])):
        return False
    if is_followed:
        aberth.remember_roots(w, count)
    level = 0.0
    for k in range(start, start + count if count > 2 else 0):  # two have a closed form
        level = max(level, modulus(w, k))
    fill(s.scale[start:], level, count)
    for _ in range(_MOST_SHIFTS):
        if slowest < _GRADED * level:
            level = _resolve_slow(w, start, count, level)
    return True


@nonallocating
def _resolve_slow(w: Workspace, start: int, count: int, level: float) -> float:
    """Take the eigenvalues far below `level` from (J − shift)⁻¹. Gives the shift, or zero."""
    s, slow, shift = w.spectrum, 0, _DEEPEST_SHIFT * level
    for k in range(start, start + count):
        if modulus(w, k) < _SLOW * level:
            slow, shift = slow + 1, max(shift, math.e * modulus(w, k))
    if slow == 0 or not factor_shifted(w, start, count, complex(shift, 0.0)):
        return 0.0
    for b in range(count):
        for a in range(count):
            s.h11[a] = shift if a == b else 0.0
        solve_shifted(w, count, s.h11)
        for a in range(count):
            s.block[a, b] = s.h11[a].real
    if not eigenvalues(s.block, count, s.work, s.work_imag):
        return 0.0
    for a in range(count):
        size = s.work[a] ** 2 + s.work_imag[a] ** 2
        s.work[a] = shift + shift * s.work[a] / size
        s.work_imag[a] *= shift / size
        s.weights[a] = abs(s.work[a]) + abs(s.work_imag[a])
    for k in range(start, start + count):
        if modulus(w, k) < _SLOW * level:
            best = 0
            for a in range(count):
                if s.weights[a] < s.weights[best] or math.isnan(s.weights[best]):
                    best = a
            s.real[k], s.imag[k], s.scale[k] = s.work[best], s.work_imag[best], shift
            s.weights[best] = math.inf
    for k in range(start + 1, start + count):
        while k > start and s.real[k] > s.real[k - 1]:
            swap(s.real, k, k - 1)
            swap(s.imag, k, k - 1)
            swap(s.scale, k, k - 1)
            k -= 1
    return shift


@nonallocating
def whole_spectrum(w: Workspace) -> bool:
    """All eigenvalues, with their scales."""
    s, face = w.spectrum, w.face
    start, s.rate, w.point.radius = 0, 0.0, 0.0
    while start < w.n:
        if not block_spectrum(w, start, face.block_end[start] - start):
            return False
        start = face.block_end[start]
    for k in range(face.present):
        i = face.order[k]
        s.rate = max(s.rate, modulus(w, k), w.field.out[w.n + i] / w.field.size[i])
    start, sized = 0, False
    for k in range(w.n):
        start = k if k == face.block_end[start] else start
        w.point.radius = max(w.point.radius, modulus(w, k))
        if modulus(w, k) < _SLOW * s.rate:
            if not sized:
                _size_rows(w)
            own = _MARGIN * _own_scale(w, start, face.block_end[start] - start, k)
            s.scale[k], sized = max(own, s.scale[k]) if own < s.rate else s.rate, True
        else:
            s.scale[k] = s.rate
    return True


@nonallocating
def _size_rows(w: Workspace) -> None:
    """Each state's rate in `row_rates`: the sum of its equation's terms, per unit of itself."""
    field, x, terms = w.field, w.spectrum.work, w.field.out
    copy(field.x, x, w.n)
    displaced = False
    for i in range(w.n):
        least = _DISPLACED * w.coordinates.unit[i]
        if not w.coordinates.density[i] and abs(x[i]) < least:
            x[i], displaced = math.copysign(least, x[i]), True
    if displaced:
        call(field.linear, x, field.p, field.direction, field.bend)
        terms = field.bend
    for k in range(w.n):
        i = w.face.order[k]
        rate = terms[w.n + i] / abs(x[i])
        w.spectrum.row_rates[k] = rate if rate < math.inf else math.inf


@nonallocating
def _own_scale(w: Workspace, start: int, count: int, k: int) -> float:
    """How far errors in proportion to each row's rate move an eigenvalue (Wilkinson)."""
    s, slowest = w.spectrum, math.inf
    for a in range(count):
        slowest = min(slowest, s.row_rates[start + a])
    if count == 1 or not slowest < _GRADED * s.rate:
        return slowest if count == 1 else math.inf
    if not eigenvectors(w, start, count, complex(s.real[k], abs(s.imag[k]))):
        return math.inf
    total = 0.0
    for a in range(count):
        total += abs(s.adjoint[a]) * (s.row_rates[start + a] + 1.0 / s.weights[a])
    return total / abs(overlap(w, count))


@nonallocating
def watch_eigenvalues(w: Workspace, first: int, second: int) -> None:
    """Make the first n tests the growths of all eigenvalues but these two critical ones (or -1).

    They are sorted, so only a true crossing changes a test's sign; a neutral saddle does not.
    An absent group has one test, its invasion rate.
    """
    s, point, present = w.spectrum, w.point, w.face.present
    fill(point.tests, IDLE, w.n)
    fill(point.noise, 0.0, w.n)
    fill(point.imag, 0.0, w.n)
    w.condition.rate, place = 0.0, 0
    for k in range(w.n):
        if k == first or k == second:  # noqa: SIM109 (a tuple compiles slowly)
            w.condition.rate = max(w.condition.rate, s.scale[k])
        elif k < present:
            # By size beside its own noise: a slow eigenvalue is not near zero just for being slow.
            j, rate, noise = place, growth(w, k), NOISE * s.scale[k]
            while j > 0 and rate * point.noise[j - 1] > point.tests[j - 1] * noise:
                point.tests[j], point.noise[j] = point.tests[j - 1], point.noise[j - 1]
                point.real[j], point.imag[j] = point.real[j - 1], point.imag[j - 1]
                j -= 1
            point.tests[j], point.noise[j] = rate, noise
            point.real[j], point.imag[j] = s.real[k], s.imag[k]
            place += 1
        elif k == 0 or k == w.face.block_end[k - 1]:
            leading = k
            for j in range(k + 1, w.face.block_end[k] if w.coordinates.discrete else 0):
                leading = j if growth(w, j) > growth(w, leading) + _TIED else leading
            point.tests[k], point.noise[k] = growth(w, leading), NOISE * s.scale[k]
            point.real[k] = s.real[leading]


@nonallocating
def oscillates(w: Workspace, test: int) -> bool:
    """Whether this test is the real part of a complex pair."""
    return abs(w.point.imag[test]) > REAL / NOISE * w.point.noise[test]


@nonallocating
def factor_shifted(w: Workspace, start: int, count: int, shift: complex) -> bool:
    """Factor (block − shift), with rows of equal size so that no fast one swamps a slow one."""
    s = w.spectrum
    load_block(w, start, count, s.block)
    for a in range(count):
        size, (left, right) = abs(shift.real) + abs(shift.imag), band_ends(w, a, count, 2)
        for b in range(left, right):
            size += abs(s.block[a, b])
        s.weights[a] = 1.0 / size
        for b in range(left, right):
            s.shifted[a, b] = s.block[a, b] * s.weights[a]
        s.shifted[a, a] = (s.block[a, a] - shift) * s.weights[a]
    return lu_factor(s.shifted, count, w.coordinates.band, s.pivots, 0.0)


@nonallocating
def solve_shifted(w: Workspace, count: int, vector: np.ndarray) -> None:
    for a in range(count):
        vector[a] *= w.spectrum.weights[a]
    lu_solve(w.spectrum.shifted, count, w.coordinates.band, w.spectrum.pivots, vector)


@nonallocating
def eigenvectors(w: Workspace, start: int, count: int, eigenvalue: complex) -> bool:
    """Unit right and left eigenvectors, `q` and `adjoint`, by inverse iteration."""
    s, nudge = w.spectrum, _NUDGE * abs(eigenvalue) + _LEAST_NUDGE
    while not factor_shifted(w, start, count, eigenvalue + nudge):
        nudge *= _NUDGE_GROWTH
        if not nudge * _LEAST_NUDGE < 1.0:
            return False
    for a in range(count):
        s.q[a] = s.adjoint[a] = _GENERIC[a]
    for _ in range(2):
        solve_shifted(w, count, s.q)
        lu_solve_transposed(s.shifted, count, w.coordinates.band, s.pivots, s.adjoint)
        for a in range(count):
            s.adjoint[a] *= s.weights[a]
        _normalise(s.q, count)
        _normalise(s.adjoint, count)
    return True


@nonallocating
def _normalise(vector: np.ndarray, count: int) -> None:
    total = 0.0
    for a in range(count):
        total += vector[a].real ** 2 + vector[a].imag ** 2
    factor = 1.0 / math.sqrt(total)
    for a in range(count):
        vector[a] *= factor


@nonallocating
def overlap(w: Workspace, count: int) -> complex:
    total = 0j
    for a in range(count):
        total += w.spectrum.adjoint[a] * w.spectrum.q[a]
    return total


@nonallocating
def aim_along_q(w: Workspace, real_weight: float, imag_weight: float) -> None:
    """Set the field's `direction` to a mix of the parts of q, in the states' own units."""
    field, q = w.field, w.spectrum.q
    fill(field.direction, 0.0, w.n + 2)
    for a in range(w.face.present):
        mix = real_weight * q[a].real + imag_weight * q[a].imag
        field.direction[w.face.order[a]] = mix * field.slope[a]


@nonallocating
def bend_along_q(w: Workspace) -> None:
    """The derivative of the extended Jacobian along q: `bend` + i·`bend_imag`."""
    field = w.field
    aim_along_q(w, 1.0, 0.0)
    call(field.curvature, field.x, field.p, field.direction, field.bend)
    aim_along_q(w, 0.0, 1.0)
    call(field.curvature, field.x, field.p, field.direction, field.bend_imag)


@nonallocating
def bent(w: Workspace, a: int, j: int) -> complex:
    """Entry (a, j) of that derivative, for present state a and unknown j, free of units."""
    field, at = w.field, w.face.order[a] * (w.n + 2) + w.face.column[j]
    factor = field.slope[j] / field.slope[a]
    return complex(field.bend[at] * factor, field.bend_imag[at] * factor)
