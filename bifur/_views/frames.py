"""Results as tables. Each `of_…` function here is the `to_dataframe` of one result."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.models._errors import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

    from bifur._branch.results import BranchDiagram
    from bifur._crosscheck import CrossCheck
    from bifur._cycles.results import Orbit
    from bifur._diagram.results import Diagram
    from bifur._invasion.results import Invasion, InvasionBoundary
    from bifur._points import Point
    from bifur._reproduce.results import Reproduced, Reproduction
    from bifur._simulation.trajectory import Trajectory
    from bifur._steady.results import Equilibria

#: Some rows: our columns that come first, the model's parameters and states, and our others.
#: A column is an array, or one value for all of these rows.
Rows = tuple[Mapping[str, Any], Mapping[str, Any], Mapping[str, Any]]


def frame(blocks: Iterable[Rows], empty: Sequence[str] = ()) -> DataFrame:
    """The model's names are kept. One of ours that clashes, such as `period`, gains a "_"."""
    import pandas as pd

    blocks = list(blocks)
    parts = [dict.fromkeys(name for block in blocks for name in block[k]) for k in range(3)]
    names = [{name: name for name in part} for part in parts]
    for ours in names[0], names[2]:
        for name in ours:
            while ours[name] in parts[1]:
                ours[name] += "_"
    shown = [name for part in names for name in part.values()]
    columns = dict(zip(shown, columns_of(blocks, parts), strict=True))
    filled = {name: cells for name, cells in columns.items() if cells.count(None) < len(cells)}
    blank = {name: np.nan for name in columns if name not in filled}
    return pd.DataFrame(filled | blank, columns=list(columns or empty))


def columns_of(blocks: Iterable[Rows], names: Sequence[Collection[str]]) -> list[list[Any]]:
    """The cells under the `names` of each of the three parts; None where a block has none."""
    columns: list[list[Any]] = [[] for part in names for _ in part]
    for block in blocks:
        count = max((len(c) for part in block for c in part.values() if np.ndim(c)), default=1)
        given: list[Any] = [
            part.get(name) for part, own in zip(block, names, strict=True) for name in own
        ]
        for column, cells in zip(columns, given, strict=True):
            column += np.asarray(cells).tolist() if np.ndim(cells) else [cells] * count
    return columns


def of_records(records: Iterable[Mapping[str, Any]]) -> DataFrame:
    return frame((record, {}, {}) for record in records)


def rows_of(table: DataFrame) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows, for a CSV file."""
    return list(table.columns), table.astype(object).where(table.notna(), "").to_numpy().tolist()


def one_of(name: str, **parts: Callable[[], DataFrame]) -> DataFrame:
    if name not in parts:
        raise unknown_name("table", name, parts)
    return parts[name]()


def _leading(result: Any) -> dict[str, Any]:
    """The eigenvalue, or a map's multiplier, that decides stability."""
    is_map = getattr(result, "multipliers", None) is not None
    values = np.asarray(result.multipliers if is_map else result.eigenvalues, complex)
    if not values.shape[-1]:
        return {}
    first = np.argmax(np.abs(values) if is_map else values.real, axis=-1)
    z = np.take_along_axis(values, first[..., None], -1)[..., 0]
    word = "multiplier" if is_map else "eigenvalue"
    return {f"{word}_real": z.real.tolist(), f"{word}_imag": np.abs(z.imag).tolist()}


def _points(points: Iterable[Point], values: Mapping[str, float], states: Any) -> DataFrame:
    def rows(point: Point) -> Rows:
        more = {
            key: getattr(point, key) for key in ("criticality", "frequency", "period", "effect")
        }
        more |= {f"coefficient_{name}": value for name, value in point.coefficients.items()}
        place = {**values, **point.parameters, **point.state}
        return {"kind": point.kind}, place, {"invader": " ".join(point.invader), **more}

    return frame(map(rows, points), ["kind", *values, *states])


def of_equilibria(self: Equilibria) -> DataFrame:
    """A pandas table with a row for each equilibrium, and a column for each parameter and state.

    A forced orbit has a row too, with its means and its `period`.

    Examples
    --------
    >>> bifur.equilibria("rosenzweig-macarthur", K=3).to_dataframe()["stable"].tolist()
    [False, False, True]
    """
    keys, values = ("stable", "stability", "coexistence", "isolated"), self.model.parameters
    blocks: list[Rows] = [
        (
            {"species": " ".join(each.species)},
            {**values, **each.state},
            {key: getattr(each, key) for key in keys} | _leading(each),
        )
        for each in self
    ]
    for orbit in self.orbits:
        more = {"stable": orbit.stable, "period": orbit.period, **_leading(orbit)}
        blocks.append(({"species": " ".join(orbit.species)}, {**values, **orbit.mean}, more))
    return frame(blocks, ["species", *values, *self._states_of(self.model), *keys])


def branch_rows(result: BranchDiagram) -> Iterator[Rows]:
    def rows(number: int, kind: str, branch: Any, states: Any, more: Any) -> Rows:
        ours = {"branch": number, "kind": kind, "species": " ".join(branch.species)}
        place = {**result.model.parameters, result.parameter: branch.values, **states}
        return ours, place, {"stable": branch.stable, **more}

    for k, each in enumerate(result.branches, 1):
        if each.periods is None:
            yield rows(k, "equilibrium", each, each.states, _leading(each))
        else:
            yield rows(
                k, "forced orbit", each, each.states, {"period": each.periods, **_leading(each)}
            )
    for k, cycle in enumerate(result.cycles, len(result.branches) + 1):
        yield rows(k, "cycle minimum", cycle, cycle.minima, {"period": cycle.periods})
        yield rows(k, "cycle maximum", cycle, cycle.maxima, {"period": cycle.periods})


def of_branches(self: BranchDiagram, table: str = "branches") -> DataFrame:
    """A pandas table of the "branches", the "points" or the orbit diagram's "orbits".

    Each parameter and state has a column. A cycle has two rows, for its minima and its maxima.

    Examples
    --------
    >>> found = bifur.branch("rosenzweig-macarthur", K=(0, 50))
    >>> found.to_dataframe("points")["K"].round(3).tolist()
    [1.113, 5.118]
    """
    values, states = self.model.parameters, self._states_of(self.model)

    def branches() -> DataFrame:
        return frame(branch_rows(self), ["branch", "kind", "species", *values, *states, "stable"])

    def orbits() -> DataFrame:
        found, blocks = self.orbit_diagram, []
        for k in range(len(found.values)) if found else ():
            assert found is not None
            for state, maxima in found.maxima.items():
                more = {"maximum": maxima[k], "exponent": found.exponents[k]}
                blocks.append(({"state": state}, {**values, self.parameter: found.values[k]}, more))
        return frame(blocks, ["state", *values, "maximum", "exponent"])

    return one_of(
        table, branches=branches, orbits=orbits, points=lambda: _points(self.points, values, states)
    )


def curve_rows(result: Diagram | InvasionBoundary) -> Iterator[Rows]:
    for number, curve in enumerate(result.curves, 1):
        who = {key: " ".join(getattr(curve, key)) for key in ("species", "invader")}
        place: dict[str, Any] = dict(zip(result.window, (curve.x, curve.y), strict=True))
        place |= {name: curve.states.get(name) for name in result._states_of(result.model)}
        more = {key: getattr(curve, key) for key in ("frequency", "lyapunov", "period")}
        yield (
            {"curve": number, "kind": curve.kind, **who},
            {**result.model.parameters, **place},
            more,
        )


def _curves(result: Diagram | InvasionBoundary) -> DataFrame:
    names = *result.model.parameters, *result._states_of(result.model)
    return frame(curve_rows(result), ["curve", "kind", "species", "invader", *names])


def of_diagram(self: Diagram, table: str = "curves") -> DataFrame:
    """A pandas table of the "curves" (a row for each vertex), the "points" or the "regions".

    Examples
    --------
    >>> plane = bifur.diagram("rosenzweig-macarthur")
    >>> sorted(set(plane.to_dataframe()["kind"])), len(plane.to_dataframe("regions"))
    (['hopf', 'transcritical'], 3)
    """
    keys = ("label", "share", "coexistence_equilibria", "stable_coexistence")
    return one_of(
        table,
        curves=lambda: _curves(self),
        points=lambda: _points(self.points, self.model.parameters, self._states_of(self.model)),
        regions=lambda: of_records({key: getattr(r, key) for key in keys} for r in self.regions),
    )


def of_invasion(self: Invasion) -> DataFrame:
    """A pandas table with a row for each resident attractor. A state's column holds its mean."""
    return frame(
        (
            {"resident": each.resident.kind, "species": " ".join(each.resident.species)},
            {**self.model.parameters, **each.resident.mean},
            {"period": each.resident.period}
            | {key: getattr(each, key) for key in ("rate", "error", "invades")},
        )
        for each in self.rates
    )


def of_boundary(self: InvasionBoundary, table: str | None = None) -> DataFrame:
    """A pandas table. Along one parameter, the "rates" or the "points"; in a plane, the curves."""
    values = self.model.parameters
    if len(self.window) == 2:
        return one_of(table or "curves", curves=lambda: _curves(self))
    (name,) = self.window
    rates = (
        (
            {"part": number, "resident": each.kind, "species": " ".join(each.species)},
            {**values, name: each.values},
            {"rate": each.rates},
        )
        for number, each in enumerate(self.profiles, 1)
    )
    return one_of(
        table or "rates",
        rates=lambda: frame(rates, ["part", "resident", "species", *values, "rate"]),
        points=lambda: _points(self.points, values, self._states_of(self.model)),
    )


def of_trajectory(self: Trajectory) -> DataFrame:
    """A pandas table with a row for each time, and a column for each parameter and state.

    Examples
    --------
    >>> bifur.simulate("web-1", 9, times=[0, 6], changes={5: {"K": 8}}).to_dataframe()["K"][1]
    np.float64(8.0)
    """
    values = {name: np.full(len(self.time), value) for name, value in self.model.parameters.items()}
    for time, changed in sorted(self.changes.items()):
        for name, value in changed.items():
            values[name][self.time >= time] = value
    return frame([({"time": self.time}, {**self.states, **values}, {})])


def of_orbit(self: Orbit) -> DataFrame:
    """A pandas table of the motion, with a row for each time and a column for each state."""
    return frame([({"time": self.time}, self.states or self.state, {})])


def of_cross_check(self: CrossCheck) -> DataFrame:
    """A pandas table with a row for each curve and point, and its distance."""
    return frame(
        ({"object": word, "kind": each.kind}, each.parameters, {"distance": each.distance})
        for word, items in (("curve", self.curves), ("point", self.points))
        for each in items
    )


def of_reproduction(self: Reproduction | Reproduced) -> DataFrame:
    """A pandas table with a row for each comparison."""
    document = self.to_dict()
    items = document.get("items", [document])
    return of_records({"item": i["name"], **row} for i in items for row in i["comparisons"])
