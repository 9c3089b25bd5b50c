"""Probes: solve at points chosen without the curves, and compare with the regions.

Agreement is evidence, not proof: a region that no line and no probe meets stays unseen.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bifur._branch.audit import between_special_points
from bifur._diagram.regions import Partition
from bifur._progress import Progress
from bifur._steady.regime import Regime
from bifur.continuation._axis import Axis
from bifur.continuation._line import Line
from bifur.continuation._smoothing import shares

#: The plastic number's inverse powers spread points evenly over a square (Roberts' R2 sequence).
_STRIDE = np.array([0.7548776662466927, 0.5698402909980532])


def probe_positions(axes: Sequence[Axis], lines: Sequence[Line], count: int) -> np.ndarray:
    """Even as drawn; even in u; and in every stretch of each line, which reaches thin bands."""
    even = (0.5 + np.arange(1, count + 1)[:, None] * _STRIDE) % 1
    drawn, rest = np.split(even, [2 * count // 3])
    values = [np.column_stack([axis.stretched(rest[:, k]) for k, axis in enumerate(axes)])]
    values += [np.array([line.values(v)]) for line in lines for v in between_special_points(line)]
    return np.vstack([drawn, shares(axes, np.vstack(values))])


def disagreeing(
    partition: Partition,
    positions: np.ndarray,
    opinions: Sequence[Callable[[np.ndarray], Regime]],
    tolerance: float,
    progress: Progress,
) -> list[np.ndarray]:
    """The positions at which no opinion, each more careful than the last, matches the region."""
    progress.stage("Checking the regions", len(positions))
    found = []
    for position in positions:
        if not any(partition.offers(position, ask(position), tolerance) for ask in opinions):
            found.append(position)
        progress.advance()
    return found
