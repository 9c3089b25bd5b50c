"""The equations that the search solves, in every lane: the balance of gains and losses.

They have two forms. log(gains / losses) is nearly linear in log densities where one term
dominates, so it converges from starts that are wrong by orders of magnitude. The per-capita rate
is nearly linear in the densities where many terms compete.
"""

import math

from bifur.continuation._equilibria.face import band_ends, place_unknowns
from bifur.continuation._equilibria.lanes import SearchLanes
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._lanes import (
    Lanes,
    Mask,
    bits,
    evaluate,
    everywhere,
    larger,
    quick_exp,
    quick_log,
    skip,
    smaller,
    where,
)

#: Terms below this share of the natural rate, that grow with this power of absent states, vanish.
_TRACE_SIZED, _LEAST_POWER = 1e-25, 0.4
#: Logarithms are taken of gains and losses between this and its reciprocal.
_LEAST_TERM = 1e-150


@nonallocating
def evaluate_together(w: Workspace, s: SearchLanes) -> None:
    """The model in all lanes, to some ten digits."""
    c = w.coordinates
    for j in range(w.face.present):
        i, grown = w.face.order[j], quick_exp(s.u[j])
        if c.density[i]:
            s.x[i] = s.slope[j] = c.unit[i] * grown
        else:
            s.x[i] = 0.5 * c.unit[i] * (grown - 1.0 / grown)
            s.slope[j] = 0.5 * c.unit[i] * (grown + 1.0 / grown)
    evaluate(s.balance, s.x, s.p, s.parts)


@nonallocating
def evaluate_alone(w: Workspace, s: SearchLanes, lane: int) -> None:
    """The model in one lane, to every digit. It becomes the workspace's point."""
    n, field, band = w.n, w.field, w.coordinates.band
    for axis in range(2):
        index = w.coordinates.free_index[axis]
        if index >= 0:
            field.p[index] = s.p[index, lane]
    for j in range(w.face.present):
        w.point.u[j] = s.u[j, lane]
    place_unknowns(w)
    call(field.balance, field.x, field.p, field.direction, field.parts)
    for a in range(w.face.present):
        i = w.face.order[a]
        s.x[i, lane], s.slope[a, lane] = field.x[i], field.slope[a]
        s.parts[i, lane], s.parts[n + i, lane] = field.parts[i], field.parts[n + i]
        for k in range((2 + i) * n + max(i - band, 0), (2 + i) * n + min(i + band + 1, n)):
            s.parts[k, lane], s.parts[k + n * n, lane] = field.parts[k], field.parts[k + n * n]


@nonallocating
def balance_rows(w: Workspace, s: SearchLanes) -> Lanes:
    """The residual and its Jacobian, once evaluated. Gives the largest residual, or infinity."""
    n, m, order, error = w.n, w.face.present, w.face.order, everywhere(0.0)
    per_capita = s.per_capita[0] > 0.0
    for a in range(m):
        i, (left, right) = order[a], band_ends(w, a, m, 1)
        gain, loss, row = s.parts[i], s.parts[n + i], skip(s.jacobian, a * m)
        gains, losses = skip(s.parts, (2 + i) * n), skip(s.parts, (2 + n + i) * n)
        size = terms = abs(gain) + abs(loss)
        for b in range(left, right):
            size += abs(gains[order[b]] - losses[order[b]]) * s.slope[b]
        # Divisions take most of the time, so one serves both forms.
        in_logs = ~per_capita & (smaller(gain, loss) > _LEAST_TERM) & (terms < 1 / _LEAST_TERM)
        in_logs = in_logs & (gain > (0.0 if w.coordinates.density[i] else math.inf))
        per_size = where(size > 0.0, 1.0 / where(in_logs, gain * loss, size), 0.0)
        ratio = where(in_logs, gain * (gain * per_size), 1.0)
        residual = where(in_logs, quick_log(gain, loss), (gain - loss) * per_size)
        per_size = where(in_logs, loss * per_size, per_size)
        is_trace = terms < _TRACE_SIZED * w.coordinates.natural_rate * s.slope[a]
        if bits(is_trace):
            is_trace = is_trace & _comes_of_absent(w, s, i, terms)
            residual, per_size = where(is_trace, 0.0, residual), where(is_trace, 0.0, per_size)
        for b in range(left, right):
            row[b] = (gains[order[b]] - losses[order[b]] * ratio) * per_size * s.slope[b]
        if w.coordinates.density[i]:
            row[a] -= where(per_capita, residual, 0.0)
        s.residual[a], s.per_size[a] = residual, per_size
        error = larger(error, where(abs(residual) < math.inf, abs(residual), math.inf))
    return error


@nonallocating
def _comes_of_absent(w: Workspace, s: SearchLanes, i: int, terms: Lanes) -> Mask:
    """Whether absent states' trace amounts make all of an equation, which is then truly zero."""
    n, through_absent = w.n, everywhere(0.0)
    for k in range(w.face.present, n):
        j = w.face.order[k]
        slope = abs(s.parts[(2 + i) * n + j]) + abs(s.parts[(2 + n + i) * n + j])
        through_absent += slope * s.x[j]
    return through_absent > _LEAST_POWER * terms
