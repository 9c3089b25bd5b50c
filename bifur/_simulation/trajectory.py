"""The result of a simulation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from bifur._output import PathLike
from bifur._simulation.checks import Changes, check_steps, checked_times
from bifur._tables import Report, Reported, assignments
from bifur._views import frames
from bifur._views import trajectory as view
from bifur._views.style import styled
from bifur.continuation._integrate.driver import DenseOutput
from bifur.continuation._integrate.iterate import Iterates
from bifur.models._checks import finite_number
from bifur.models._declaration import name_of
from bifur.models._errors import ComputationError, InputError, unknown_name
from bifur.models._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Name: TypeAlias = str | sp.Symbol
_SAMPLE_COUNTS = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
#: A curve is drawn through this many points a step, and through the least and the most in all.
_DRAWN_PER_STEP, _FEWEST_DRAWN, _MOST_DRAWN = 4, 2001, 400_000
_MOST_BYTES = 2e9
#: A density that is present is shown as the smallest double, whatever its true size below that.
_SMALLEST_SHOWN = 1e-307


def members_of(model: Model, key: Name) -> list[int]:
    """The indices of a state, or of the states of a level."""
    name = name_of(key)
    if name not in model.states and name not in model.levels:
        raise unknown_name("state or level", name, dict.fromkeys([*model.states, *model.levels]))
    members = [name] if name in model.states else model.levels[name]
    return [model.states.index(member) for member in members]


class Trajectory(Reported):
    """States through time. `trajectory["x"]` is a state or the total of a level, along `time`.

    Attributes
    ----------
    model : Model
        The model, with the start that was used as its `initial`.
    time : numpy.ndarray
        The times asked for, or evenly spaced ones; for a map, every step.
    states : dict of numpy.ndarray
        Each state's values along `time`.
    final : dict of float
        The state at the end.
    changes : dict
        The parameter changes, by time.
    signed : tuple of str
        The states that were allowed to be negative, declared or found.
    assumptions : tuple of str
        What the equations left open, with the line of a model file that settles it.

    Examples
    --------
    >>> run = bifur.simulate("web-8", 50, times=[0, 25, 50])
    >>> run["herbivore"].shape, run.signed
    ((3,), ())
    """

    def __init__(
        self,
        model: Model,
        signed: tuple[str, ...],
        assumptions: tuple[str, ...],
        until: float,
        changes: Changes,
        steps: Iterable[DenseOutput | Iterates],
        decode: Callable[..., np.ndarray],
        times: np.ndarray | None,
    ) -> None:
        self.model, self.changes, self._until, self._decode = model, changes, until, decode
        self.signed, self.assumptions = signed, assumptions
        self._steps: list[DenseOutput | Iterates] = []
        self._times, samples, done = times, [], 0
        for block in steps:
            if times is None:
                self._keep(block)
                continue
            reached = len(times) if block.end == until else np.searchsorted(times, block.end)
            if reached > done:
                u = block.at(times[done:reached])
                samples.append([decode(u), decode(u, log10=True)])
                done = int(reached)
        self._samples = np.concatenate(samples, axis=1) if samples else None
        last = decode(block.at(np.array([until])))[0].tolist()
        self.final: Mapping[str, float] = dict(zip(model.states, last, strict=True))

    def _keep(self, block: DenseOutput | Iterates) -> None:
        self._steps.append(block)
        if sum(each.records.nbytes for each in self._steps) > _MOST_BYTES:
            raise ComputationError(
                f"keeping every step takes over {_MOST_BYTES / 1e9:g} GB by t = {block.end:.6g}; "
                "say which times to keep, with times= or --samples"
            )

    @cached_property
    def time(self) -> np.ndarray:
        if self._times is not None:
            return self._times
        if self.model.time == "discrete":
            return np.arange(self._until + 1)
        steps = sum(len(block.records) for block in self._steps)
        count = next((each for each in _SAMPLE_COUNTS if each >= steps), _SAMPLE_COUNTS[-1])
        return np.linspace(0, self._until, count + 1)

    @cached_property
    def states(self) -> Mapping[str, np.ndarray]:
        return dict(zip(self.model.states, self._table(None).T, strict=True))

    def __getitem__(self, name: Name) -> np.ndarray:
        columns = list(self.states.values())
        return np.sum([columns[index] for index in members_of(self.model, name)], axis=0)

    @overload
    def at(self, time: float) -> dict[str, float]: ...
    @overload
    def at(self, time: Sequence[float] | np.ndarray) -> dict[str, np.ndarray]: ...

    def at(self, time: ArrayLike) -> dict[str, Any]:
        """Read the state between the samples, as accurately as at them.

        Parameters
        ----------
        time : float or array_like
            One time or several, within the run.

        Returns
        -------
        dict
            Each state's value, or an array of its values.
        """
        if self._times is not None:
            raise InputError("only the times given to simulate were kept; leave out times=")
        several = np.ndim(time) > 0
        times = checked_times(time if several else [time], self._until)
        check_steps(self.model, times, "the time")
        table = self._table(times)
        return dict(zip(self.model.states, table.T if several else table[0].tolist(), strict=True))

    def log10(self, name: Name) -> np.ndarray:
        """The logarithm of a state or level along `time`, true even far below 1e-308.

        Parameters
        ----------
        name : str or symbol
            A state or a level.

        Returns
        -------
        numpy.ndarray
            NaN marks a state that is fed by others and has fallen too low to follow.
        """
        return self._series(name, self._table(None, True), True)

    @styled
    def plot(
        self, *names: Name, log: bool = False, since: float = 0.0, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw states or levels against time.

        Parameters
        ----------
        *names : str or symbol
            By default every state.
        log : bool, optional
            Whether to draw logarithms.
        since : float, optional
            The first time to show.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view.draw_time_series(self, names, log, since, ax)

    @styled
    def plot_phase(
        self,
        x: Name | None = None,
        y: Name | None = None,
        *,
        log: bool = False,
        since: float = 0.0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one state or level against another.

        Parameters
        ----------
        x, y : str or symbol, optional
            By default the first state and the last.
        log, since, ax
            As in `plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view.draw_phase(self, x, y, log, since, ax)

    def to_dict(self) -> dict[str, Any]:
        """The samples as plain data.

        Returns
        -------
        dict
            What ``bifur simulate --json`` prints.
        """
        return view.trajectory_document(self)

    @styled
    def save(self, path: PathLike) -> None:
        """Write the samples or the time series to a file.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the form: .csv, .json, or a figure as .png, .svg or .pdf.
        """
        view.save_trajectory(self, path)

    to_dataframe = frames.of_trajectory

    def __getstate__(self) -> dict[str, Any]:
        # The dense output refers to machine code, so a copy keeps only the samples.
        samples = np.array([self._table(None), self._table(None, True)])
        return vars(self) | {
            "_steps": [],
            "_decode": None,
            "_times": self.time,
            "_samples": samples,
        }

    def _table(self, times: np.ndarray | None, log10: bool = False) -> np.ndarray:
        if self._samples is not None:
            return self._samples[int(log10)]
        times = self.time if times is None else times
        table = np.empty((len(times), len(self.model.states)))
        owner = np.searchsorted([block.end for block in self._steps[:-1]], times, "right")
        for index in np.unique(owner):
            table[owner == index] = self._decode(
                self._steps[index].at(times[owner == index]), log10=log10
            )
        return table

    def _series(self, name: Name, table: np.ndarray, log10: bool) -> np.ndarray:
        members = members_of(self.model, name)
        columns = table[:, members]
        if not log10:
            return columns.sum(axis=1)
        if len(members) > 1 and any(self.model.states[i] in self.signed for i in members):
            raise InputError(f"{name} has a state that may be negative; leave out the logarithm")
        known = np.where(np.isnan(columns), -np.inf, columns)
        total = np.logaddexp.reduce(known * np.log(10), axis=1) / np.log(10)
        return np.where(np.isnan(columns).all(axis=1), np.nan, total)

    def _every_step(self, since: float = 0.0) -> np.ndarray:
        """Times that follow the steps, so that no brief spike is missed."""
        if not self._steps or self.model.time == "discrete":
            return self.time
        starts = np.concatenate([block.starts for block in self._steps])
        ends = np.concatenate([[since], starts[starts > since], [self._until]])
        places = np.linspace(0, len(ends) - 1, min(_DRAWN_PER_STEP * len(ends), _MOST_DRAWN))
        along_steps = np.interp(places, np.arange(len(ends)), ends)
        return np.union1d(along_steps, np.linspace(since, self._until, _FEWEST_DRAWN))

    def _lines(
        self, names: Sequence[Name], log: bool, since: float
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        since = finite_number(since, "since")
        if not 0 <= since < self.time[-1]:
            raise InputError(f"since is {since:g}; give a time from 0 to below {self.time[-1]:g}")
        times = self._every_step(since)
        table = self._table(times, log)[times >= since]
        lines = {name_of(name): self._series(name, table, log) for name in names}
        return times[times >= since], lines

    def _report(self) -> Report:
        table = self._table(self._every_step())
        rows: list[tuple[str, ...]] = [("state", "start", "end", "least", "greatest")]
        for name, values in zip(self.model.states, table.T, strict=True):
            numbers = self.model.initial[name], self.final[name], values.min(), values.max()
            rows.append((name, *map(_number, numbers)))
        notes = [f"From t = {time:g}: {assignments(new)}" for time, new in self.changes.items()]
        return Report(
            f"{self.model.name} from t = 0 to {self._until:g}", [rows], notes + [*self.assumptions]
        )


def _number(value: float) -> str:
    return f"< {_SMALLEST_SHOWN:g}" if 0 < value < _SMALLEST_SHOWN else f"{value:.6g}"
