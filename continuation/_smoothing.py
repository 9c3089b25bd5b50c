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
#: So many successive chords share a box in the search for neighbours.
_BUNDLE = 6
_TINY = np.finfo(float).tiny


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
        if not (excess > 1).any():
            break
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
        gaps = engine.distances(flat[other], samples[spacing > _SAMPLE_SPACING])
        return bool((gaps < _SAME_PATH).sum() >= max(3, (gaps < _FAR_APART).sum()))

    @cache
    def described(trace: Trace) -> tuple[np.ndarray, ...]:
        """Its chords, which of their ends are special, and their errors."""
        path, special = shares(engine.axes, trace.values), trace.marks != 0
        special[[0, -1]] = True
        pairs = (np.stack([each[:-1], each[1:]], axis=1) for each in (path, special))
        return *pairs, _chord_errors(engine.axes, trace)[0]

    for _ in range(_ROUNDS if len(traces) > 1 else 0):
        chords, ends, errors = map(np.concatenate, zip(*map(described, traces), strict=True))
        owners = np.repeat(np.arange(len(traces)), [len(trace) - 1 for trace in traces])
        gaps = _gaps(chords, ends, owners, errors, coincide)
        excess = errors / np.maximum(_GAP_SHARE * gaps, _FINEST_ERROR)
        if not (excess > 1).any():
            break
        parts = _parts(excess, 3)
        for k in set(owners[parts > 1].tolist()):
            traces[k] = engine.subdivide(traces[k], parts[owners == k])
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
    gaps = np.full(len(chords), np.inf)
    measured = np.c_[special_ends, np.ones(len(chords), bool)] & (errors > _FINEST_ERROR)[:, None]
    coarse, place = np.nonzero(measured)
    along = np.array([_NEAR_END, 1 - _NEAR_END, 0.5])[place]
    points = chords[coarse, 0] + along[:, None] * (chords[coarse, 1] - chords[coarse, 0])
    bulge = 4 * along * (1 - along)
    reach = bulge * errors[coarse] / _GAP_SHARE
    near, other = _nearby(points, reach, owners[coarse], chords, owners)
    distances = _off_chord(chords[other, 0], chords[other, 1], points[near])
    near, other, distances = (each[distances <= reach[near]] for each in (near, other, distances))
    pairs, which = np.unique(owners[coarse[near]] << 20 | owners[other], return_inverse=True)
    apart = [
        not (coincide(i, j) or coincide(j, i)) for i, j in (divmod(int(p), 1 << 20) for p in pairs)
    ]
    foreign = np.array(apart, bool)[which]
    np.minimum.at(gaps, coarse[near[foreign]], (distances / bulge[near])[foreign])
    return gaps


def _nearby(
    points: np.ndarray, reach: np.ndarray, own: np.ndarray, chords: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and a chord of another curve, among which are all that are within reach.

    Chords are looked up in bundles, since making a geometry of each takes longer than the rest.
    """
    low, high = points - reach[:, None], points + reach[:, None]
    starts, stops = chords.min(axis=1), chords.max(axis=1)
    # Each curve's chords are bundled apart, so that a point can skip its own curve's bundles.
    firsts = np.flatnonzero((np.arange(len(owners)) - owners.searchsorted(owners)) % _BUNDLE == 0)
    boxes = np.minimum.reduceat(starts, firsts), np.maximum.reduceat(stops, firsts)
    tree = shapely.STRtree(shapely.box(*boxes[0].T, *boxes[1].T))
    near, bundle = tree.query(shapely.linestrings(np.stack([low, high], axis=1)))
    foreign = own[near] != owners[firsts[bundle]]
    near, bundle = near[foreign], bundle[foreign]
    rows = firsts[bundle, None] + np.arange(_BUNDLE)
    pair, place = np.nonzero(rows < np.append(firsts[1:], len(chords))[bundle, None])
    return near[pair], rows[pair, place]


def _parts(excess: np.ndarray, most: int) -> np.ndarray:
    return np.clip(np.ceil(np.sqrt(np.nan_to_num(excess))), 1, most).astype(int)


def _chord_errors(axes: Sequence[Axis], trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """How far each segment's arc lies from its chord: as drawn, and in u."""
    count = len(trace) - 1
    segments = np.arange(2 * count) % max(count, 1)
    u = trace.between(segments, np.repeat((0.35, 0.65), count))[:, -2:]
    values = np.column_stack([axis.from_u(u[:, k]) for k, axis in enumerate(axes)])
    drawn, stretched = (
        _off_chord(path[segments], path[segments + 1], points).reshape(2, -1).max(axis=0)
        for path, points in (
            (shares(axes, trace.values), shares(axes, values)),
            (trace.u[:, -2:], u),
        )
    )
    return 1.1 * drawn, stretched


def _off_chord(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    (x, y), (dx, dy) = (points - starts).T, (ends - starts).T
    along = (x * dx + y * dy) / np.maximum(dx * dx + dy * dy, _TINY)
    along = np.minimum(np.maximum(along, 0), 1)
    return np.hypot(x - along * dx, y - along * dy)
