"""The audit of a line: its branches are held against the plain equations at spread values."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifur._steady.audit import BRIEF, Auditor, Finding
from bifur._steady.search import SteadyState, steady_states_of
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._line import Line

_VALUES, _REPAIRS, _MOST_FAULTS = 10, 2, 3
#: Special points closer than this, in u, are one.
_THINNEST = 1e-6


class LineAudit(NamedTuple):
    """Sentences on what could not be repaired, and the species of each continuum."""

    faults: list[str]
    continua: list[tuple[str, ...]]


def audit_line(setting: Setting, line: Line) -> LineAudit:
    """Add to the line the branches that the audit finds, and report what still disagrees."""
    auditor = Auditor(setting, BRIEF._replace(runs=2 * BRIEF.runs))
    continua = [setting.species[face] for face in sorted(line.continua)]
    values = [*line.axis.samples(_VALUES + 1), *between_special_points(line)]
    disputed: dict[float, list[Finding]] = {}
    for _ in range(_REPAIRS):
        for value, findings in disputed.items():
            line.probe(value, np.array([each.steady.state for each in findings]))
            line.find_branches(())
        judge = auditor.begin(line.engine.parameters_of(line.points(values)))
        found = judge(claims_at(setting, line, values))
        continua += [
            each.steady.species for own in found for each in own if not each.steady.isolated
        ]
        isolated = ([each for each in own if each.steady.isolated] for own in found)
        disputed = {value: own for value, own in zip(values, isolated, strict=True) if own}
        if not (values := list(disputed)):
            break
    faults = [
        f"At {assignments({line.axis.name: value})}, the audit finds that {each.in_words(setting)}."
        for value, findings in disputed.items()
        for each in findings
    ]
    return LineAudit(faults[:_MOST_FAULTS], continua)


def between_special_points(line: Line) -> list[float]:
    """A value in each stretch between special points, which reaches thin bands; a dozen at most."""
    special = sorted(
        (t.u.item(row, -1), t.values.item(row, line.along)) for t in line.traces for row in t.marked
    )
    middles = [0.55 * a + 0.45 * b for (u, a), (v, b) in pairwise(special) if v - u > _THINNEST]
    return middles[:: 1 + len(middles) // 12]


def claims_at(setting: Setting, line: Line, values: Sequence[float]) -> list[list[SteadyState]]:
    """Where the branches pass each value, with the stability that each is drawn with."""
    passages = [trace.passages(np.array(values)) for trace in line.traces]
    if not any(len(points) for points, _, _ in passages):
        return [[] for _ in values]
    points, _, guesses = map(np.concatenate, zip(*passages, strict=True))
    faces, flags = [], []
    for trace, (_, rows, _) in zip(line.traces, passages, strict=True):
        pieces = trace.pieces()
        faces += [trace.face] * len(rows)
        flags += [next(flag for _, last, flag in pieces if row < last) for row in rows.tolist()]
    hints = [guesses[points == k] for k in range(len(values))]
    found = line.engine.admissible(line.engine.search(line.points(values), hints, effort=0)())
    claims = steady_states_of(setting, found, len(values))
    for k, own in enumerate(claims):
        here = found.points == k
        states, candidates = found.states[here, None], np.flatnonzero(points == k)
        gaps = np.abs((hints[k] - states) / setting.sizes(states)).max(axis=2)
        gaps[np.take(faces, candidates) != found.faces[here, None]] = np.inf
        for row, each in enumerate(own):
            if each.stability in ("stable", "unstable"):
                is_stable = flags[candidates[gaps[row].argmin()]]
                own[row] = each._replace(stability="stable" if is_stable else "unstable")
    return claims
