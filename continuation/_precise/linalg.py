"""Linear algebra on small matrices of Decimals, held as lists of rows."""

import math
from decimal import Decimal

Matrix = list[list[Decimal]]
ZERO, ONE = Decimal(0), Decimal(1)


def log(value: Decimal) -> float:
    """The natural logarithm of a Decimal of any size, as a float."""
    if value <= ZERO:
        return -math.inf
    decades = value.adjusted()
    return math.log(value.scaleb(-decades)) + decades * math.log(10)


def solve(rows: Matrix) -> Matrix:
    """Solve an augmented system in place; one solution for each right-hand column.

    A singular matrix raises ArithmeticError.
    """
    size = len(rows)
    # Rows differ by hundreds of decades, so pivots are compared within their own row's scale.
    scales = [max(map(abs, row[:size])).adjusted() for row in rows]
    for k in range(size):
        decades = [
            row[k].adjusted() - scale if row[k] else -math.inf
            for row, scale in zip(rows[k:], scales[k:], strict=True)
        ]
        best = k + decades.index(max(decades))
        rows[k], rows[best], scales[best] = rows[best], rows[k], scales[k]
        inverse = 1 / rows[k][k]
        tail = rows[k][k + 1 :] = [value * inverse for value in rows[k][k + 1 :]]
        for row in rows[k + 1 :]:
            if factor := row[k]:
                for column, value in enumerate(tail, k + 1):
                    if value:
                        row[column] -= factor * value
    solutions = [[row[column] for row in rows] for column in range(size, len(rows[0]))]
    for k in range(size - 1, 0, -1):
        for i in range(k):
            if factor := rows[i][k]:
                for solution in solutions:
                    solution[i] -= factor * solution[k]
    return solutions


def characteristic(matrix: Matrix) -> list[Decimal]:
    """The coefficients 1, a1, …, an of det(λ − matrix), from its Hessenberg form."""
    h = _hessenberg(matrix)
    leading = [[ONE]]
    for k in range(len(h)):
        polynomial = [*leading[k], ZERO]
        chain = ONE
        for i in range(k, -1, -1):
            if factor := chain * h[i][k]:
                for offset, coefficient in enumerate(leading[i], k + 1 - i):
                    polynomial[offset] -= factor * coefficient
            chain *= h[i][i - 1]
        leading.append(polynomial)
    return leading[-1]


def hurwitz_conditions(coefficients: list[Decimal]) -> list[Decimal]:
    """The Hurwitz determinants Δ1 … Δn−1, then an. Every root is stable if all are positive.

    Stability is lost through Δn−1 = 0 at a Hopf point, and through an = 0 at a real eigenvalue.
    """
    degree = len(coefficients) - 1
    upper, lower = coefficients[0::2], coefficients[1::2]
    conditions, determinant = [], ONE
    for _ in range(degree - 1):
        determinant *= lower[0]
        conditions.append(determinant)
        ratio = upper[0] / lower[0] if lower[0] else ZERO
        below = [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], ZERO], strict=False)]
        upper, lower = lower, below
    return [*conditions, coefficients[-1]]


def _hessenberg(matrix: Matrix) -> Matrix:
    h = [list(row) for row in matrix]
    size = len(h)
    for k in range(1, size - 1):
        best = max(range(k, size), key=lambda i: abs(h[i][k - 1]))  # noqa: B023
        h[k], h[best] = h[best], h[k]
        for row in h:
            row[k], row[best] = row[best], row[k]
        for i in range(k + 1, size):
            if h[i][k - 1]:
                factor = h[i][k - 1] / h[k][k - 1]
                h[i] = [a - factor * b for a, b in zip(h[i], h[k], strict=True)]
                for row in h:
                    row[k] += factor * row[i]
    return h
