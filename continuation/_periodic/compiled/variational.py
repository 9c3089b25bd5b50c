"""How small perturbations, and rare invaders, are carried across each interval of an orbit."""

import math

import numpy as np

from bifur.continuation._jit import kernel, lean
from bifur.continuation._periodic.compiled.basis import (
    GAUSS_END,
    GAUSS_MONOMIALS,
    GAUSS_SLOPES,
    GAUSS_WEIGHTS,
    NODES,
    RADAU_NODES,
    RADAU_SLOPES,
    RADAU_WEIGHTS,
    STAGES,
    interpolate,
)
from bifur.continuation._periodic.compiled.chart import (
    LogChart,
    MeshOrbit,
    Site,
    jacobian_row,
    linearise,
    new_site,
    set_parameters,
)
from bifur.continuation._periodic.compiled.stages import SHARED, eliminate, set_stage_matrix

#: Blocks other than a group of absent states: all present states, or only their volume.
PRESENT, VOLUME = -1, -2
_MOST_SUBSTEPS = 48


@lean
def _block(chart: LogChart, u: np.ndarray, block: int, site: Site, local: np.ndarray) -> float:
    """Leave the block's Jacobian in `local`, less the multiple of the identity that is returned."""
    linearise(chart, u, site, local)
    if block < 0:
        trace = 0.0
        for i in range(len(u)):
            trace += local[i, i]
        return trace if block == VOLUME else 0.0
    first, size = chart.groups[block], chart.groups[block + 1] - chart.groups[block]
    shift = 0.0
    for i in range(size):
        state = chart.absent[first + i]
        for k in range(size):
            other = chart.absent[first + k]
            entry = site.values[jacobian_row(chart, state) + other]
            local[i, k] = entry * chart.scales[other] / chart.scales[state]
        shift += local[i, i] / size
    for i in range(size):
        local[i, i] -= shift
    return shift


@lean
def _fastest_rate(local: np.ndarray, size: int) -> float:
    """An estimate of the spectral radius that no scaling of the states changes."""
    largest = 0.0
    for stage in range(STAGES):
        total = 0.0
        for i in range(size):
            for k in range(size):
                total += abs(local[stage, i, k] * local[stage, k, i])
        largest = max(largest, total)
    return math.sqrt(largest)


@lean
def _apply_last_stage(matrix: np.ndarray, transfer: np.ndarray) -> None:
    size = len(transfer)
    for k in range(size):
        for i in range(size):
            total = 0.0
            for via in range(size):
                total += matrix[(STAGES - 1) * size + i, STAGES * size + via] * transfer[via, k]
            matrix[0, i] = total
        for i in range(size):
            transfer[i, k] = matrix[0, i]


@lean
def _substeps(
    chart: LogChart,
    nodes: np.ndarray,
    duration: float,
    count: int,
    block: int,
    site: Site,
    u: np.ndarray,
    local: np.ndarray,
    matrix: np.ndarray,
    transfer: np.ndarray,
) -> float:
    """The transfer matrix of an interval on which perturbations change faster than the orbit."""
    size, step, growth = len(transfer), duration / count, 0.0
    for i in range(size):
        for k in range(size):
            transfer[i, k] = 1.0 if i == k else 0.0
    for substep in range(count):
        for stage in range(STAGES):
            interpolate(GAUSS_MONOMIALS, nodes, (substep + RADAU_NODES[stage + 1]) / count, u)
            growth += step * RADAU_WEIGHTS[stage] * _block(chart, u, block, site, local[stage])
        set_stage_matrix(RADAU_SLOPES, local, size, step, matrix)
        eliminate(matrix, STAGES * size, NODES * size)
        _apply_last_stage(matrix, transfer)
    return growth


@kernel
def transfers(
    chart: LogChart, orbit: MeshOrbit, block: int, size: int, stiffness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each interval: a matrix; the log of a factor of it; the velocity at its start.

    `size` is the block's. Intervals are cut up where duration × rate exceeds `stiffness`.
    """
    count, _, n = orbit.nodes.shape
    maps, growth, flow = np.empty((count, size, size)), np.zeros(count), np.empty((count, n))
    room = max(n, size)
    local, matrix = np.empty((STAGES, room, room + SHARED)), np.empty((STAGES * size, NODES * size))
    site, u = new_site(chart), np.empty(n)
    set_parameters(chart, orbit.free, site)
    for j in range(count):
        duration, nodes = math.exp(orbit.spans[j]), orbit.nodes[j]
        if block == PRESENT:
            linearise(chart, nodes[0], site, local[0])
        for i in range(n):
            flow[j, i] = local[0, i, n] if block == PRESENT else 0.0
        for stage in range(STAGES):
            rate = _block(chart, nodes[stage + 1], block, site, local[stage])
            growth[j] += duration * GAUSS_WEIGHTS[stage] * rate
        pace = duration * _fastest_rate(local, size)
        if size == 1:
            maps[j, 0, 0] = 1.0
        elif pace > stiffness:
            cuts = int(min(2.0 + pace / stiffness, _MOST_SUBSTEPS))
            growth[j] = _substeps(
                chart, nodes, duration, cuts, block, site, u, local, matrix, maps[j]
            )
        else:
            set_stage_matrix(GAUSS_SLOPES, local, size, duration, matrix)
            eliminate(matrix, STAGES * size, NODES * size)
            for i in range(size):
                for k in range(size):
                    total = GAUSS_END[0] if i == k else 0.0
                    for stage in range(STAGES):
                        total += GAUSS_END[stage + 1] * matrix[stage * size + i, STAGES * size + k]
                    maps[j, i, k] = total
    return maps, growth, flow
