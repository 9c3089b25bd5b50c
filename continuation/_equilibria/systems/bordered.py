"""The condition that a block of the Jacobian is singular, which four systems share.

It is minimally augmented: the corner of the bordered block's inverse vanishes (Govaerts, Numerical
Methods for Bifurcations of Dynamical Equilibria).
"""

import math

import numpy as np

from bifur.continuation._equilibria.face import load_block
from bifur.continuation._equilibria.spectrum import eigenvectors, watch_eigenvalues
from bifur.continuation._equilibria.systems.system import finish_row
from bifur.continuation._equilibria.vectors import dot, fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._linalg import lu_factor, lu_solve, lu_solve_transposed

#: Left and right null vectors with a smaller cosine belong to a Jordan block.
_DEFECTIVE = 1e-3


@nonallocating
def start_borders(w: Workspace, absent: int, shift: float) -> bool:
    """For the block of this absent state, or of the present ones (-1), less `shift`."""
    c, face, start = w.condition, w.face, 0
    c.start, c.size, c.shift = 0, face.present, shift
    for k in range(w.n):
        start = k if k == face.block_end[start] else start
        if face.order[k] == absent:
            c.start, c.size = start, face.block_end[k] - start
    if not eigenvectors(w, c.start, c.size, complex(shift, 0.0)):
        return False
    for a in range(c.size):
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
        c.bordered[a, a] -= c.shift
        c.right[a] = c.left[a] = 0.0
    c.bordered[size, size], c.right[size], c.left[size] = 0.0, 1.0, 1.0
    if not lu_factor(c.bordered, size + 1, size, c.pivots, 0.0):
        return False
    lu_solve(c.bordered, size + 1, size, c.pivots, c.right)
    lu_solve_transposed(c.bordered, size + 1, size, c.pivots, c.left)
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
    gradient = w.newton.matrix[row]
    fill(gradient, 0.0, w.face.unknowns)
    for a in range(c.size):
        weight, bends = c.left[a] / field.size[states[a]], field.bend[states[a] * (w.n + 2) :]
        for j in range(w.face.unknowns):
            gradient[j] -= weight * bends[w.face.column[j]] * field.slope[j]
    finish_row(w, row, solution[c.size])


@nonallocating
def watch_the_others(w: Workspace) -> None:
    """Watch every eigenvalue but the block's nearest to the shift, for its own scale."""
    s, c = w.spectrum, w.condition
    critical, least = c.start, math.inf
    for k in range(c.size if c.start < w.face.present else 0):
        gap = (abs(s.real[k] - c.shift) + abs(s.imag[k])) / s.scale[k]
        if gap < least:
            critical, least = k, gap
    watch_eigenvalues(w, critical, -1)


@nonallocating
def is_defective(w: Workspace) -> bool:
    """Whether the critical eigenvalue has become a double one, with a Jordan block."""
    left, right, size = w.condition.left, w.condition.right, w.condition.size
    lengths = math.sqrt(dot(left, left, size) * dot(right, right, size))
    return abs(dot(left, right, size)) < _DEFECTIVE * lengths
