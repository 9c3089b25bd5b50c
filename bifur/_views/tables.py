"""Branches and diagrams as files. Their figures are drawn only if one is asked for."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.saving import CsvTable, save_by_suffix

if TYPE_CHECKING:
    from bifur._branch.results import BranchDiagram
    from bifur._diagram.results import Diagram


def save_branches(result: "BranchDiagram", path: PathLike) -> None:
    save_by_suffix(
        path,
        document=result.to_dict,
        table=lambda: _branch_table(result),
        figure=lambda: np.ravel(result.plot())[0],
    )


def save_diagram(result: "Diagram", path: PathLike) -> None:
    save_by_suffix(
        path, document=result.to_dict, table=lambda: _curve_table(result), figure=result.plot
    )


def _branch_table(result: "BranchDiagram") -> CsvTable:
    rows: list[list[Any]] = []
    for number, branch in enumerate(result.branches, 1):
        table = np.column_stack([branch.values, *branch.states.values()]).tolist()
        pairs = zip(table, branch.stable.tolist(), strict=True)
        rows += [[number, "equilibrium", *row, stable, ""] for row, stable in pairs]
    for number, cycle in enumerate(result.cycles, len(result.branches) + 1):
        for kind, states in (("cycle minimum", cycle.minima), ("cycle maximum", cycle.maxima)):
            table = np.column_stack([cycle.values, *states.values()]).tolist()
            extras = zip(table, cycle.stable.tolist(), cycle.periods.tolist(), strict=True)
            rows += [[number, kind, *row, stable, period] for row, stable, period in extras]
    names = result._states_of(result.model)
    return ["branch", "kind", result.parameter, *names, "stable", "period"], rows


def _curve_table(diagram: "Diagram") -> CsvTable:
    states = diagram._states_of(diagram.model)
    header = ["curve", "kind", "species", "invader", *diagram.window, *states]
    rows = []
    for number, curve in enumerate(diagram.curves, 1):
        names = [number, curve.kind, " ".join(curve.species), " ".join(curve.invader)]
        columns = [curve.x, curve.y, *map(curve.states.get, states)]
        columns += [curve.frequency, curve.lyapunov, curve.period]
        cells = [[""] * len(curve.x) if c is None else np.asarray(c).tolist() for c in columns]
        rows += [[*names, *row] for row in zip(*cells, strict=True)]
    return [*header, "frequency", "lyapunov", "period"], rows
