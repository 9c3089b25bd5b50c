"""Attractors and branches of cycles, as users see them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifur._tables import Report, Reported, assignments
from bifur._views import frames
from bifur.continuation._axis import Axis
from bifur.models._checks import finite_number
from bifur.models._text import printable

EQUILIBRIUM, CYCLE, IRREGULAR = "equilibrium", "cycle", "irregular"


@dataclass(frozen=True, repr=False, eq=False)
class Orbit(Reported):
    """Long-run motion: an equilibrium, a cycle, or irregular motion that did not settle.

    Attributes
    ----------
    kind : {"equilibrium", "cycle", "irregular"}
    species : tuple of str
        The states that are present.
    stable : bool
        Whether it attracts, and no absent species of the community can invade it.
    state : mapping of str to float
        A point of it. For a cycle, the one at time 0.
    minimum, maximum, mean : mapping of str to float
        Over time, by state.
    invasion : mapping of str to float
        Each absent state's mean per-capita growth rate when it is rare.
    period : float or None
        None unless it is a cycle.
    multipliers : ndarray of complex
        A cycle's Floquet multipliers among the present states, largest first, without the
        multiplier 1 along the cycle.
    time : ndarray
    states : mapping of str to ndarray
        The motion itself, at `time`; one whole period of a cycle.

    Examples
    --------
    >>> b = bifur.branch("inducible-post-encounter", K=(1.2, 10), m=0.15, cycles=True)
    >>> (cycle,) = b.cycles_at(K=6)
    >>> cycle.kind, cycle.stable, round(cycle.period, 4)
    ('cycle', True, 34.7811)
    """

    kind: str
    species: tuple[str, ...]
    stable: bool
    state: Mapping[str, float]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    mean: Mapping[str, float]
    invasion: Mapping[str, float]
    period: float | None = None
    multipliers: np.ndarray = field(default_factory=lambda: np.empty(0, complex))
    time: np.ndarray = field(default_factory=lambda: np.zeros(1))
    states: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: The frequencies that stay at their upper bound.
    _fixed: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """Its kind and its species, in words."""
        who = ", ".join(self.species) or "nothing"
        if self._fixed:
            who += f" at {assignments({name: self.state[name] for name in self._fixed})}"
        if self.kind == CYCLE:
            return f"cycle of {who} (period {self.period:.6g})"
        return f"{'equilibrium' if self.kind == EQUILIBRIUM else 'irregular motion'} of {who}"

    def to_dict(self) -> dict[str, Any]:
        """All but the motion itself, ready for JSON."""
        names = ("kind", "species", "stable", "state", "minimum", "maximum", "mean", "invasion")
        document = {name: getattr(self, name) for name in names}
        if self.kind == CYCLE:
            document["period"] = self.period
            document["multipliers"] = [[z.real, z.imag] for z in self.multipliers.tolist()]
        return document

    to_dataframe = frames.of_orbit

    def _report(self) -> Report:
        columns = (self.minimum, self.mean, self.maximum)
        rows = [[name, *(f"{each[name]:.6g}" for each in columns)] for name in self.species]
        notes = [f"Growth rates when rare: {assignments(self.invasion)}"] if self.invasion else []
        if len(self.multipliers):
            sizes = ", ".join(f"{size:.6g}" for size in np.abs(self.multipliers))
            notes.append(f"Moduli of the multipliers: {sizes}")
        title = f"{'Stable' if self.stable else 'Unstable'} {self.label}"
        return Report(title, [[["state", "minimum", "mean", "maximum"], *rows]], notes)


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch:
    """A branch of limit cycles. Each array has an entry for each computed cycle.

    Attributes
    ----------
    species : tuple of str
        The states that are present.
    values, periods : ndarray
        The varied parameter, and the period.
    stable : ndarray of bool
        Also against invasion. At a special point, whether it is stable on either side.
    minima, maxima, means : mapping of str to ndarray
        Over a period, by state.
    ends : (str, str)
        Why the branch starts, and why it ends, where it does.

    Examples
    --------
    >>> b = bifur.branch("inducible-post-encounter", K=(1.2, 10), m=0.15, cycles=True)
    >>> b.cycles[0].ends
    ('shrinks to a Hopf point', 'leaves the window')
    """

    species: tuple[str, ...]
    values: np.ndarray
    periods: np.ndarray
    stable: np.ndarray
    minima: Mapping[str, np.ndarray]
    maxima: Mapping[str, np.ndarray]
    means: Mapping[str, np.ndarray]
    ends: tuple[str, str]
    _axis: Axis
    _solve: Callable[[float], list[Orbit]]

    def at(self, value: float) -> list[Orbit]:
        """The cycles of this branch at one value of the parameter, solved afresh.

        Parameters
        ----------
        value : float
            Of the varied parameter.

        Returns
        -------
        list of Orbit
            Several where the branch folds back, and none where it does not reach.
        """
        value = finite_number(value, self._axis.name)
        return self._solve(value) if self._axis.low <= value <= self._axis.high else []

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        tables = {"minima": self.minima, "maxima": self.maxima, "means": self.means}
        return {
            "kind": CYCLE,
            "species": list(self.species),
            "values": self.values.tolist(),
            "periods": self.periods.tolist(),
            "stable": self.stable.tolist(),
            **{key: {k: v.tolist() for k, v in table.items()} for key, table in tables.items()},
            "ends": list(self.ends),
        }

    def __repr__(self) -> str:
        name = self._axis.name
        partly = "partly stable" if self.stable.any() else "unstable"
        share = "stable" if self.stable.all() else partly
        first, last = (
            f"{name} = {self.values[k]:.7g} ({self.ends[k]}; period {self.periods[k]:.5g})"
            for k in (0, -1)
        )
        return printable(f"<cycles of {', '.join(self.species)}, {share}, from {first} to {last}>")
