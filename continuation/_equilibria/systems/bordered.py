"""The condition that a block of the Jacobian is singular, which three systems share.

It is minimally augmented: the corner of the bordered block's inverse vanishes (Govaerts, Numerical
Methods for Bifurcations of Dynamical Equilibria).
"""

import math

import numpy as np

from bifur.continuation._equilibria.face import load_block
from bifur.continuation._equilibria.spectrum import eigenvectors, modulus, watch_eigenvalues
from bifur.continuation._equilibria.systems.system import finish_row
from bifur.continuation._equilibria.vectors import dot, fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._linalg import lu_factor, lu_solve, lu_solve_transposed


@nonallocating
def start_borders(w: Workspace, start: int, size: int) -> bool:
    c = w.condition
    c.start, c.size = start, size
    if not eigenvectors(w, start, size, 0j):
        return False
    for a in range(size):
        c.right[a], c.left[a] = w.spectrum.q[a].real, w.spectrum.adjoint[a].real
    renew_borders(w)
    return True


@nonallocating
def renew_borders(w: Workspace) -> None:
    """Border with the latest null vectors, which keeps the bordered matrix regular."""
    c = w.condition
    right_length = math.sqrt(dot(c.right, c.right, c.size))
    left_length = math.sqrt(dot(c.left, c.left, c.size))
    for a in range(c.size):
        c.right_border[a], c.left_border[a] = c.right[a] / right_length, c.left[a] / left_length


@nonallocating
def singularity_row(w: Workspace) -> bool:
    c, size = w.condition, w.condition.size
    load_block(w, c.start, size, c.bordered)
    for a in range(size):
        c.bordered[a, size], c.bordered[size, a] = c.left_border[a], c.right_border[a]
        c.right[a] = c.left[a] = 0.0
    c.bordered[size, size], c.right[size], c.left[size] = 0.0, 1.0, 1.0
    if not lu_factor(c.bordered, size + 1, c.pivots):
        return False
    lu_solve(c.bordered, size + 1, c.pivots, c.right)
    lu_solve_transposed(c.bordered, size + 1, c.pivots, c.left)
    w.field.direction[w.n] = w.field.direction[w.n + 1] = 0.0
    corner_row(w, w.face.present, c.right)
    return True


@nonallocating
def corner_row(w: Workspace, row: int, solution: np.ndarray) -> None:
    """The last entry of a bordered system's `solution`, and its gradient, as one equation."""
    c, field, states = w.condition, w.field, w.face.order[w.condition.start :]
    fill(field.direction, 0.0, w.n)
    for a in range(c.size):
        field.direction[states[a]] = solution[a] * field.size[states[a]]
    call(field.curvature, field.x, field.p, field.direction, field.bend)
    for j in range(w.face.unknowns):
        total = 0.0
        for a in range(c.size):
            i = states[a]
            total -= c.left[a] / field.size[i] * field.bend[i * (w.n + 2) + w.face.column[j]]
        w.newton.matrix[row, j] = total * field.slope[j]
    finish_row(w, row, solution[c.size])


@nonallocating
def watch_all_but_zero(w: Workspace) -> None:
    """Watch every eigenvalue but the present states' least, for its own scale."""
    scale, zero = w.spectrum.scale, 0
    for k in range(w.face.present):
        if modulus(w, k) * scale[zero] < modulus(w, zero) * scale[k]:
            zero = k
    watch_eigenvalues(w, zero, -1)
