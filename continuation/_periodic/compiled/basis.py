"""Polynomials of degree four on [0, 1], held as values at 0 and at four collocation points."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bifur.continuation._jit import lean

STAGES = 4
NODES = STAGES + 1
#: It keeps a divisor, or the argument of a logarithm, off zero.
TINY = 1e-300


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

# Numba freezes plain arrays into the code as constants.
GAUSS_NODES, GAUSS_MONOMIALS, GAUSS_SLOPES, GAUSS_END, GAUSS_WEIGHTS = GAUSS
RADAU_NODES, RADAU_MONOMIALS, RADAU_SLOPES, _, RADAU_WEIGHTS = RADAU


@lean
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


@lean
def combine(weights: np.ndarray, row: int, nodes: np.ndarray, j: int, i: int) -> float:
    """One row of a scheme's matrix, applied to coordinate i on interval j."""
    total = 0.0
    for node in range(1, NODES):
        # Every row used here sums to zero, and differences keep the digits of a deep trough.
        total += weights[row, node] * (nodes[j, node, i] - nodes[j, 0, i])
    return total
