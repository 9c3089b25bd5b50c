"""The result of a simulation."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bifur._output import PathLike, check_destination, to_json, write_csv, write_text
from bifur._simulation import plots
from bifur._simulation.checks import Changes, checked_numbers
from bifur._simulation.system import System
from bifur._tables import Report, Reported, assignments
from bifur._views.style import FIGURE_SUFFIXES, save_figure
from bifur.continuation._integrate.solver import DENSE_TERMS
from bifur.models._checks import finite_number
from bifur.models._declaration import name_of
from bifur.models._errors import ComputationError, InputError, unknown_name
from bifur.models._model import Model

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".json", *FIGURE_SUFFIXES)
_SAMPLE_COUNTS = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
_MOST_DRAWN = 400_000
_MOST_BYTES = 2e9


class Steps(NamedTuple):
    """Consecutive steps: each record is a time, a length and the coordinates' polynomials."""

    system: System
    records: np.ndarray
    end: float

    def at(self, times: np.ndarray, log10: bool = False) -> np.ndarray:
        records = self.records[np.searchsorted(self.records[:, 0], times, "right") - 1]
        fraction = np.minimum((times - records[:, 0]) / records[:, 1], 1.0)[:, None]
        terms = records[:, 2:].reshape(len(times), -1, DENSE_TERMS)
        u = terms[..., -1]
        for power in reversed(range(DENSE_TERMS - 1)):
            u = u * fraction + terms[..., power]
        return self.system.decode(u, log10=log10)


def checked_times(times: Any, until: float, *, rising: bool = False) -> np.ndarray:
    array = checked_numbers(times, "the times")
    # Times made by arithmetic, such as arange(0, 0.31, 0.1), can overshoot by rounding.
    if array.min() < 0 or array.max() > until * (1 + 1e-12):
        raise InputError(f"some times lie outside the run; give times from 0 to {until:g}")
    if rising and (np.diff(array) < 0).any():
        raise InputError("the times are out of order; sort them")
    return array


def members_of(model: Model, key: Any) -> list[int]:
    """The indices of a state, or of the states of a level."""
    name = name_of(key)
    if name not in model.states and name not in model.levels:
        raise unknown_name("state or level", name, dict.fromkeys([*model.states, *model.levels]))
    members = [name] if name in model.states else model.levels[name]
    return [model.states.index(member) for member in members]


class Trajectory(Reported):
    """States through time. `trajectory["x"]` is a state or the total of a level, along `time`.

    Attributes:
        model: the model, with the start that was used as its `initial`.
        time: the times asked for, or evenly spaced ones.
        states: each state's values along `time`.
        final: the state at the end.
        changes: the parameter changes, by time.
    """

    def __init__(
        self,
        model: Model,
        until: float,
        changes: Changes,
        steps: Iterable[Steps],
        times: np.ndarray | None,
    ) -> None:
        self.model, self.changes, self._until = model, changes, until
        self._steps: list[Steps] = []
        self._times, samples, done = times, [], 0
        for block in steps:
            if times is None:
                self._keep(block)
                continue
            reached = len(times) if block.end == until else np.searchsorted(times, block.end)
            if reached > done:
                samples.append([block.at(times[done:reached], log10) for log10 in (False, True)])
                done = int(reached)
        self._samples = np.concatenate(samples, axis=1) if samples else None
        last = block.at(np.array([until]))[0].tolist()
        self.final: Mapping[str, float] = dict(zip(model.states, last, strict=True))

    def _keep(self, block: Steps) -> None:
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
        steps = sum(len(block.records) for block in self._steps)
        count = next((each for each in _SAMPLE_COUNTS if each >= steps), _SAMPLE_COUNTS[-1])
        return np.linspace(0, self._until, count + 1)

    @cached_property
    def states(self) -> Mapping[str, np.ndarray]:
        return dict(zip(self.model.states, self._table(None).T, strict=True))

    def __getitem__(self, name: Any) -> np.ndarray:
        columns = list(self.states.values())
        return np.sum([columns[index] for index in members_of(self.model, name)], axis=0)

    def at(self, time: Any) -> dict[str, Any]:
        """Each state at a time, or at each of several, from the integrator's dense output."""
        if self._times is not None:
            raise InputError("only the times given to simulate were kept; leave out times=")
        several = np.ndim(time) > 0
        table = self._table(checked_times(time if several else [time], self._until))
        return dict(zip(self.model.states, table.T if several else table[0].tolist(), strict=True))

    def log10(self, name: Any) -> np.ndarray:
        """The logarithm of a state or level along `time`, true even far below 1e-308.

        NaN marks a state that is fed by others and has fallen too low to follow.
        """
        return self._series(name, self._table(None, True), True)

    def plot(self, *names: Any, log: bool = False, since: float = 0.0, ax: Any = None) -> Any:
        """Draw states or levels (by default every state) against time. Returns the axes."""
        times, lines = self._lines(names or self.model.states, log, since)
        return plots.time_series(times, lines, log, self.changes, self.model.name, ax)

    def plot_phase(
        self, x: Any = None, y: Any = None, *, log: bool = False, since: float = 0.0, ax: Any = None
    ) -> Any:
        """Draw one state or level against another (by default the last against the first)."""
        states = self.model.states
        x, y = states[0] if x is None else x, states[-1] if y is None else y
        if name_of(x) == name_of(y):
            raise InputError("a phase plot needs two different states; draw a time series instead")
        return plots.phase(self._lines((x, y), log, since)[1], log, self.model.name, ax)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model.name,
            "parameters": dict(self.model.parameters),
            "changes": [{"time": time, "parameters": new} for time, new in self.changes.items()],
            "time": self.time.tolist(),
            "states": {name: values.tolist() for name, values in self.states.items()},
        }

    def save(self, path: PathLike) -> None:
        """Write the samples (.csv, .json) or the time series (.png, .svg, .pdf)."""
        suffix = check_destination(path, SUFFIXES).suffix.lower()
        if suffix == ".csv":
            rows = np.column_stack([self.time, *self.states.values()]).tolist()
            write_csv(path, ["time", *self.states], rows)
        elif suffix == ".json":
            write_text(path, to_json(self.to_dict()))
        else:
            save_figure(self.plot(), path)

    def __getstate__(self) -> dict[str, Any]:
        # The dense output refers to machine code, so a copy keeps only the samples.
        samples = np.array([self._table(None), self._table(None, True)])
        return vars(self) | {"_steps": [], "_times": self.time, "_samples": samples}

    def _table(self, times: np.ndarray | None, log10: bool = False) -> np.ndarray:
        if self._samples is not None:
            return self._samples[int(log10)]
        times = self.time if times is None else times
        table = np.empty((len(times), len(self.model.states)))
        owner = np.searchsorted([block.end for block in self._steps[:-1]], times, "right")
        for index in np.unique(owner):
            table[owner == index] = self._steps[index].at(times[owner == index], log10)
        return table

    def _series(self, name: Any, table: np.ndarray, log10: bool) -> np.ndarray:
        members = members_of(self.model, name)
        columns = table[:, members]
        if (
            log10
            and len(members) > 1
            and {self.model.states[i] for i in members} & {*self.model.signed}
        ):
            raise InputError(f"{name} has a state that may be negative; leave out the logarithm")
        if not log10:
            return columns.sum(axis=1)
        known = np.where(np.isnan(columns), -np.inf, columns)
        total = np.logaddexp.reduce(known * np.log(10), axis=1) / np.log(10)
        return np.where(np.isnan(columns).all(axis=1), np.nan, total)

    def _every_step(self, since: float = 0.0) -> np.ndarray:
        """Times that follow the steps, so that no brief spike is missed."""
        if not self._steps:
            return self.time
        starts = np.concatenate([block.records[:, 0] for block in self._steps])
        ends = np.concatenate([[since], starts[starts > since], [self._until]])
        places = np.linspace(0, len(ends) - 1, min(4 * len(ends), _MOST_DRAWN))
        along_steps = np.interp(places, np.arange(len(ends)), ends)
        return np.union1d(along_steps, np.linspace(since, self._until, 2001))

    def _lines(
        self, names: Sequence[Any], log: bool, since: float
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
        rows = [("state", "start", "end", "least", "greatest")]
        for name, values in zip(self.model.states, table.T, strict=True):
            numbers = self.model.initial[name], self.final[name], values.min(), values.max()
            rows.append((name, *(_number(each) for each in numbers)))  # type: ignore[arg-type]
        notes = [f"From t = {time:g}: {assignments(new)}" for time, new in self.changes.items()]
        return Report(f"{self.model.name} from t = 0 to {self._until:g}", [rows], notes)


def _number(value: float) -> str:
    return "< 1e-307" if 0 < value < 1e-307 else f"{value:.6g}"
