"""Collocation on one interval, by quartics held as values at 0 and at four collocation points."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bifur.continuation._jit import nonallocating

STAGES = 4
NODES = STAGES + 1
#: It keeps a divisor, or the argument of a logarithm, off zero.
TINY = 1e-300
#: The unknowns that all of an interval's equations share: its span and two parameters.
SHARED = 3


class Scheme(NamedTuple):
    nodes: np.ndarray
    #: monomials[power, node]: from values at the nodes to coefficients.
    monomials: np.ndarray
    #: slopes[at, node]: from values at the nodes to derivatives there.
    slopes: np.ndarray
    #: From values at the nodes to the value at 1.
    end: np.ndarray
    #: Quadrature weights of the collocation points.
    weights: np.ndarray


def _scheme(legendre_series: list[int]) -> Scheme:
    nodes = np.append(0.0, (np.sort(legendre.legroots(legendre_series).real) + 1) / 2)
    powers = np.vander(nodes, increasing=True)
    monomials = np.linalg.inv(powers)
    slopes = (powers[:, :-1] * np.arange(1, NODES)) @ monomials[1:]
    weights = np.linalg.solve(powers[1:, :-1].T, 1 / np.arange(1, NODES))
    return Scheme(nodes, monomials, slopes, monomials.sum(axis=0), weights)


#: Order eight, and neutral between growth and decay: for cycles.
GAUSS = _scheme([0, 0, 0, 0, 1])
#: Order seven, and damps what is too fast to resolve: for stiff perturbations and transients.
RADAU = _scheme([0, 0, 0, -1, 1])


@nonallocating
def interpolate(monomials: np.ndarray, values: np.ndarray, at: float, out: np.ndarray) -> None:
    """The value at `at` of the polynomials through the columns of `values`."""
    for i in range(len(out)):
        out[i] = 0.0
    for node in range(NODES):
        weight = 0.0
        for power in range(STAGES, -1, -1):
            weight = weight * at + monomials[power, node]
        for i in range(len(out)):
            out[i] += weight * values[node, i]


@nonallocating
def combine(weights: np.ndarray, row: int, nodes: np.ndarray, j: int, i: int) -> float:
    """One row of a scheme's matrix, applied to coordinate i on interval j."""
    total = 0.0
    for node in range(1, NODES):
        # Every row used here sums to zero, and differences keep the digits of a deep trough.
        total += weights[row, node] * (nodes[j, node, i] - nodes[j, 0, i])
    return total


@nonallocating
def eliminate(matrix: np.ndarray, size: int, width: int) -> None:
    """Overwrite B in the leading [A | B] of `matrix` with A⁻¹B, by Gauss with row pivoting."""
    # Unsigned indices spare the test for negative ones, which would keep these loops scalar.
    last = np.uint64(width)
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[best, pivot]):
                best = row
        inverse, first = 1.0 / matrix[best, pivot], np.uint64(pivot + 1)
        matrix[best, pivot] = matrix[pivot, pivot]
        for column in range(first, last):
            entry = matrix[best, column]
            matrix[best, column] = matrix[pivot, column]
            matrix[pivot, column] = entry * inverse
        for row in range(pivot + 1, size):
            factor = matrix[row, pivot]
            if factor != 0.0:
                for column in range(first, last):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 2, -1, -1):
        for column in range(np.uint64(size), last):
            total = matrix[row, column]
            for known in range(np.uint64(row + 1), np.uint64(size)):
                total -= matrix[row, known] * matrix[known, column]
            matrix[row, column] = total


@nonallocating
def set_stage_matrix(
    slopes: np.ndarray, local: np.ndarray, n: int, duration: float, matrix: np.ndarray
) -> None:
    """The derivatives of the equations by the inner nodes, then minus those by the first node."""
    for stage in range(STAGES):
        for i in range(n):
            row = stage * n + i
            for column in range((STAGES + 1) * n):
                matrix[row, column] = 0.0
            for k in range(n):
                matrix[row, stage * n + k] = -duration * local[stage, i, k]
            for other in range(STAGES):
                matrix[row, other * n + i] += slopes[stage + 1, other + 1]
            matrix[row, STAGES * n + i] = -slopes[stage + 1, 0]
