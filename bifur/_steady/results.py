"""The result of `equilibria`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np
import sympy as sp

from bifur._cycles.results import Orbit
from bifur._proof.results import ListProof
from bifur._steady.closed_form import closed_form
from bifur._steady.interpretation import Interpreted
from bifur._steady.regime import Regime
from bifur._tables import Report, assignments, counted
from bifur._views import frames, tables
from bifur.models._fields import as_field
from bifur.models._model import Model
from bifur.models._text import printable

_LONGEST_FORMULA = 110


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which nothing changes.

    Attributes
    ----------
    state : dict
        The value of each state, by name.
    stability : str
        "stable", "unstable", "neutral" (the leading real part is zero) or "undetermined" (the
        equations are not differentiable here).
    eigenvalues : numpy.ndarray
        By falling real part, without the zeros of conserved totals.
    multipliers : numpy.ndarray or None
        Of a map, or over a period of the forcing, by falling modulus. `eigenvalues` then holds
        them too.
    species : tuple of str
        The states that are present.
    coexistence : bool
        Whether every trophic level is present.
    isolated : bool
        False if it stands for a continuum of equilibria.
    along : tuple of dict
        On a continuum, the directions in which it runs from here.
    across : str or None
        On a continuum, the stability against disturbances that lead off it here.

    Examples
    --------
    >>> prey_only = bifur.equilibria("rosenzweig-macarthur")[1]
    >>> prey_only.species, prey_only.stability
    (('x',), 'unstable')
    """

    state: Mapping[str, float]
    stability: str
    eigenvalues: np.ndarray
    species: tuple[str, ...]
    coexistence: bool
    _model: Model = field(repr=False)
    isolated: bool = True
    along: tuple[Mapping[str, float], ...] = ()
    across: str | None = None
    multipliers: np.ndarray | None = None

    @property
    def stable(self) -> bool:
        """Whether every small disturbance dies away."""
        return self.stability == "stable"

    @cached_property
    def closed_form(self) -> dict[str, sp.Expr] | None:
        """The state in terms of the parameters, or None if no formula comes quickly."""
        is_plain = self.isolated and self._model._time is None
        return closed_form(as_field(self._model), self.state) if is_plain else None

    def to_dict(self) -> dict[str, Any]:
        """As plain data, with each eigenvalue as [real part, imaginary part]."""
        formulas, key = (
            self.closed_form,
            "eigenvalues" if self.multipliers is None else "multipliers",
        )
        continuum = {"along": [dict(each) for each in self.along], "across": self.across}
        return {
            "state": dict(self.state),
            "stable": self.stable,
            "stability": self.stability,
            key: [[z.real, z.imag] for z in getattr(self, key).tolist()],
            "coexistence": self.coexistence,
            "closed_form": formulas and {name: str(value) for name, value in formulas.items()},
            "isolated": self.isolated,
        } | ({} if self.isolated else continuum)

    def __repr__(self) -> str:
        kind = "equilibrium" if self.isolated else "point of a continuum"
        return printable(f"<{self.stability} {kind}: {assignments(self.state)}>")


@dataclass(frozen=True, repr=False, eq=False)
class Equilibria(Interpreted, Sequence[Equilibrium]):
    """A sequence of equilibria, from the fewest species to the most.

    Attributes
    ----------
    regime : Regime
        The stable states, counted and put in words.
    orbits : tuple of Orbit
        Of a forced model: the orbits that have the period of the forcing. `regime` counts them.
    proof
        With `prove=True`: whether the list is `proved`, and if not, the `reason`.
    complete : bool
        False if the audit found a fault that could not be repaired; `warnings` says which.
    signed, counters, assumptions : tuple of str
        The states that may be negative, those left out because they only count, and what had to
        be assumed.

    Examples
    --------
    >>> found = bifur.equilibria("rosenzweig-macarthur", K=3)
    >>> len(found), found.regime.label, found.complete
    (3, 'stable coexistence', True)
    """

    _items: tuple[Equilibrium, ...]
    regime: Regime
    warnings: tuple[str, ...]
    model: Model
    complete: bool = True
    orbits: tuple[Orbit, ...] = ()
    proof: ListProof | None = None

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Equilibrium]: ...
    def __getitem__(self, index: int | slice) -> Equilibrium | Sequence[Equilibrium]:
        return self._items[index]

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def to_dict(self) -> dict[str, Any]:
        """As plain data: what `bifur equilibria --json` prints."""
        return {
            "equilibria": [item.to_dict() for item in self],
            **({"orbits": [orbit.to_dict() for orbit in self.orbits]} if self.orbits else {}),
            "regime": self.regime.label,
            "warnings": list(self.warnings),
            "complete": self.complete,
            **({"proof": self.proof.to_dict()} if self.proof else {}),
            **self._interpretation(),
        }

    to_dataframe = frames.of_equilibria
    save = tables.save_equilibria

    def _report(self) -> Report:
        is_flow = self.model.time == "continuous" and self.model._time is None
        states, spectrum = self._states_of(self.model), "eigenvalue" if is_flow else "multiplier"
        rows = [("", *states, "stability", f"leading {spectrum}")]
        orbits = [("orbit of period", *(f"{name} from, to" for name in states), "")]
        for orbit in self.orbits:
            spans = (f"{orbit.minimum[name]:.5g}, {orbit.maximum[name]:.5g}" for name in states)
            orbits.append(
                (f"{orbit.period:.7g}", *spans, "stable" if orbit.stable else "not stable")
            )
        formulas, continua = [("", "closed form")], [("", "its continuum runs along", "across it")]
        for number, item in enumerate(self, 1):
            values = (f"{value:.8g}" for value in item.state.values())
            rows.append(
                (
                    str(number),
                    *values,
                    item.stability,
                    _leading(item.eigenvalues if is_flow else item.multipliers),
                )
            )
            known = (item.closed_form or {}).items()
            texts = (f"{name} = {value}" for name, value in known if value != 0)
            formulas += [(str(number), text) for text in texts if len(text) <= _LONGEST_FORMULA]
            if not item.isolated:
                along = " and ".join(f"({assignments(each, 4)})" for each in item.along)
                continua.append((str(number), along, str(item.across)))
        title = f"{self.model.name}: {counted(len(self), 'equilibrium', 'equilibria')}"
        title += f" and {counted(len(self.orbits), 'forced orbit')}" if self.orbits else ""
        notes = [*([str(self.proof)] if self.proof else []), *self.warnings, *self._remarks()]
        return Report(f"{title}; {self.regime.label}", [rows, orbits, continua, formulas], notes)


def _leading(eigenvalues: np.ndarray | None) -> str:
    if eigenvalues is None or len(eigenvalues) == 0:
        return ""
    z = eigenvalues[0]
    return f"{z.real:.6g} ± {abs(z.imag):.6g}i" if z.imag else f"{z.real:.6g}"
