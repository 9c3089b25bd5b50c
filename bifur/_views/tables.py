"""Equilibria, branches, diagrams and invasion rates as files."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bifur._output import PathLike
from bifur._views.frames import (
    Rows,
    branch_rows,
    columns_of,
    curve_rows,
    of_equilibria,
    of_invasion,
    rows_of,
)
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
    own = result.parameter, *result._states_of(result.model)
    return _table(branch_rows(result), ("branch", "kind"), own, ("stable", "period"))


def _curve_table(result: "Diagram") -> CsvTable:
    first = "curve", "kind", "species", "invader"
    own = *result.window, *result._states_of(result.model)
    return _table(curve_rows(result), first, own, ("frequency", "lyapunov", "period"))


def _table(blocks: Iterable[Rows], *names: Sequence[str]) -> CsvTable:
    return [name for part in names for name in part], zip(*columns_of(blocks, names), strict=True)
