"""The verdict along a third parameter: a grid of values, and bisection where it changes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bifur._classify.result import Classification, Verdict, number
from bifur._output import PathLike
from bifur._progress import Progress
from bifur._tables import Report, Reported
from bifur._views import verdicts as view
from bifur._views.style import styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FORMAT, VERSION = "bifur-verdict-scan", 1
_GRID = 13
#: A threshold is promised to the first, relatively, and its bracket is halved down to the second.
_PROMISED, _BRACKET = 1e-3, 4e-4
#: Near zero, relative accuracy is that of this share of the range.
_NEAR_ZERO = 1e-2
#: Verdicts that flicker would otherwise be bisected without end.
_MOST_VALUES = 120
#: The plot gains points where the breadth jumps by this share of its range, and at most this many.
_JUMP, _MOST_FILLED = 0.2, 4


class VerdictInterval(NamedTuple):
    """A range of the parameter with one verdict. It may be a single value."""

    range: tuple[float, float]
    verdict: Verdict


@dataclass(frozen=True, eq=False, repr=False)
class VerdictScan(Reported):
    """How the verdict depends on a third parameter, from `classify` with a range.

    Attributes
    ----------
    parameter : str
    intervals : tuple
        Each has a `range` and its `verdict`. Together they cover the range that was asked for.
    values : numpy.ndarray
        Where the model was classified, in rising order.
    classifications : tuple of Classification
        One for each value.
    warnings : tuple of str
        Why the result is not `complete`.

    Examples
    --------
    >>> scan = bifur.classify("rosenzweig-macarthur", h=(0.2, 1))
    >>> scan.intervals
    (VerdictInterval(range=(0.2, 1.0), verdict='weak'),)
    """

    parameter: str
    intervals: tuple[VerdictInterval, ...]
    values: np.ndarray
    classifications: tuple[Classification, ...]
    warnings: tuple[str, ...]
    _log: bool = False

    @property
    def complete(self) -> bool:
        """Whether every interval has a verdict, and no check failed."""
        return not self.warnings

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The values at which the verdict changes, each to 0.1%."""
        return tuple(dict.fromkeys(each.range[0] for each in self.intervals[1:]))

    @property
    def breadth_limits(self) -> np.ndarray:
        """The limit of the breadth at each of `values`; NaN where it is undetermined."""
        return np.array([each.breadth_limit for each in self.classifications], float)

    @styled
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the limiting breadth, over the intervals of the verdicts. Returns the axes."""
        return view.draw_scan(self, ax)

    @styled
    def save(self, path: PathLike) -> None:
        """Write .json, .csv with a row for each value, or a figure as .png, .svg or .pdf."""
        view.save(self, path, self.plot)

    def to_dataframe(self, table: str = "values") -> DataFrame:
        """A pandas table of the "values" that were classified, or of the "intervals"."""
        return view.scan_frame(self, table)

    def to_dict(self) -> dict[str, Any]:
        """As plain data: what `bifur classify --vary --json` prints."""
        each = [found.to_dict() for found in self.classifications]
        return {
            "format": FORMAT,
            "version": VERSION,
            "parameter": self.parameter,
            "log": self._log,
            "intervals": [{"range": list(i.range), "verdict": i.verdict} for i in self.intervals],
            "values": self.values.tolist(),
            "breadth_limits": [found["breadth_limit"] for found in each],
            "classifications": each,
            "warnings": list(self.warnings),
            "complete": self.complete,
        }

    def _report(self) -> Report:
        name, first = self.parameter, self.classifications[0]
        rows = [(f"from {name} =", "to", "verdict", f"breadth as {first.enrichment} → ∞")]
        for (low, high), verdict in self.intervals:
            within = (self.values >= low) & (self.values <= high)
            within &= [each.verdict == verdict for each in self.classifications]
            limits = self.breadth_limits[within]
            ends = dict.fromkeys(number(end, 4) for end in (limits.min(), limits.max()))
            rows.append((number(low, 4), number(high, 4), verdict, " to ".join(ends)))
        exact = all(each.evidence == "exact" for each in self.classifications)
        notes = [
            f"Classified at {len(self.values)} values, on {'exact' if exact else 'numerical'} "
            f"evidence. Thresholds are good to {_PROMISED:.1%}.",
            f"An interval narrower than 1/{_GRID - 1} of the range may be missed.",
            *self.warnings,
            *first._remarks(),
        ]
        return Report(f"{first.model}: the verdict along {name}", [rows], notes)


def scan(
    classify: Callable[[float], Classification], name: str, span: tuple[float, float], log: bool
) -> VerdictScan:
    low, high = span
    found: dict[float, Classification] = {}

    def size(value: float) -> float:
        """What accuracy is relative to. A narrow range gets more digits than its values ask for."""
        return value if log else min(max(abs(value), _NEAR_ZERO * (high - low)), high - low)

    def width(a: float, b: float) -> float:
        return (b - a) / size((a + b) / 2)

    def middle(a: float, b: float) -> float:
        return math.sqrt(a * b) if log else (a + b) / 2

    def changes() -> Iterator[tuple[float, float]]:
        for a, b in itertools.pairwise(sorted(found)):
            if found[a].verdict != found[b].verdict and width(a, b) > _BRACKET:
                yield a, b

    with Progress(f"Classifying along {name}", _GRID) as progress:
        grid = (np.geomspace if log else np.linspace)(low, high, _GRID).tolist()
        # Sums of steps miss the round values at which a model is special, such as 0.
        grid[1:-1] = [
            v if log else round(v, 12 - round(math.log10(high - low))) for v in grid[1:-1]
        ]
        for value in progress.through(grid):
            found[value] = classify(value)
        progress.stage("Locating the thresholds")
        # A verdict often holds at one value alone, as where a defence is perfect.
        for a, b in list(changes()):
            for end, inwards in (a, 1), (b, -1):
                if end in (low, high, 0.0) and width(a, b) > 2 * _BRACKET:
                    value = end + inwards * 0.9 * _BRACKET * size(end)
                    found[value] = classify(value)
        fillings = iter(range(_MOST_FILLED))
        while len(found) < _MOST_VALUES:
            pair = max(changes(), key=np.ptp, default=None)
            if pair is None and next(fillings, None) is not None:
                pair = _steepest(found, lambda a, b: width(a, b) > 10 * _PROMISED)
            if pair is None:
                break
            found[middle(*pair)] = classify(middle(*pair))
            progress.advance()
    unresolved = list(changes())
    values = sorted(found)
    runs = [list(run) for _, run in itertools.groupby(values, lambda v: found[v].verdict)]
    # On a threshold itself the evidence cannot decide, and that is no fault.
    slivers = [
        k
        for k in range(1, len(runs) - 1)
        if found[runs[k][0]].verdict == "undetermined"
        and found[runs[k - 1][0]].verdict != found[runs[k + 1][0]].verdict
        and width(runs[k - 1][-1], runs[k + 1][0]) < 2 * _PROMISED
    ]
    runs = [run for k, run in enumerate(runs) if k not in slivers]
    warnings = [
        f"The verdict changes between {name} = {number(a)} and {number(b)}, and too often to "
        "locate; narrow the range."
        for a, b in unresolved[:1]
    ]
    for run in runs:
        for value in [value for value in run if found[value].warnings][:1]:
            opening = "undetermined. " * (found[value].verdict == "undetermined")
            warnings.append(f"At {name} = {number(value)}: {opening}{found[value].warnings[0]}")
    edges = [low, *(_threshold(*pair, span, middle) for pair in itertools.pairwise(runs)), high]
    intervals = [
        VerdictInterval(ends, found[run[0]].verdict)
        for run, ends in zip(runs, itertools.pairwise(edges), strict=True)
    ]
    results = tuple(found[value] for value in values)
    return VerdictScan(name, tuple(intervals), np.array(values), results, tuple(warnings), log)


def _threshold(
    below: Sequence[float],
    above: Sequence[float],
    span: tuple[float, float],
    middle: Callable[[float, float], float],
) -> float:
    """Between two runs of values. A verdict that was seen at one special value holds only there."""
    for run in below, above:
        if len(run) == 1 and run[0] in (*span, 0.0):
            return run[0]
    # The roundest number that is as good as the middle of the bracket.
    centre = middle(below[-1], above[0])
    slack = min(above[0] - centre, centre - below[-1], _BRACKET * abs(centre))
    rounded = (float(f"{centre:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - centre) <= slack * (1 + _BRACKET))


def _steepest(
    found: dict[float, Classification], is_wide: Callable[[float, float], bool]
) -> tuple[float, float] | None:
    """The two neighbours with one verdict between which the breadth jumps most, if it jumps."""
    limits = {v: c.breadth_limit for v, c in found.items() if c.breadth_limit is not None}
    limits = {value: limit for value, limit in limits.items() if limit < math.inf}
    jumps = {
        (a, b): abs(limits[b] - limits[a])
        for a, b in itertools.pairwise(sorted(found))
        if a in limits and b in limits and found[a].verdict == found[b].verdict and is_wide(a, b)
    }
    pair = max(jumps, key=jumps.__getitem__, default=None)
    return pair if pair and jumps[pair] > _JUMP * max(limits.values()) else None
