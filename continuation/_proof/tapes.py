"""A model as the proof engine sees it: for each face, five programs of simple instructions."""

from typing import NamedTuple

import numpy as np

# An instruction is (operation, a, b, slope by a, slope by b); the last four count instructions
# from the start of their program. A VARIABLE, a CONSTANT and a FUNCTION have an index instead:
# the first two in a, the last in b. The variables are the two axes, and then the face's states.
# The slope by a constant is -1.
VARIABLE, CONSTANT, ADD, SUB, MUL, NEG, INV, POW, FUNCTION = range(9)
AXES = 2

# The programs. All CONSTRAINTS vanish at an equilibrium. The EQUATIONS are one for each state,
# and vanish only there; JACOBIAN is theirs. STABILITY gives the entries of the whole model's
# Jacobian, and then numbers that are all positive if it is stable, and none negative unless an
# eigenvalue has a positive real part. MORE_CONSTRAINTS adds those that help near 0 and infinity.
CONSTRAINTS, MORE_CONSTRAINTS, EQUATIONS, JACOBIAN, STABILITY = range(5)
# Where a program lies. From SLOPES on, its instructions only serve as the slopes of earlier ones.
START, SLOPES, STOP, FIRST_OUTPUT, OUTPUTS = range(5)
# Of a face: its states; whether a root of its EQUATIONS is an equilibrium; entries in STABILITY.
SIZE, IS_SQUARE, ENTRIES = range(3)
# Of a state on a face: its range, and the size below which it is bisected evenly.
LOWEST, HIGHEST, SMALL = range(3)
# Of a function of one argument, from the table of operations. It is EXACTLY at its ANCHOR.
DOMAIN, IMAGE, TREND, IS_EVEN, IS_PERIODIC, ANCHOR, EXACTLY, INVERSE = 0, 2, 4, 5, 6, 7, 8, 9


class Tapes(NamedTuple):
    """`addresses` are the functions' machine code, `void f(double* x, p, v, out)`."""

    code: np.ndarray
    constants: np.ndarray
    outputs: np.ndarray
    programs: np.ndarray
    faces: np.ndarray
    states: np.ndarray
    functions: np.ndarray
    addresses: np.ndarray
