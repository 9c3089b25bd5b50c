"""What the driver of a return map is told, and the layout of the blocks that it advances."""

import numpy as np

from bifur.continuation._equilibria.workspace import Indices, Vector, dtype_of

# What is computed: P(x); its Jacobian, then the logarithm of a factor on each column; and the
# functions that `Problem` names, for the field P(x) − x.
IMAGE, MONODROMY, LINEAR, BALANCE, CURVATURE, TAYLOR, SWITCHING = range(7)
#: The stages of the Runge–Kutta method.
STAGES = 12


class ReturnContext:
    """Read only. The state and its derivatives form `blocks` rows of n entries."""

    task: int
    n: int
    blocks: int
    step: int  # the address of the blocks' rates, or for a map their next values
    switching: int
    kinks: int
    flows: int  # whether it integrates; otherwise it iterates
    periods: int
    budget: int  # of steps in a period
    tolerance: float
    rounding: float  # how many times that of one operation the result's rounding error is
    density: Indices
    unit: Vector


CONTEXT: np.dtype = dtype_of(ReturnContext)


def blocks_for(task: int, n: int, free: int) -> int:
    first = 1 + n + free
    return {IMAGE: 1, CURVATURE: 2 * first, TAYLOR: 4}.get(task, first)


def output_length(task: int, n: int, kinks: int) -> int:
    lengths = {IMAGE: n, LINEAR: n * (n + 4), BALANCE: 2 * n * (n + 1), CURVATURE: n * (n + 2)}
    return (lengths | {MONODROMY: n * (n + 1), TAYLOR: 2 * n, SWITCHING: kinks * (n + 3)})[task]


def work_length(n: int, blocks: int, kinks: int) -> int:
    """The blocks, a trial and the stages, each with its time; then marks and switching values."""
    return (STAGES + 2) * (n * blocks + 1) + (4 + 2 * kinks) * blocks
