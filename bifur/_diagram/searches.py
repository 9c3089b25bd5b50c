"""Searches at points of a plane, helped by its lines and by the searches before."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bifur._steady.regime import Regime, regime_of, regimes_of
from bifur._steady.search import thorough_searches
from bifur._steady.setting import Setting
from bifur.continuation._engine import Solutions
from bifur.continuation._plane import Plane

#: So many of the nearest earlier searches give their equilibria as starts. Assembly has few others.
_NEIGHBOURS, _NEIGHBOURS_IN_A_WEB = 3, 12
#: The effort of a search that labels a region.
LABELLING = 2
_FIRST_WAVE, _LARGEST_WAVE = 8, 48


class PointSearches:
    """A position is a point of the unit square; values are parameters."""

    def __init__(self, setting: Setting, plane: Plane) -> None:
        self.setting, self.engine, self._plane = setting, plane.engine, plane
        self._in_waves = self.engine.kernels.threaded and not setting.assembled
        self._last: dict[bytes, Solutions] = {}
        #: Equilibria that are known, the latest first, and where.
        self._states: list[np.ndarray] = []
        self._positions = np.empty((0, 2))

    def values_at(self, positions: ArrayLike) -> np.ndarray:
        shares = np.asarray(positions)
        return np.stack([a.from_share(shares[..., k]) for k, a in enumerate(self.setting.axes)], -1)

    def search(self, positions: np.ndarray, effort: int) -> Solutions:
        """The equilibria at these positions."""
        values = self.values_at(positions)
        hints = [
            *map(
                np.concatenate, zip(self._plane.hints(values), self._nearby(positions), strict=True)
            )
        ]
        everywhere = thorough_searches(self.setting, self.engine, values, hints, effort)()
        found = [everywhere.at(k) for k in range(len(positions))]
        self._last |= zip((each.tobytes() for each in positions), found, strict=True)
        self.remember(positions[::-1], *(each.states[~each.singular] for each in found[::-1]))
        return everywhere

    def regime(self, position: np.ndarray, effort: int = LABELLING) -> Regime:
        return regime_of(self.setting, self.search(position[None], effort))

    def regimes(self, positions: np.ndarray) -> Iterator[Regime]:
        """Each `regime`, in waves that are searched side by side, and that help the later ones."""
        done = 0
        while done < len(positions):
            size = min(_FIRST_WAVE + done // 2, _LARGEST_WAVE) if self._in_waves else 1
            wave = positions[done : done + size]
            yield from regimes_of(self.setting, self.search(wave, LABELLING), len(wave))
            done += size

    def last(self, position: np.ndarray) -> Solutions | None:
        return self._last.get(position.tobytes())

    def remember(self, positions: np.ndarray, *states: np.ndarray) -> None:
        """Make the equilibria of a position, or of each of several, starts for later searches."""
        self._positions = np.vstack([positions, self._positions])
        self._states[:0] = states

    def _nearby(self, positions: np.ndarray) -> Iterator[np.ndarray]:
        distances = np.abs(self._positions - positions[:, None]).sum(axis=2)
        count = _NEIGHBOURS_IN_A_WEB if self.setting.assembled else _NEIGHBOURS
        for nearest in distances.argsort(kind="stable")[:, :count].tolist():
            yield np.concatenate(
                [np.empty((0, self.engine.n)), *(self._states[k] for k in nearest)]
            )
