"""Equilibria, branches, diagrams and invasion rates as files."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.frames import of_equilibria, of_invasion, rows_of
from bifur._views.saving import CsvTable, definition, save_by_suffix

if TYPE_CHECKING:
    from bifur._branch.results import BranchDiagram
    from bifur._diagram.results import Diagram
    from bifur._invasion.results import Invasion
    from bifur._steady.results import Equilibria


def save_branches(result: "BranchDiagram", path: PathLike) -> None:
    shown = {"log": result._log, "with_cycles": result._with_cycles}
    save_by_suffix(
        path,
        result=result,
        document=lambda: result.to_dict() | shown | {"bands_title": result._bands_title},
        table=lambda: _branch_table(result),
        figure=result.plot,
    )


def save_diagram(result: "Diagram", path: PathLike) -> None:
    save_by_suffix(
        path,
        result=result,
        document=result.to_dict,
        table=lambda: _curve_table(result),
        figure=result.plot,
    )


def save_equilibria(self: "Equilibria", path: PathLike) -> None:
    """Write .json, which `load_result` opens, or .csv with a row for each equilibrium."""

    def document() -> dict[str, Any]:
        whole = self.to_dict() | definition(self.model)
        whole["stable_states"] = self.regime.to_dict()
        for entry, each in zip(whole["equilibria"], self, strict=True):
            entry["species"] = each.species
        for entry, orbit in zip(whole.get("orbits", ()), self.orbits, strict=True):
            entry |= {"time": orbit.time, "states": orbit.states}
        return {"format": "bifur-equilibria", "version": 1, **whole}

    save_by_suffix(path, result=self, document=document, table=lambda: rows_of(of_equilibria(self)))


def save_invasion(self: "Invasion", path: PathLike) -> None:
    """Write .json, which `load_result` opens, or .csv with a row for each resident attractor."""

    def document() -> dict[str, Any]:
        whole = self.to_dict() | definition(self.model)
        for entry, each in zip(whole["rates"], self.rates, strict=True):
            entry["resident"] |= {"time": each.resident.time, "states": each.resident.states}
        return whole

    save_by_suffix(path, result=self, document=document, table=lambda: rows_of(of_invasion(self)))


def _branch_table(result: "BranchDiagram") -> CsvTable:
    rows: list[list[Any]] = []
    for number, branch in enumerate(result.branches, 1):
        table = np.column_stack([branch.values, *branch.states.values()]).tolist()
        pairs = zip(table, branch.stable.tolist(), strict=True)
        kind = "equilibrium" if branch.periods is None else "forced orbit"
        periods = [""] * len(table) if branch.periods is None else branch.periods.tolist()
        rows += [
            [number, kind, *row, stable, p] for (row, stable), p in zip(pairs, periods, strict=True)
        ]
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
