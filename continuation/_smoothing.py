"""Adding true points to curves until their chords are smooth and keep thin bands open."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._chords import ChordIndex, off_chords
from bifur.continuation._core.interpolation import hermite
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
#: The shares of an arc at which it is compared with its chord.
_SAMPLES = np.array([[0.35], [0.65]])


def shares(axes: Sequence[Axis], values: np.ndarray) -> np.ndarray:
    """Parameter values as positions in the unit square."""
    positions = np.empty((len(values), len(axes)))
    for k, axis in enumerate(axes):
        positions[:, k] = axis.to_share(values[:, k])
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

    coinciding = np.zeros((len(traces), len(traces)), bool)
    for _ in range(_ROUNDS if len(traces) > 1 else 0):
        chords, ends, errors = map(np.concatenate, zip(*map(described, traces), strict=True))
        owners = np.repeat(np.arange(len(traces)), [len(trace) - 1 for trace in traces])
        gaps = _gaps(chords, ends, owners, errors, coincide, coinciding)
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
    coinciding: np.ndarray,
) -> np.ndarray:
    """From each chord to the nearest chord of another curve, where that is close.

    A gap near an end is scaled up to the middle as the chord's error is, along a parabola.
    `coinciding` marks the pairs of curves that are so far known to `coincide`.
    """
    gaps = np.full(len(chords), np.inf)
    measured = np.c_[special_ends, np.ones(len(chords), bool)] & (errors > _FINEST_ERROR)[:, None]
    coarse, place = np.nonzero(measured)
    along = np.array([_NEAR_END, 1 - _NEAR_END, 0.5])[place]
    points = chords[coarse, 0] + along[:, None] * (chords[coarse, 1] - chords[coarse, 0])
    bulge = 4 * along * (1 - along)
    reach = bulge * errors[coarse] / _GAP_SHARE
    index, own = ChordIndex(chords, owners), owners[coarse]
    while True:
        distances, others = index.nearest(points, own, reach, coinciding)
        (near,) = (others >= 0).nonzero()
        pairs = set(zip(own[near].tolist(), others[near].tolist(), strict=True))
        if not (same := [(i, j) for i, j in pairs if coincide(i, j) or coincide(j, i)]):
            break
        coinciding[tuple(np.transpose(same))] = True
    np.minimum.at(gaps, coarse[near], distances[near] / bulge[near])
    return gaps


def _parts(excess: np.ndarray, most: int) -> np.ndarray:
    return np.ceil(np.sqrt(np.minimum(np.fmax(excess, 1), most * most))).astype(int)


def _chord_errors(axes: Sequence[Axis], trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """How far each segment's arc lies from its chord: as drawn, and in u."""
    u, tangents = trace.u, trace.tangents[:, None, -2:]
    steps = u[1:] - u[:-1]
    lengths, ends = np.sqrt(np.einsum("ij,ij->i", steps, steps))[:, None, None], u[:, None, -2:]
    arcs = hermite(ends[:-1], ends[1:], lengths * tangents[:-1], lengths * tangents[1:], _SAMPLES)
    drawn = np.empty(arcs.shape)
    for k, axis in enumerate(axes):
        drawn[..., k] = axis.to_share(axis.from_u(arcs[..., k]))
    return 1.1 * off_chords(shares(axes, trace.values), drawn), off_chords(u[:, -2:], arcs)
