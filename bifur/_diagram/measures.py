"""Numbers read off a diagram's curves."""

from collections.abc import Sequence

import numpy as np

from bifur._diagram.curves import Curve, trace_of
from bifur._steady.setting import Setting
from bifur.continuation._arcs import Arc, around, chord_crossings, polished_crossing

#: As shares of the window: curves that meet this near its edge only end together; two crossings
#: this close are one.
_MARGIN, _SAME_CROSSING = 1e-6, 1e-7


def _arc(setting: Setting, curve: Curve, vertex: int) -> Arc:
    engine, rows = setting.engine(), range(len(curve.x))[around(vertex)]
    return Arc(engine, np.c_[curve.x, curve.y][rows], trace_of(setting, engine, curve, rows))


def leftmost_destabilisation(setting: Setting, curves: Sequence[Curve]) -> float | None:
    """The least x at which a stable coexistence equilibrium starts to oscillate, or forks."""
    least, losses = [], ["hopf", "pitchfork"]
    losses += ["torus", "period-doubling"] if setting.discrete else []
    for curve in curves:
        if curve.kind not in losses or curve.otherwise_stable is None:
            continue
        if setting.structure.holds_every_level(curve.species) and curve.otherwise_stable.any():
            vertex = int(np.where(curve.otherwise_stable, curve.x, np.inf).argmin())
            least.append(curve.x[vertex])
            inside = 1 < vertex < len(curve.x) - 2
            if inside and curve.otherwise_stable[around(vertex)].all():
                least.append(_arc(setting, curve, vertex).least(0))
    return float(min(least)) if least else None


def crossings(
    ours: Setting, our_curves: Sequence[Curve], theirs: Setting, their_curves: Sequence[Curve]
) -> list[tuple[float, float]]:
    """Where curves of two diagrams cross inside the first one's window."""
    low = np.array([axis.low for axis in ours.axes])
    size = np.array([axis.high for axis in ours.axes]) - low
    found: list[np.ndarray] = []
    for first in our_curves:
        for second in their_curves:
            paths = [np.column_stack([curve.x, curve.y]) / size for curve in (first, second)]
            for place, i, j in chord_crossings(*paths):
                place = polished_crossing(
                    _arc(ours, first, i), _arc(theirs, second, j), place, size
                )
                position = place - low / size
                inside = position.min() > _MARGIN and position.max() < 1 - _MARGIN
                if inside and all(np.abs(place - old).max() > _SAME_CROSSING for old in found):
                    found.append(place)
    return sorted((float(x), float(y)) for x, y in (place * size for place in found))
