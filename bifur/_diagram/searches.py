"""Searches at points of a plane, helped by its lines and by the searches before."""

import numpy as np
from numpy.typing import ArrayLike

from bifur._steady.regime import Regime, regime_of
from bifur._steady.search import thorough_searches
from bifur._steady.setting import Setting
from bifur.continuation._engine import Solutions
from bifur.continuation._plane import Plane

#: So many of the nearest earlier searches give their equilibria as starts. Assembly has few others.
_NEIGHBOURS, _NEIGHBOURS_IN_A_WEB = 3, 12
#: The effort of a search that labels a region.
LABELLING = 2


class PointSearches:
    """A position is a point of the unit square; values are parameters."""

    def __init__(self, setting: Setting, plane: Plane) -> None:
        self.setting, self.engine, self._plane = setting, plane.engine, plane
        self._last: dict[bytes, Solutions] = {}
        #: Equilibria that are known, the latest first, and where.
        self._states: list[np.ndarray] = []
        self._positions = np.empty((0, 2))

    def values_at(self, positions: ArrayLike) -> np.ndarray:
        shares = np.asarray(positions)
        return np.stack([a.from_share(shares[..., k]) for k, a in enumerate(self.setting.axes)], -1)

    def search(self, positions: np.ndarray, effort: int) -> list[Solutions]:
        """The equilibria at each position."""
        values = self.values_at(positions)
        hints = [self._hints(*each) for each in zip(positions, values, strict=True)]
        everywhere = thorough_searches(self.setting, self.engine, values, hints, effort)()
        for k, position in enumerate(positions):
            found = self._last[position.tobytes()] = everywhere.at(k)
            self.remember(position, found.states[~found.singular])
        return [self._last[position.tobytes()] for position in positions]

    def regime(self, position: np.ndarray, effort: int = LABELLING) -> Regime:
        return regime_of(self.setting, *self.search(position[None], effort))

    def last(self, position: np.ndarray) -> Solutions | None:
        return self._last.get(position.tobytes())

    def remember(self, position: np.ndarray, states: np.ndarray) -> None:
        """Make these equilibria starts for later searches nearby."""
        self._positions = np.vstack([position, self._positions])
        self._states.insert(0, states)

    def _hints(self, position: np.ndarray, values: np.ndarray) -> np.ndarray:
        distances = np.abs(self._positions - position).sum(axis=1)
        count = _NEIGHBOURS_IN_A_WEB if self.setting.assembled else _NEIGHBOURS
        nearest = distances.argsort(kind="stable")[:count]
        return np.vstack([self._plane.hints(values), *(self._states[k] for k in nearest)])
