"""Special points, and how the engine's marks become them."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from bifur._steady.normal_forms import meaning, normal_form
from bifur._steady.setting import Setting
from bifur._tables import assignments
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.lyapunov import DEGENERATE
from bifur.continuation._kink_sides import kink_sides
from bifur.continuation._normal_forms import ORDERS
from bifur.continuation._trace import Trace
from bifur.models._text import printable

#: Two points are one if they are this close in u, and their states agree to this share.
_SAME_PLACE, _SAME_STATE = 1e-5, 1e-3
_IN_WORDS = {
    "hopf": "Hopf",
    "bogdanov-takens": "Bogdanov–Takens",
    "bautin": "Bautin",
    "zero-hopf": "zero-Hopf",
    "double-hopf": "double Hopf",
    "cycle-fold": "fold of cycles",
    "cycle-branch": "branch point of cycles",
    "period-doubling": "period doubling",
    "cycle-cusp": "cusp of cycles",
    "generalised-flip": "generalised flip",
    "chenciner": "Chenciner",
    **{f"resonance-1:{k}": f"1:{k} resonance" for k in range(1, 5)},
}


@dataclass(frozen=True)
class Point:
    """A bifurcation point.

    Attributes
    ----------
    kind : str
        Such as "hopf", "fold" or "transcritical".
    parameters, state : dict
        The varied parameters, and every state.
    invader : tuple of str
        At a transcritical point, the absent states whose growth rate changes sign.
    frequency : float or None
        The angular frequency of a Hopf pair; at a torus of a map, the angle turned in a step.
    lyapunov : float or None
        The first Lyapunov coefficient over the size of its terms, from −1 to 1.
    period : float or None
        Of the cycle, at a bifurcation of cycles: in time, or for a map in steps.
    effect : str or None
        At a switch: "two equilibria meet", "stability jumps" or "stability stays".

    Examples
    --------
    >>> bifur.branch("rosenzweig-macarthur", K=(0, 50)).points[-1].criticality
    'supercritical'
    """

    kind: str
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    invader: tuple[str, ...] = ()
    frequency: float | None = None
    lyapunov: float | None = None
    period: float | None = None
    effect: str | None = None

    @property
    def criticality(self) -> str | None:
        """Of a Hopf point, or its like in maps: "supercritical", "subcritical" or "degenerate"."""
        is_known = self.kind == "hopf" or self.lyapunov is not None
        return criticality(self.lyapunov) if is_known else None

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """Of the normal form, as in Kuznetsov's *Elements of Applied Bifurcation Theory*.

        `a` at a fold, `l1` at a Hopf point, `c` at a cusp, `l2` at a Bautin point, and `a` and `b`
        at a Bogdanov–Takens point. Other points, and those in files that lack them, have none.
        """
        place = vars(self).get("_place")
        return normal_form(*place) if place else {}

    def __getstate__(self) -> dict[str, Any]:
        # Machine code cannot travel to another process.
        return asdict(self) | {"coefficients": self.coefficients}

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        entries = asdict(self) | {
            "criticality": self.criticality,
            "coefficients": self.coefficients,
        }
        return {key: value for key, value in entries.items() if value not in (None, (), {})}

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> "Point":
        entries = {item.name: document[item.name] for item in fields(cls) if item.name in document}
        entries["invader"] = tuple(document.get("invader", ()))
        point = cls(**entries)
        vars(point)["coefficients"] = dict(document.get("coefficients", {}))
        return point

    def _remark(self) -> str:
        if self.kind == "hopf":
            return f"{self.criticality}, ω = {self.frequency:.7g}"
        remarks = [self.criticality, self.effect, self.period and f"period {self.period:.7g}"]
        invader = self.invader and f"invader: {', '.join(self.invader)}"
        return ", ".join(str(each) for each in (*remarks, invader) if each)

    def __repr__(self) -> str:
        remark = f" ({self._remark()})" if self._remark() else ""
        return printable(f"<{in_words(self.kind)} at {assignments(self.parameters, 9)}{remark}>")


def criticality(lyapunov: float | None) -> str:
    if lyapunov is None or not abs(lyapunov) > DEGENERATE:
        return "degenerate"
    return "supercritical" if lyapunov < 0 else "subcritical"


def in_words(kind: str) -> str:
    return _IN_WORDS.get(kind, kind)


def point_at(setting: Setting, trace: Trace, row: int, kind: str | None = None) -> Point:
    mark, lyapunov = int(trace.marks[row]), float(trace.lyapunov[row])
    frequency = float(trace.frequency[row])
    member = int(trace.rows[row, ws.GROUP])
    if setting.discrete:
        frequency = 2 * math.asin(min(frequency / 2, 1.0))
    point = Point(
        kind or setting.kinds[mark],
        setting.position(trace.values[row]),
        setting.state(trace.states[row]),
        invader=setting.invaders(trace.face, member) if mark == ws.INVASION else (),
        frequency=frequency if frequency > 0 and mark != ws.BOGDANOV_TAKENS else None,
        lyapunov=lyapunov if mark in (ws.HOPF, ws.FLIP) and math.isfinite(lyapunov) else None,
        period=setting.period(trace.values[row]),
        effect=effects(setting, trace.take(row), member)[0] if mark == ws.SWITCH else None,
    )
    if point.kind in ORDERS and not setting.discrete:
        turning = frequency if mark in (ws.HOPF, ws.BAUTIN) else 0.0
        # Kept aside, so that the coefficients cost nothing until they are asked for.
        vars(point)["_place"] = (
            setting,
            trace.face,
            trace.states[row],
            trace.values[row],
            point.kind,
            turning,
        )
    return point


def effects(setting: Setting, trace: Trace, kink: int) -> list[str]:
    """What happens at each row, where an equilibrium lies on this kink."""
    sides = kink_sides(setting.engine(), trace.face, trace.states, trace.values, kink)
    otherwise = np.where(sides.stable == 1, "stability jumps", "stability stays")
    return [*np.where(sides.meet, "two equilibria meet", otherwise).tolist()]


def distinct(setting: Setting, points: Iterable[Point]) -> list[Point]:
    """In order along the first axis, with points that two curves share given once."""

    kept: list[tuple[Point, np.ndarray, np.ndarray]] = []
    for point in sorted(points, key=lambda point: tuple(point.parameters.values())):
        place = np.array([axis.to_u(point.parameters[axis.name]) for axis in setting.axes])
        state = np.array(list(point.state.values()))
        first = bisect_left(kept, place[0] - _SAME_PLACE, key=lambda entry: entry[1][0])
        tolerance = _SAME_STATE * np.abs(state) + _SAME_PLACE * setting.units
        if not any(
            (old.kind, old.invader) == (point.kind, point.invader)
            and (np.abs(place - old_place) < _SAME_PLACE).all()
            and (np.abs(state - old_state) <= tolerance).all()
            for old, old_place, old_state in kept[first:]
        ):
            kept.append((point, place, state))
    return [point for point, _, _ in kept]


def points_table(points: Iterable[Point]) -> list[tuple[str, ...]]:
    rows = [("point", "at", "state", "", "")]
    for p in points:
        place = assignments(p.parameters, 9), assignments(p.state, 5)
        rows.append((in_words(p.kind), *place, p._remark(), assignments(p.coefficients, 4)))
    return [*rows]


def meanings(points: Iterable[Point]) -> list[str]:
    """What the points' coefficients say, each thing once."""
    known = (p for p in points if p.coefficients and p.criticality != "degenerate")
    return list(dict.fromkeys(meaning(p.kind, p.coefficients) for p in known))
