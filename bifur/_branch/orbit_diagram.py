"""The maxima of long runs along one parameter, where motion is irregular."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_LONGEST_LIST = 6
#: Irregular stretches with no more than this many steps between them are listed as one.
_WINDOW_STEPS = 4.5


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram:
    """An orbit diagram. Each array has an entry for each attractor at each simulated value.

    Attributes
    ----------
    values : numpy.ndarray
        The varied parameter.
    exponents : numpy.ndarray
        The largest Lyapunov exponent. It is positive on chaos.
    irregular : numpy.ndarray
        Whether the motion is aperiodic: chaos, a torus or a heteroclinic cycle.
    maxima : dict of list of numpy.ndarray
        By state, the last local maxima on each attractor. Of a map, the last iterates.
    resolution : float
        The step between values, as a share of the range.

    Examples
    --------
    >>> bifur.branch("rosenzweig-macarthur", K=(0, 9), cycles=True).orbit_diagram is None
    True
    """

    values: np.ndarray
    exponents: np.ndarray
    irregular: np.ndarray
    maxima: Mapping[str, Sequence[np.ndarray]]
    resolution: float

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The stretches in which motion is irregular, but for narrow windows of cycles."""
        values = np.unique(self.values)
        steps = np.searchsorted(values, np.unique(self.values[self.irregular]))
        # Values that were not simulated part two stretches too. The step may grow along a log axis.
        gaps = np.diff(values)
        usual = np.minimum(np.append(gaps[1:], np.inf), np.append(np.inf, gaps[:-1]))
        places = np.append(0, np.maximum(gaps / usual, 1).cumsum())[steps]
        parts = np.split(values[steps], np.flatnonzero(np.diff(places) > _WINDOW_STEPS) + 1)
        return [(float(part[0]), float(part[-1])) for part in parts if len(part)]

    def in_words(self, parameter: str) -> Iterator[str]:
        """A sentence for a report, if any motion is irregular."""
        if ranges := self.ranges:
            widest = sorted(sorted(ranges, key=lambda each: each[0] - each[1])[:_LONGEST_LIST])
            places = ", ".join(f"{a:.4g} to {b:.4g}" if a < b else f"{a:.4g}" for a, b in widest)
            largest = self.exponents[self.irregular].max()
            what = f"Chaos (Lyapunov exponents up to {largest:.2g})"
            yield (
                f"{what if largest > 0 else 'Aperiodic motion (no positive Lyapunov exponent)'} at "
                f"{parameter} = {places}{' and elsewhere' if len(ranges) > len(widest) else ''}: "
                f"estimated by simulation, in steps of {self.resolution:.2%} of the range."
            )

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        return {
            "values": self.values.tolist(),
            "exponents": self.exponents.tolist(),
            "irregular": self.irregular.tolist(),
            "maxima": {k: [each.tolist() for each in rows] for k, rows in self.maxima.items()},
            "resolution": self.resolution,
            "ranges": [list(each) for each in self.ranges],
        }

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> "OrbitDiagram":
        return cls(
            np.array(document["values"], float),
            np.array(document["exponents"], float),
            np.array(document["irregular"], bool),
            {k: [np.array(each, float) for each in rows] for k, rows in document["maxima"].items()},
            float(document["resolution"]),
        )

    def __repr__(self) -> str:
        return f"<orbit diagram of {len(self.values)} attractors, {self.irregular.sum()} irregular>"
