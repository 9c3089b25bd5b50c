"""Dense linear algebra on the leading n × n block of a matrix, in place and without allocation.

For a handful of states a LAPACK call costs more than the arithmetic. Algorithms: Golub & Van
Loan, Matrix Computations, sections 3.4, 4.3, 7.4 and 7.5.
"""

import math

import numpy as np

from bifur.continuation._jit import nonallocating

EPS = 2.220446049250313e-16


@nonallocating
def lu_factor(a: np.ndarray, n: int, pivots: np.ndarray) -> bool:
    """LU with partial pivoting, real or complex. False if a pivot is zero or not finite."""
    for k in range(n):
        best, largest = k, 0.0
        for i in range(k, n):
            size = abs(a[i, k].real) + abs(a[i, k].imag)
            if size > largest:
                best, largest = i, size
        if not 0.0 < largest < math.inf:
            return False
        pivots[k] = best
        if best != k:
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        reciprocal = 1.0 / a[k, k]
        for i in range(k + 1, n):
            if a[i, k] != 0.0:
                factor = a[i, k] * reciprocal
                a[i, k] = factor
                for j in range(k + 1, n):
                    a[i, j] -= factor * a[k, j]
    return True


@nonallocating
def lu_solve(a: np.ndarray, n: int, pivots: np.ndarray, b: np.ndarray) -> None:
    """Overwrite b with the solution of A x = b, given `lu_factor`'s result."""
    for i in range(n):
        total = b[pivots[i]]
        b[pivots[i]] = b[i]
        for j in range(i):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(i + 1, n):
            total -= a[i, j] * b[j]
        b[i] = total / a[i, i]


@nonallocating
def lu_solve_transposed(a: np.ndarray, n: int, pivots: np.ndarray, b: np.ndarray) -> None:
    """Overwrite b with the solution of Aᵀ x = b (no conjugation)."""
    for i in range(n):
        total = b[i]
        for j in range(i):
            total -= a[j, i] * b[j]
        b[i] = total / a[i, i]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            b[i] -= a[j, i] * b[j]
    for i in range(n - 1, -1, -1):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]


@nonallocating
def band_solve(a: np.ndarray, n: int, band: int, b: np.ndarray, least_pivot: float) -> bool:
    """Overwrite b with the solution of A x = b, where A is zero beyond `band` diagonals each way.

    Exchanges fill as many more above, which must be zero at first. A is destroyed. False if a
    pivot is below the least, or not finite.
    """
    for k in range(n):
        best, bottom, right = k, min(k + band + 1, n), min(k + 2 * band + 1, n)
        for i in range(k + 1, bottom):
            if abs(a[i, k]) > abs(a[best, k]):
                best = i
        if not least_pivot < abs(a[best, k]) < math.inf:
            return False
        # Exchanging a row with itself costs less than a mispredicted branch.
        b[k], b[best] = b[best], b[k]
        for j in range(k, right):
            a[k, j], a[best, j] = a[best, j], a[k, j]
        a[k, k] = 1.0 / a[k, k]
        for i in range(k + 1, bottom):
            factor = a[i, k] * a[k, k]
            b[i] -= factor * b[k]
            for j in range(k + 1, right if factor != 0.0 or n < 8 else 0):
                a[i, j] -= factor * a[k, j]
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(min(i + 2 * band, n - 1), i, -1):
            total -= a[i, j] * b[j]
        b[i] = total * a[i, i]
    return True


@nonallocating
def eigenvalues(a: np.ndarray, n: int, real: np.ndarray, imag: np.ndarray) -> bool:
    """Eigenvalues of a real matrix, which is destroyed, by falling real part.

    A complex pair is adjacent, its positive imaginary part first. False if QR fails.
    """
    if n > 2:
        _balance(a, n)
        for column in range(n - 2):
            _reflect(a, column, column + 1, n, 0, n)
    last, sweeps = n - 1, 0
    while last >= 0:
        first = last
        while first > 0 and not _negligible(a, first):
            first -= 1
        if first == last:
            real[last], imag[last] = a[last, last], 0.0
        elif first == last - 1:
            _two_by_two(a, first, real, imag)
        else:
            sweeps += 1
            if sweeps > 60:
                return False
            _francis_sweep(a, first, last, sweeps % 10 == 0)
            continue
        last, sweeps = first - 1, 0
    for i in range(n):
        if not math.isfinite(real[i] + imag[i]):
            return False
        while i > 0 and real[i] > real[i - 1]:
            real[i], real[i - 1] = real[i - 1], real[i]
            imag[i], imag[i - 1] = imag[i - 1], imag[i]
            i -= 1
    return True


@nonallocating
def _negligible(a: np.ndarray, i: int) -> bool:
    size = abs(a[i, i]) + abs(a[i - 1, i - 1])
    if abs(a[i, i - 1]) > EPS * size:
        return False
    return abs(a[i, i - 1] * a[i - 1, i]) <= EPS * size * size


@nonallocating
def _balance(a: np.ndarray, n: int) -> None:
    """Even out row and column sizes by a diagonal similarity, in exact powers of two."""
    for _ in range(20):
        settled = True
        for i in range(n):
            row = column = 0.0
            for j in range(n):
                if j != i:
                    row += abs(a[i, j])
                    column += abs(a[j, i])
            if row == 0.0 or column == 0.0:
                # a[i, i] is an eigenvalue, and what couples it to the rest does not matter.
                for j in range(n):
                    if j != i:
                        a[i, j] = a[j, i] = 0.0
            elif row > 16.0 * column or column > 16.0 * row:
                factor = math.ldexp(1.0, math.frexp(row / column)[1] // 2)
                settled = False
                for j in range(n):
                    if j != i:
                        a[i, j] /= factor
                        a[j, i] *= factor
        if settled:
            return


@nonallocating
def _reflect(a: np.ndarray, column: int, top: int, bottom: int, first: int, end: int) -> None:
    """Zero a[top + 1:bottom, column] by a Householder similarity on the block first:end."""
    tail = 0.0
    for i in range(top + 1, bottom):
        tail += a[i, column] * a[i, column]
    if tail == 0.0:
        return
    head = a[top, column]
    length = math.copysign(math.sqrt(head * head + tail), head)
    a[top, column] = head + length
    weight = 1.0 / (length * (head + length))
    for j in range(top, end):
        total = 0.0
        for i in range(top, bottom):
            total += a[i, column] * a[i, j]
        for i in range(top, bottom):
            a[i, j] -= weight * total * a[i, column]
    for i in range(first, min(end, bottom + 1)):
        total = 0.0
        for j in range(top, bottom):
            total += a[i, j] * a[j, column]
        for j in range(top, bottom):
            a[i, j] -= weight * total * a[j, column]
    a[top, column] = -length
    for i in range(top + 1, bottom):
        a[i, column] = 0.0


@nonallocating
def _francis_sweep(a: np.ndarray, first: int, last: int, exceptional: bool) -> None:
    """One implicit double-shift QR step on the unreduced block first..last."""
    corner, other = a[last, last], a[last - 1, last - 1]
    coupling = a[last, last - 1] * a[last - 1, last]
    if exceptional:
        size = abs(a[last, last - 1]) + abs(a[last - 1, last - 2])
        corner = other = corner + 0.75 * size
        coupling = -0.4375 * size * size
    head, below = a[first, first], a[first + 1, first]
    x = (head - corner) * (head - other) - coupling + a[first, first + 1] * below
    y = below * ((head - corner) + (a[first + 1, first + 1] - other))
    z = below * a[first + 2, first + 1]
    # Chase the bulge down with reflections of three rows. This is where large models spend most.
    for k in range(first, last - 1):
        if k > first:
            x, y, z = a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1]
        if y == 0.0 and z == 0.0:
            continue
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if k > first:
            a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1] = -length, 0.0, 0.0
        x += length
        weight = 1.0 / (length * x)
        wx, wy, wz = weight * x, weight * y, weight * z
        upper, middle, lower = a[k], a[k + 1], a[k + 2]
        for j in range(k, last + 1):
            total = x * upper[j] + y * middle[j] + z * lower[j]
            upper[j] -= total * wx
            middle[j] -= total * wy
            lower[j] -= total * wz
        for i in range(first, min(k + 3, last) + 1):
            row = a[i]
            total = x * row[k] + y * row[k + 1] + z * row[k + 2]
            row[k] -= total * wx
            row[k + 1] -= total * wy
            row[k + 2] -= total * wz
    _reflect(a, last - 2, last - 1, last + 1, first, last + 1)


@nonallocating
def _two_by_two(a: np.ndarray, i: int, real: np.ndarray, imag: np.ndarray) -> None:
    half_gap = 0.5 * (a[i, i] - a[i + 1, i + 1])
    coupling = a[i, i + 1] * a[i + 1, i]
    discriminant = half_gap * half_gap + coupling
    if discriminant < 0.0:
        real[i] = real[i + 1] = 0.5 * (a[i, i] + a[i + 1, i + 1])
        imag[i] = math.sqrt(-discriminant)
        imag[i + 1] = -imag[i]
        return
    # This form keeps a small eigenvalue accurate beside a large one.
    shift = half_gap + math.copysign(math.sqrt(discriminant), half_gap)
    correction = coupling / shift if shift != 0.0 else 0.0
    real[i], real[i + 1] = a[i, i] + correction, a[i + 1, i + 1] - correction
    imag[i] = imag[i + 1] = 0.0
