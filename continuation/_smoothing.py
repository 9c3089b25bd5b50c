"""Adding true points to curves until their chords are smooth and keep thin bands open."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._chords import chord_errors, gaps_between
from bifur.continuation._engine import Engine
from bifur.continuation._trace import Trace

#: The furthest that a chord strays from its curve, as a share of the window.
CHORD_ERROR = 1e-5
#: The same in u, which keeps a curve smooth on a log axis too.
_STRETCHED_ERROR = 5e-4
#: Beside another curve a chord strays by this share of the gap, down to the curves' own error.
_GAP_SHARE, _FINEST_ERROR, _ROUNDS = 0.1, 2e-9, 6
#: In u: two paths are one if, at samples this far apart, they are either the same or far apart.
_SAMPLE_SPACING, _SAME_PATH, _FAR_APART = 1e-3, 1e-8, 1e-4
#: A position that only rounding keeps from the window's edge.
_ON_EDGE = 1e-13


def shares(axes: Sequence[Axis], values: np.ndarray) -> np.ndarray:
    """Parameter values as positions in the unit square."""
    positions = np.empty((len(values), len(axes)))
    for k, axis in enumerate(axes):
        positions[:, k] = axis.to_share(values[:, k])
    positions[np.abs(positions - 1) < _ON_EDGE] = 1.0
    return positions


def smoothed(engine: Engine, trace: Trace) -> Trace:
    for _ in range(2):
        drawn, stretched = chord_errors(engine.axes, trace)
        excess = np.maximum(drawn / CHORD_ERROR, stretched / _STRETCHED_ERROR)
        if not (excess > 1).any():
            break
        trace = engine.subdivide(trace, _parts(excess[:-1], 24))
    return trace


def separated(engine: Engine, traces: Sequence[Trace]) -> list[Trace]:
    """Refine wherever a chord's error is not small beside the gap to the next curve."""
    traces, given = list(traces), traces

    @cache
    def flat(k: int) -> Trace:
        return given[k].in_plane()

    @cache
    def coincide(one: int, other: int) -> bool:
        """Mirror images share one path, and refining them would never part them."""
        samples = given[one].u[np.arange(1, 13) * (len(given[one]) - 1) // 13, -2:]
        spacing = np.abs(samples[1:] - samples[:-1]).max(axis=1)
        apart = samples[[True, *(spacing > _SAMPLE_SPACING).tolist()]]
        gaps = engine.distances(flat(other), apart, 2 * _FAR_APART).tolist()
        return sum(g < _SAME_PATH for g in gaps) >= max(3, sum(g < _FAR_APART for g in gaps))

    @cache
    def described(trace: Trace) -> tuple[np.ndarray, ...]:
        """Its points, which of them are special, and the errors of the chords after them."""
        path, special = shares(engine.axes, trace.values).view(complex)[:, 0], trace.marks != 0
        special[0] = special[-1] = True
        return path, special, chord_errors(engine.axes, trace)[0]

    coinciding = np.zeros((len(traces), len(traces)), bool)
    for _ in range(_ROUNDS if len(traces) > 1 else 0):
        path, special, errors = map(np.concatenate, zip(*map(described, traces), strict=True))
        owners = np.arange(len(traces)).repeat([*map(len, traces)])
        reach = np.where(errors > _FINEST_ERROR, errors / _GAP_SHARE, 0.0)
        while True:
            gaps, near = gaps_between(path, owners, special, reach, coinciding)
            pairs = np.transpose(near.nonzero()).tolist()
            if not (same := [(i, j) for i, j in pairs if coincide(i, j) or coincide(j, i)]):
                break
            coinciding[tuple(np.transpose(same))] = True
        parts = _parts(errors / np.maximum(_GAP_SHARE * gaps, _FINEST_ERROR), 3)
        if not (coarse := set(owners[parts > 1].tolist())):
            break
        for k in coarse:
            traces[k] = engine.subdivide(traces[k], parts[owners == k][:-1])
    return traces


def _parts(excess: np.ndarray, most: int) -> np.ndarray:
    return np.ceil(np.sqrt(np.minimum(np.fmax(excess, 1), most * most))).astype(int)
