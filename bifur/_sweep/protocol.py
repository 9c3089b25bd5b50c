"""How long each cell of a sweep runs, and what is measured in it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import sympy as sp

from bifur._arguments import checked_until
from bifur._simulation import checks
from bifur._views.sweep_format import MEASURES
from bifur.models._checks import as_list, finite_number
from bifur.models._declaration import mapping, name_of
from bifur.models._errors import InputError, unknown_name

_RESCUE: dict[str, Any] = {
    "until": 21_000, "transient": 1000, "measure_from": 14_000, "threshold": 1.6e-4,
    "steady_range": 1.6e-3, "steady_fraction": 0, "measures": (), "tolerance": 1e-6,
    "rescue_start": True,
}  # fmt: skip


@dataclass(frozen=True)
class Protocol:
    """The rules of a sweep. Persistence and steadiness are always reported.

    Parameters
    ----------
    until
        The end time.
    transient
        Persistence is judged from this time on; by default half of `until`.
    measure_from
        Everything else is measured from this time on; by default `transient`.
    threshold
        A cell persists if in every level some state never falls below this.
    steady_range, steady_fraction
        A persistent cell is steady if every state's range is below `steady_range` (by default
        `threshold`) or below that fraction of its greatest size.
    measures
        Any of mean, std, cv, minimum, maximum, final, extrema, period, synchrony and lyapunov.
    totals
        Sums of states to measure, by name, besides each level that has several states.
    synchrony
        Pairs to correlate; by default the states within each level. A state stands for its
        per-capita growth rate, any other formula for its own value.
    initial
        Starts by state or level, as numbers or formulas of the parameters ("K/2").
    rescue_start
        Start each state of the first three levels at K/2, 0.5 and 0.25.
    changes
        New parameter values by time, as in `simulate`.
    tolerance
        The relative error allowed in a step.
    max_steps
        A cell that needs more steps is marked as failed.
    early_exit
        If there are no `measures`, leave a cell once a level is lost, or once it has settled on a
        stable rest or cycle.

    Examples
    --------
    >>> bifur.Protocol(1000, measures=["mean", "period"]).transient
    500.0
    >>> bifur.Protocol.rescue(until=2100).measure_from
    1400.0
    """

    until: float
    _: KW_ONLY
    transient: float | None = None
    measure_from: float | None = None
    threshold: float = 1e-6
    steady_range: float | None = None
    steady_fraction: float = 1e-3
    measures: Sequence[str] = ("mean", "std", "cv", "minimum", "maximum", "period")
    totals: Mapping[str, Sequence[str | sp.Symbol]] = field(default_factory=dict)
    synchrony: Sequence[tuple[str | sp.Expr, str | sp.Expr]] = ()
    initial: Mapping[Any, float | str | sp.Expr] = field(default_factory=dict)
    rescue_start: bool = False
    changes: Mapping[float, Mapping[Any, float]] = field(default_factory=dict)
    tolerance: float = 1e-7
    max_steps: int = 10_000_000
    early_exit: bool = True

    @classmethod
    def rescue(cls, **changed: Any) -> "Protocol":
        """The protocol of Kovach-Orr (2014), section 2.3.1.1, with any fields changed.

        Another `until` moves both windows in proportion.
        """
        known = [each.name for each in fields(cls)]
        for name in changed:
            if name not in known:
                raise unknown_name("protocol field", name, known)
        until = checked_until(changed.get("until", _RESCUE["until"]))
        windows = {
            name: _RESCUE[name] * until / _RESCUE["until"] for name in ("transient", "measure_from")
        }
        return cls(**_RESCUE | windows | changed)

    def __post_init__(self) -> None:
        until = checked_until(self.until)
        transient = _time(_or(self.transient, until / 2), "transient", until)
        threshold = _size(self.threshold, "threshold")
        pairs = _pairs(self.synchrony)
        checked = {
            "until": until,
            "transient": transient,
            "measure_from": _time(_or(self.measure_from, transient), "measure_from", until),
            "threshold": threshold,
            "steady_range": _size(_or(self.steady_range, threshold), "steady_range"),
            "steady_fraction": _size(self.steady_fraction, "steady_fraction"),
            "measures": _measures(self.measures, ["synchrony"] if pairs else []),
            "totals": {
                str(name): tuple(map(name_of, as_list(members)))
                for name, members in mapping(self.totals, "totals").items()
            },
            "synchrony": pairs,
            "initial": {name_of(key): v for key, v in mapping(self.initial, "initial").items()},
            "changes": checks.checked_changes(self.changes, until),
            "tolerance": checks.checked_tolerance(self.tolerance),
            "max_steps": checks.checked_count(self.max_steps, "max_steps"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def as_protocol(protocol: Any) -> Protocol:
    if isinstance(protocol, Protocol):
        return protocol
    if not isinstance(protocol, str):
        raise InputError("a sweep needs protocol=bifur.Protocol(until=…), or protocol='rescue'")
    if protocol != "rescue":
        raise unknown_name("protocol", protocol, ["rescue"])
    return Protocol.rescue()


def _or(value: Any, default: float) -> Any:
    return default if value is None else value


def _time(value: Any, name: str, until: float) -> float:
    time = finite_number(value, name)
    if not 0 <= time < until:
        raise InputError(f"{name} is {time:g}; give a time from 0 to below the end, {until:g}")
    return time


def _size(value: Any, name: str) -> float:
    size = finite_number(value, name)
    if size < 0:
        raise InputError(f"{name} is {size:g}; give zero or more")
    return size


def _measures(given: Any, implied: list[str]) -> tuple[str, ...]:
    names = as_list(given) + implied
    for name in names:
        if name not in (*MEASURES, "persistent", "steady"):
            raise unknown_name("measure", name, MEASURES)
    return tuple(name for name in MEASURES if name in names)


def _pairs(given: Any) -> tuple[tuple[Any, ...], ...]:
    pairs = tuple(tuple(as_list(pair)) for pair in as_list(given))
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("synchrony is not a list of pairs; write synchrony=[('P1', 'P2')]")
    return pairs
