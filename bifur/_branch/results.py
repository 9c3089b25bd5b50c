"""The result of `branch`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._branch.orbit_diagram import OrbitDiagram
from bifur._output import PathLike
from bifur._points import Point, meanings, points_table
from bifur._ranges import LogAxes
from bifur._steady.interpretation import Interpreted
from bifur._steady.wording import in_its_time
from bifur._tables import Report, counted
from bifur._views import frames
from bifur._views.style import styled
from bifur.models._checks import finite_number
from bifur.models._errors import InputError
from bifur.models._model import Model
from bifur.models._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifur._cycles.results import CycleBranch, Orbit

_LONGEST_LIST = 20
FORMAT, VERSION = "bifur-branch", 1


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A branch of equilibria. Each array has an entry, or a row, for each computed point.

    Attributes
    ----------
    species : tuple of str
        The states that are present.
    values : numpy.ndarray
        The varied parameter.
    states : dict of numpy.ndarray
        Each state, by name.
    stable : numpy.ndarray
        At a special point, whether the branch is stable on either side.
    eigenvalues : numpy.ndarray
        By falling real part.
    multipliers : numpy.ndarray or None
        Of a map or a forced model, by falling modulus. `eigenvalues` then holds them too.
    periods : numpy.ndarray or None
        Of a forced model, whose branch is one of orbits. `states` are those at time 0.

    Examples
    --------
    >>> bifur.branch("rosenzweig-macarthur", K=(1, 2)).branches[-1].species
    ('x', 'y')
    """

    species: tuple[str, ...]
    values: np.ndarray
    states: Mapping[str, np.ndarray]
    stable: np.ndarray
    eigenvalues: np.ndarray
    multipliers: np.ndarray | None = None
    periods: np.ndarray | None = None

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        key = "eigenvalues" if self.multipliers is None else "multipliers"
        spectrum = getattr(self, key)
        return {
            "kind": "equilibrium" if self.periods is None else "forced-orbit",
            "species": list(self.species),
            "values": self.values.tolist(),
            "states": {name: column.tolist() for name, column in self.states.items()},
            "stable": self.stable.tolist(),
            key: np.dstack([spectrum.real, spectrum.imag]).tolist(),
        } | ({} if self.periods is None else {"periods": self.periods.tolist()})

    def __repr__(self) -> str:
        span = f"{self.values.min():.6g} to {self.values.max():.6g}"
        return printable(f"<branch of {', '.join(self.species) or 'extinction'} from {span}>")


@dataclass(frozen=True, eq=False, repr=False)
class BranchDiagram(Interpreted):
    """Every branch of equilibria along one parameter.

    Attributes
    ----------
    parameter, span : str, (low, high)
        What was varied, and how far.
    branches : tuple of Branch
    points : tuple of Point
        The bifurcations, in rising order of the parameter.
    bands : tuple of (low, high)
        The ranges of the parameter in which a coexistence equilibrium is stable.
    cycles : tuple of CycleBranch
        Branches of cycles, if they were asked for.
    orbit_diagram : OrbitDiagram or None
        With cycles, long runs at many values: where motion is irregular, and in any map.
    complete : bool
        False if a branch was lost or the audit disagrees; `warnings` says where.
    signed, counters, assumptions : tuple of str
        As in `Equilibria`.

    Examples
    --------
    >>> (band,) = bifur.branch("rosenzweig-macarthur", K=(0, 50)).bands
    >>> round(band[1], 4)
    5.118
    """

    model: Model
    parameter: str
    span: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    bands: tuple[tuple[float, float], ...]
    warnings: tuple[str, ...]
    complete: bool
    cycles: "tuple[CycleBranch, ...]" = ()
    _log: bool = field(default=False)
    _with_cycles: bool = field(default=False)
    _bands_title: str = field(default="Stable coexistence at equilibrium")
    orbit_diagram: OrbitDiagram | None = None

    def cycles_at(self, value: float | None = None, /, **position: float) -> "list[Orbit]":
        """Every cycle at one value, solved afresh, the stable ones first: `cycles_at(K=6)`."""
        if not self._with_cycles:
            raise InputError("cycles were not computed; call bifur.branch with cycles=True")
        if set(position) != (set() if value is not None else {self.parameter}):
            raise InputError(f"give one value, of {self.parameter}")
        value, (low, high) = (
            finite_number(position.get(self.parameter, value), self.parameter),
            self.span,
        )
        if not low <= value <= high:
            raise InputError(
                f"{self.parameter} = {value:g} is outside {low:g} to {high:g}; widen the range"
            )
        found = [orbit for branch in self.cycles for orbit in branch.at(value)]
        return sorted(
            found, key=lambda orbit: (not orbit.stable, -len(orbit.species), orbit.period)
        )

    @styled
    def plot(
        self, state: Any = None, *, ax: "Axes | Sequence[Axes] | None" = None, log: LogAxes = None
    ) -> Any:
        """Draw one state on `ax`, or all of them in panels. Returns the axes, or an array of them.

        With cycles, "period" can be drawn like a state. `log` is "x", "y" or "xy".
        """
        from bifur._views.branch import draw_branches

        return draw_branches(self, state, ax, log)

    @styled
    def save(self, path: PathLike) -> None:
        """Write JSON, CSV (a row for each point of each branch) or a figure, by the suffix."""
        from bifur._views.tables import save_branches

        save_branches(self, path)

    def to_dict(self) -> dict[str, Any]:
        """As plain data: what `save` writes as JSON."""
        from bifur.models._files import model_to_document

        return {
            "format": FORMAT,
            "version": VERSION,
            "model": model_to_document(self.model),
            "parameter": self.parameter,
            "span": list(self.span),
            "branches": [each.to_dict() for each in self.branches]
            + [each.to_dict() for each in self.cycles],
            "points": [point.to_dict() for point in self.points],
            "bands": [list(band) for band in self.bands],
            "orbit_diagram": self.orbit_diagram and self.orbit_diagram.to_dict(),
            "warnings": list(self.warnings),
            "complete": self.complete,
            **self._interpretation(),
        }

    to_dataframe = frames.of_branches

    def _report(self) -> Report:
        low, high = self.span
        title = f"{self.model.name}, {self.parameter} from {low:g} to {high:g}: "
        title += f"{counted(len(self.branches), 'branch', 'branches')} of equilibria"
        title = in_its_time(self.model._time is not None, title)
        if self.cycles:
            title += f" and {len(self.cycles)} of cycles"
        # Near chaos there are hundreds; the short cycles matter most.
        shortest = sorted(self.points, key=lambda point: point.period or 0.0)
        steady = sum(point.period is None for point in self.points)
        listed = {id(point) for point in shortest[: steady + _LONGEST_LIST]}
        points = [point for point in self.points if id(point) in listed]
        cycles = sorted(self.cycles, key=lambda cycle: not cycle.stable.any())[:_LONGEST_LIST]
        notes = [*meanings(points), *(f"C{repr(each)[2:-1]}." for each in cycles)]
        if len(points) < len(self.points) or len(cycles) < len(self.cycles):
            notes.append(f"Only {_LONGEST_LIST} points and branches of cycles are listed at most.")
        notes += self.orbit_diagram.in_words(self.parameter) if self.orbit_diagram else ()
        ranges = ", ".join(f"{start:.9g} to {end:.9g}" for start, end in self.bands)
        notes.append(f"{self._bands_title}: {ranges or 'nowhere'}")
        return Report(title, [points_table(points)], [*notes, *self.warnings, *self._remarks()])
