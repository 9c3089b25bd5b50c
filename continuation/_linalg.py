"""Linear algebra on the leading n × n block of a matrix, in place and without allocation.

For a handful of states a LAPACK call costs more than the arithmetic. Algorithms: Golub & Van
Loan, Matrix Computations, sections 3.4, 4.3, 7.4 and 7.5.

A matrix is zero beyond `band` diagonals each way; for a dense one, give n.
"""

import math

import numpy as np

from bifur.continuation._jit import nonallocating

EPS = 2.220446049250313e-16


@nonallocating
def lu_factor(a: np.ndarray, n: int, band: int, pivots: np.ndarray, least_pivot: float) -> bool:
    """LU with partial pivoting, real or complex. False if a pivot is too small, or not finite.

    As in LINPACK, multipliers stay in the row that they were made in. U takes twice the band,
    which must be zero at first, and its diagonal is stored as reciprocals.
    """
    for k in range(n):
        best, largest, bottom, right = k, 0.0, min(k + band + 1, n), min(k + 2 * band + 1, n)
        for i in range(k, bottom):
            size = abs(a[i, k].real) + abs(a[i, k].imag)
            if size > largest:
                best, largest = i, size
        if not least_pivot < largest < math.inf:
            return False
        pivots[k] = best
        for j in range(k, right if best != k else 0):
            a[k, j], a[best, j] = a[best, j], a[k, j]
        a[k, k] = reciprocal = 1.0 / a[k, k]
        for i in range(k + 1, bottom):
            if a[i, k] != 0.0:
                a[i, k] = factor = a[i, k] * reciprocal
                for j in range(k + 1, right):
                    a[i, j] -= factor * a[k, j]
    return True


@nonallocating
def lu_solve(a: np.ndarray, n: int, band: int, pivots: np.ndarray, b: np.ndarray) -> None:
    """Overwrite b with the solution of A x = b, given `lu_factor`'s result."""
    for k in range(n - 1):
        value = b[pivots[k]]
        b[pivots[k]], b[k] = b[k], value
        for i in range(k + 1, min(k + band + 1, n)):
            b[i] -= a[i, k] * value
    for i in range(n - 1, -1, -1):
        total = b[i]
        # The latest unknown comes last, so that the processor need not wait for it.
        for j in range(min(i + 2 * band, n - 1), i, -1):
            total -= a[i, j] * b[j]
        b[i] = total * a[i, i]


@nonallocating
def lu_solve_transposed(
    a: np.ndarray, n: int, band: int, pivots: np.ndarray, b: np.ndarray
) -> None:
    """Overwrite b with the solution of Aᵀ x = b (no conjugation)."""
    for i in range(n):
        total = b[i]
        for j in range(max(i - 2 * band, 0), i):
            total -= a[j, i] * b[j]
        b[i] = total * a[i, i]
    for k in range(n - 2, -1, -1):
        total = b[k]
        for i in range(min(k + band, n - 1), k, -1):
            total -= a[i, k] * b[i]
        b[k] = b[pivots[k]]
        b[pivots[k]] = total


@nonallocating
def eigenvalues(a: np.ndarray, n: int, real: np.ndarray, imag: np.ndarray) -> bool:
    """Eigenvalues of a real matrix, which is destroyed, by falling real part.

    A complex pair is adjacent, its positive imaginary part first. False if QR fails.
    """
    to_hessenberg(a, n, n)
    return hessenberg_eigenvalues(a, n, real, imag)


@nonallocating
def to_hessenberg(a: np.ndarray, n: int, band: int) -> None:
    """Balance a matrix, and clear it below its first subdiagonal, by similarities."""
    if n > 2:
        _balance(a, n, band)
        for column in range(n - 2 if band > 1 else 0):
            _reflect(a, column, column + 1, n, 0, n)


@nonallocating
def hessenberg_eigenvalues(a: np.ndarray, n: int, real: np.ndarray, imag: np.ndarray) -> bool:
    """`eigenvalues` after `to_hessenberg`, by the QR algorithm."""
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
    return sort_eigenvalues(n, real, imag)


@nonallocating
def sort_eigenvalues(n: int, real: np.ndarray, imag: np.ndarray) -> bool:
    """By falling real part, keeping the order of equals. False if one is not finite."""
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
def _balance(a: np.ndarray, n: int, band: int) -> None:
    """Even out row and column sizes by a diagonal similarity, in exact powers of two."""
    for _ in range(20):
        settled = True
        for i in range(n):
            row, column, left, right = 0.0, 0.0, max(i - band, 0), min(i + band + 1, n)
            for j in range(left, right):
                if j != i:
                    row += abs(a[i, j])
                    column += abs(a[j, i])
            if row == 0.0 or column == 0.0:
                # a[i, i] is an eigenvalue, and what couples it to the rest does not matter.
                for j in range(left, right):
                    if j != i:
                        a[i, j] = a[j, i] = 0.0
            elif row > 16.0 * column or column > 16.0 * row:
                factor = math.ldexp(1.0, math.frexp(row / column)[1] // 2)
                settled = False
                for j in range(left, right):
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
