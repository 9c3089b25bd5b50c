"""The audit of a line: its branches are held against the plain equations at spread values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifur._steady.audit import BRIEF, Auditor, Finding
from bifur._steady.search import SteadyState, steady_states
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
    faults, continua = [], [setting.species[face] for face in sorted(line.continua)]
    for value in (*line.axis.samples(_VALUES + 1), *between_special_points(line)):
        parameters = line.engine.parameters_at(line.values(value))
        findings: list[Finding] = []
        for _ in range(_REPAIRS):
            if findings:
                line.probe(value, np.array([each.steady.state for each in findings]))
                line.find_branches(())
            findings = auditor.faults(parameters, list(claims_at(setting, line, value)))
            continua += [each.steady.species for each in findings if not each.steady.isolated]
            findings = [each for each in findings if each.steady.isolated]
            if not findings:
                break
        where = assignments({line.axis.name: value})
        faults += [
            f"At {where}, the audit finds that {each.in_words(setting)}." for each in findings
        ]
    return LineAudit(faults[:_MOST_FAULTS], continua)


def between_special_points(line: Line) -> list[float]:
    """A value in each stretch between special points, which reaches thin bands; a dozen at most."""
    special = np.unique([t.values[row, line.along] for t in line.traces for row in t.marked])
    wide = np.diff(line.axis.to_u(special)) > _THINNEST
    middles = (0.55 * special[:-1] + 0.45 * special[1:])[wide]
    return middles[:: 1 + len(middles) // 12].tolist()


def claims_at(setting: Setting, line: Line, value: float) -> Iterator[SteadyState]:
    """Where each branch passes the value, with the stability that the branch is drawn with."""
    faces, guesses, flags = [], [], []
    for trace in line.traces:
        offsets = trace.values[:, line.along] - value
        for row in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)).tolist():
            before, after = trace.states[row : row + 2]
            faces.append(trace.face)
            guesses.append(
                before + (after - before) * offsets[row] / (offsets[row] - offsets[row + 1])
            )
            flags.append(next(flag for first, last, flag in trace.pieces() if first <= row < last))
    if not guesses:
        return
    found = line.engine.solve(line.values(value), np.array(guesses), effort=0)
    for face, each in zip(found.faces, steady_states(setting, found), strict=True):
        gaps = np.abs((guesses - each.state) / setting.sizes(each.state)).max(axis=1)
        drawn_stable = flags[np.where(np.equal(faces, face), gaps, np.inf).argmin()]
        if each.stability in ("stable", "unstable"):
            each = each._replace(stability="stable" if drawn_stable else "unstable")
        yield each
