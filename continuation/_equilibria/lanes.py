"""The data of a search for equilibria, which has a parameter point in each lane.

Most fields are rows of lanes. The m × m matrices of a face lie row after row, with no gaps.
"""

from typing import Annotated

import numpy as np

from bifur.continuation._equilibria.workspace import MAX_PARAMETERS, MAX_STATES, Indices, dtype_of
from bifur.continuation._lanes import LANES

#: The outcome of a start, beside FAILED. A row of results has it as its mark.
GOING, REGULAR, SINGULAR = range(3)
#: How a lane is evaluated: with all the others, or by itself in the next step, or in every step.
TOGETHER, ONCE_ALONE, ALONE = range(3)
#: A point is the axes' two values, a number that varies its starts, and then `middle`.
PHASE, MIDDLE = 2, 3
#: So many points keep the lanes full, and `Indices` has room for them.
MOST_POINTS = 3 * LANES
#: There is room to deflate roots with so many states in all.
KNOWN_STATES = 8192

Row = Annotated[np.ndarray, "f8", (1, LANES)]
RowVector = Annotated[np.ndarray, "f8", (MAX_STATES, LANES)]
RowMatrix = Annotated[np.ndarray, "f8", (MAX_STATES**2, LANES)]


class SearchLanes:
    """`multistart` sets up each start, and `newton` does the rest. Rows come first, to be aligned.

    Flags and counts are numbers, so that they make masks.
    """

    # Written by `multistart`.
    is_active: Row
    per_capita: Row  # the form of the equations
    deflated: Row  # how many roots are `known`
    known: Annotated[np.ndarray, "f8", (KNOWN_STATES, LANES)]
    middle: RowVector  # by unknown
    p: Annotated[np.ndarray, "f8", (MAX_PARAMETERS, LANES)]
    # Written by both.
    u: RowVector
    evaluation: Row
    steps_left: Row
    # Written by `newton` and `balance`.
    outcome: Row
    x: RowVector  # by state
    slope: RowVector  # dx/du
    parts: Annotated[np.ndarray, "f8", (2 * MAX_STATES * (MAX_STATES + 1), LANES)]
    residual: RowVector
    per_size: RowVector  # by equation: what its gains were multiplied by
    jacobian: RowMatrix  # only its band
    matrix: RowMatrix
    change: RowVector
    spare: RowVector
    # For `multistart` alone: each lane's point, and then by point.
    point: Indices
    first: Indices  # its first row on this face
    before: Indices  # and its first on this corner
    attempt: Indices
    fruitless: Indices
    singular: Indices
    outside: Indices
    #: The address of the model's `balance` for all lanes at once, or 0. Written by `Kernels`.
    balance: int


SEARCH_LANES = dtype_of(SearchLanes)
