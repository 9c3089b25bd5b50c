"""Where a forced orbit crosses a kink. Steps close in on it, and one very short step crosses.

The rates are continuous there, so the state and its first derivatives are too. The second
derivatives jump, because a disturbed orbit crosses a little earlier or later.
"""

import math

import numpy as np

from bifur.continuation._jit import nonallocating
from bifur.continuation._maps.context import CURVATURE, TAYLOR, ReturnContext

#: The step that crosses, in periods. What it gets wrong is below the tolerance.
CROSSING_STEP = 1e-11
#: A step aims short of a kink by this share; by less as steps get short, and their chords true.
_SHORT = 0.01


@nonallocating
def step_to_kink(c: ReturnContext, before: np.ndarray, after: np.ndarray, step: float) -> float:
    """The step to try instead, if the switching functions change sign over this one; else 0."""
    share = math.inf
    for k in range(c.kinks):
        if (before[k] < 0.0) != (after[k] < 0.0):
            share = min(share, before[k] / (before[k] - after[k]))
    if not share <= 1.0 or step <= CROSSING_STEP:
        return 0.0
    reach = share * step
    return max(reach * (1.0 - min(_SHORT, 10.0 * step)) - CROSSING_STEP / 2, CROSSING_STEP)


@nonallocating
def jump(
    c: ReturnContext, before: np.ndarray, after: np.ndarray, slopes: np.ndarray, z: np.ndarray
) -> None:
    """Correct z after the crossing step, whose first and last `slopes` lie on the two sides."""
    half = c.blocks // 2
    for k in range(c.kinks):
        if (before[k] < 0.0) == (after[k] < 0.0):
            continue
        if c.task == TAYLOR and before[c.kinks + k] != 0.0:
            z[2 * c.n] = z[3 * c.n] = math.nan  # no normal form is claimed for such an orbit
        if c.task == CURVATURE:
            earlier = before[half * c.kinks + k] * CROSSING_STEP / (after[k] - before[k])
            for at in range(c.n, half * c.n):
                z[half * c.n + at] += earlier * (slopes[-1, at] - slopes[0, at])
        return
