"""A curve of Hopf points: two eigenvalues sum to zero.

Unlike a real part, the sum is smooth where they turn real. Test n is their product, and test n + 1
the first Lyapunov coefficient. A point's `memory` is the signed root of the product.

For a map it is a Neimark–Sacker curve, on which two multipliers have the product 1. That of the
eigenvalues is then 2 − 2 cos θ: 0, 2, 3 and 4 at the strong resonances, which test n + 2 finds.
"""

import math

from bifur.continuation._equilibria import spectrum
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.face import band_ends
from bifur.continuation._equilibria.lyapunov import watch_lyapunov
from bifur.continuation._equilibria.systems.system import (
    CompiledSystem,
    finish_row,
    has_vanished,
    register,
)
from bifur.continuation._equilibria.vectors import fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._linalg import EPS

#: The product's rounding error, as a share of the square of the pair's scale.
_PRODUCT_NOISE = 1e-16
#: With so many states it pays to find the pair without the other eigenvalues.
_MANY_STATES = 6
#: A pair that is within this share of the last frequency is the same pair.
_SAME_PAIR = 0.01
#: The quotient errs by its residual squared, over the gap to the next eigenvalue. If that is the
#: frequency, this is the share by which the real part may err.
_INEXACT = 1e-6


@nonallocating
def pair_sum_row(w: Workspace) -> bool:
    s, c, present = w.spectrum, w.condition, w.face.present
    is_refined = _refine_pair(w)
    if not is_refined and not (spectrum.block_spectrum(w, 0, present) and _choose_pair(w)):
        return False
    gradient, conjugate = w.newton.matrix[present], s.imag[c.first] != 0.0
    fill(gradient, 0.0, w.face.unknowns)
    for turn in range(1 if conjugate else 2):
        k, other = (c.second, c.first) if turn else (c.first, c.second)
        if not (is_refined or spectrum.eigenvectors(w, 0, present, complex(s.real[k], s.imag[k]))):
            return False
        spectrum.bend_along_q(w)
        projection = spectrum.overlap(w, present)
        size = projection.real**2 + projection.imag**2
        weight = projection.conjugate() * ((2.0 if conjugate else 1.0) / size)
        weight *= 1.0 + w.coordinates.discrete * complex(s.real[other], s.imag[other])
        for a in range(present):
            factor, (left, right) = weight * s.adjoint[a], band_ends(w, a, present, 1)
            for b in range(left, right + 2):  # and the two parameters
                j = b if b < right else present + b - right
                gradient[j] += (factor * spectrum.bent(w, a, j)).real
    if conjugate and present >= _MANY_STATES:
        w.point.memory = _root_of_product(w, c.first, c.second)
    finish_row(w, present, _pair_sum(w, c.first, c.second))
    return True


@nonallocating
def _refine_pair(w: Workspace) -> bool:
    """Find the pair alone, as the Rayleigh quotient beside its last frequency, if that is accurate.

    It takes the first two places among the eigenvalues.
    """
    s, present, frequency = w.spectrum, w.face.present, w.point.memory
    if present < _MANY_STATES or w.coordinates.discrete or not frequency > 0.0:
        return False
    if not spectrum.eigenvectors(w, 0, present, complex(0.0, frequency)):
        return False
    value, misfit = 0j, 0.0
    for a in range(present):
        real = imag = 0.0
        left, right = band_ends(w, a, present, 1)
        for b in range(left, right):
            real, imag = real + s.block[a, b] * s.q[b].real, imag + s.block[a, b] * s.q[b].imag
        s.h11[a] = complex(real, imag)
        value += s.adjoint[a] * s.h11[a]
    value *= spectrum.overlap(w, present).conjugate() / abs(spectrum.overlap(w, present)) ** 2
    for a in range(present):
        residual = s.h11[a] - value * s.q[a]
        misfit += residual.real**2 + residual.imag**2
    w.condition.first, w.condition.second = 0, 1
    s.real[0], s.real[1], s.imag[0], s.imag[1] = value.real, value.real, value.imag, -value.imag
    is_same = abs(value - complex(0.0, frequency)) < _SAME_PAIR * frequency
    return is_same and misfit < _INEXACT * frequency * max(abs(value.real), EPS * frequency)


@nonallocating
def _product(w: Workspace, i: int, j: int) -> float:
    return w.spectrum.real[i] * w.spectrum.real[j] - w.spectrum.imag[i] * w.spectrum.imag[j]


@nonallocating
def _pair_sum(w: Workspace, i: int, j: int) -> float:
    total = w.spectrum.real[i] + w.spectrum.real[j]
    return total + _product(w, i, j) if w.coordinates.discrete else total


@nonallocating
def _root_of_product(w: Workspace, i: int, j: int) -> float:
    product = _product(w, i, j)
    return math.copysign(math.sqrt(abs(product)), product)


@nonallocating
def _choose_pair(w: Workspace) -> bool:
    """The conjugate or real pair that is most like the critical pair of the last point."""
    s, best = w.spectrum, math.inf
    for i in range(w.face.present):
        for j in range(i + 1, w.face.present):
            if s.imag[i] >= 0.0 and s.imag[i] == -s.imag[j]:
                cost = abs(_pair_sum(w, i, j)) + abs(_root_of_product(w, i, j) - w.point.memory)
                if cost < best:
                    best, w.condition.first, w.condition.second = cost, i, j
    return best < math.inf


@nonallocating
def watch_pair(w: Workspace) -> None:
    """Watch the product of the critical pair, and all other eigenvalues."""
    point, c = w.point, w.condition
    _choose_pair(w)
    spectrum.watch_eigenvalues(w, c.first, c.second)
    point.memory = _root_of_product(w, c.first, c.second)
    point.tests[w.n] = point.memory * abs(point.memory)
    point.noise[w.n] = _PRODUCT_NOISE * c.rate**2


@nonallocating
def _test_functions(w: Workspace) -> None:
    watch_pair(w)
    point, product = w.point, w.point.tests[w.n]
    point.tests[w.n + 1] = math.nan
    if w.coordinates.discrete:
        point.tests[w.n + 2] = (product - 2.0) * (product - 3.0) * (product - 4.0)
    if point.memory > 0.0:
        point.frequency = point.memory
        if not _is_past_half_turn(w, point.memory):
            watch_lyapunov(w, point.memory)


@nonallocating
def _is_past_half_turn(w: Workspace, modulus: float) -> bool:
    return w.coordinates.discrete != 0 and modulus > 2.0


@nonallocating
def _special_point(w: Workspace) -> int:
    event, test = w.event, w.event.test
    if test == w.n + 2:
        product = round(w.point.tests[w.n])
        event.singular = event.terminal = product == 4
        return ws.RESONANCE_2 + 4 - product
    if test > w.n:
        return ws.BAUTIN if has_vanished(w) else ws.UNMARKED
    if test == w.n:
        event.singular = event.terminal = True
        return ws.BOGDANOV_TAKENS
    if w.point.imag[test] > 0.0:
        return ws.DOUBLE_HOPF
    event.singular = test < w.face.present
    return ws.ZERO_HOPF


@nonallocating
def _ending(w: Workspace) -> int:
    """The pair turns real with no special point if its frequency sinks into rounding error."""
    return ws.ASYMPTOTE if w.end.memory < 0.0 or _is_past_half_turn(w, w.end.memory) else ws.NO_END


register(
    CompiledSystem(
        ws.HOPF,
        {
            ws.HOPF: "hopf",
            ws.BAUTIN: "bautin",
            ws.ZERO_HOPF: "zero-hopf",
            ws.DOUBLE_HOPF: "double-hopf",
            ws.RESONANCE_3: "resonance-1:3",
            ws.RESONANCE_4: "resonance-1:4",
        },
        equations=pair_sum_row,
        test_functions=_test_functions,
        special_point=_special_point,
        ending=_ending,
    )
)
