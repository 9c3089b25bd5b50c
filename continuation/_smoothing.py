"""Adding true points to curves until their chords are smooth and keep thin bands open."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import shapely

from bifur.continuation._axis import Axis
from bifur.continuation._engine import Engine
from bifur.continuation._trace import Trace

#: The furthest that a chord strays from its curve, as a share of the window.
CHORD_ERROR = 1e-5
#: The same in u, which keeps a curve smooth on a log axis too.
_STRETCHED_ERROR = 5e-4
#: Beside another curve a chord strays by this share of the gap, down to the curves' own error.
_GAP_SHARE, _FINEST_ERROR, _ROUNDS = 0.1, 2e-9, 6
#: Curves touch at special points. There the gap is also measured at this share of the chord.
_NEAR_END = 0.05
#: In u: two paths are one if, at samples this far apart, they are either the same or far apart.
_SAMPLE_SPACING, _SAME_PATH, _FAR_APART = 1e-3, 1e-8, 1e-4
#: A position that only rounding keeps from the window's edge.
_ON_EDGE = 1e-13


def shares(axes: Sequence[Axis], values: np.ndarray) -> np.ndarray:
    """Parameter values as positions in the unit square."""
    columns = [axis.to_share(values[:, k]) for k, axis in enumerate(axes)]
    positions = np.column_stack(columns)
    positions[np.abs(positions - 1) < _ON_EDGE] = 1.0
    return positions


def smoothed(engine: Engine, trace: Trace) -> Trace:
    for _ in range(2):
        drawn, stretched = _chord_errors(engine.axes, trace)
        excess = np.maximum(drawn / CHORD_ERROR, stretched / _STRETCHED_ERROR)
        trace = engine.subdivide(trace, _parts(excess, 24))
    return trace


def separated(engine: Engine, traces: Sequence[Trace]) -> list[Trace]:
    """Refine wherever a chord's error is not small beside the gap to the next curve."""
    traces, flat = list(traces), [trace.in_plane() for trace in traces]

    @cache
    def coincide(one: int, other: int) -> bool:
        """Mirror images share one path, and refining them would never part them."""
        samples = flat[one].u[np.linspace(0, len(flat[one]) - 1, 14).astype(int)[1:-1]]
        spacing = np.abs(np.diff(samples, axis=0, prepend=np.inf)).max(axis=1)
        gaps = np.array(
            [engine.distance(flat[other], u) for u in samples[spacing > _SAMPLE_SPACING]]
        )
        return bool((gaps < _SAME_PATH).sum() >= max(3, (gaps < _FAR_APART).sum()))

    for _ in range(_ROUNDS if len(traces) > 1 else 0):
        paths = [shares(engine.axes, trace.values) for trace in traces]
        chords = np.concatenate([np.stack([path[:-1], path[1:]], axis=1) for path in paths])
        owners = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        errors = np.concatenate([_chord_errors(engine.axes, trace)[0] for trace in traces])
        special = [np.r_[True, trace.marks[1:-1] != 0, True] for trace in traces]
        ends = np.concatenate([np.c_[flags[:-1], flags[1:]] for flags in special])
        gaps = _gaps(chords, ends, owners, errors, coincide)
        excess = errors / np.maximum(_GAP_SHARE * gaps, _FINEST_ERROR)
        if not (excess > 1).any():
            break
        traces = [engine.subdivide(t, _parts(excess[owners == k], 3)) for k, t in enumerate(traces)]
    return traces


def _gaps(
    chords: np.ndarray,
    special_ends: np.ndarray,
    owners: np.ndarray,
    errors: np.ndarray,
    coincide: Callable[[int, int], bool],
) -> np.ndarray:
    """From each chord to the nearest chord of another curve, where that is close.

    A gap near an end is scaled up to the middle as the chord's error is, along a parabola.
    """
    segments, gaps = shapely.linestrings(chords), np.full(len(chords), np.inf)
    measured = np.c_[special_ends, np.ones(len(chords), bool)] & (errors > _FINEST_ERROR)[:, None]
    coarse, place = np.nonzero(measured)
    along = np.array([_NEAR_END, 1 - _NEAR_END, 0.5])[place]
    points = shapely.points(
        chords[coarse, 0] + along[:, None] * np.diff(chords[coarse], axis=1)[:, 0]
    )
    bulge = 4 * along * (1 - along)
    reach = bulge * errors[coarse] / _GAP_SHARE
    near, other = shapely.STRtree(segments).query(points, "dwithin", reach)
    pairs, which = np.unique(owners[coarse[near]] << 20 | owners[other], return_inverse=True)
    apart = [
        i != j and not (coincide(i, j) or coincide(j, i))
        for i, j in (divmod(int(p), 1 << 20) for p in pairs)
    ]
    foreign = np.array(apart, bool)[which]
    near, other = near[foreign], other[foreign]
    np.minimum.at(gaps, coarse[near], shapely.distance(points[near], segments[other]) / bulge[near])
    return gaps


def _parts(excess: np.ndarray, most: int) -> np.ndarray:
    return np.clip(np.ceil(np.sqrt(np.nan_to_num(excess))), 1, most).astype(int)


def _chord_errors(axes: Sequence[Axis], trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """How far each segment's arc lies from its chord: as drawn, and in u."""
    segments = np.arange(len(trace) - 1)
    ends, drawn_ends = trace.u[:, -2:], shares(axes, trace.values)
    drawn, stretched = np.zeros((2, len(segments)))
    for share in (0.35, 0.65):
        u = trace.between(segments, np.full(len(segments), share))[:, -2:]
        values = np.column_stack([axis.from_u(u[:, k]) for k, axis in enumerate(axes)])
        drawn = np.maximum(drawn, _off_chord(drawn_ends, shares(axes, values)))
        stretched = np.maximum(stretched, _off_chord(ends, u))
    return 1.1 * drawn, stretched


def _off_chord(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    chord, offset = np.diff(path, axis=0), points - path[:-1]
    along = (chord * offset).sum(axis=1) / np.maximum(
        (chord * chord).sum(axis=1), np.finfo(float).tiny
    )
    return np.linalg.norm(offset - np.clip(along, 0, 1)[:, None] * chord, axis=1)
