"""An item is one figure or table of a publication: a function that fills in its `Findings`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

AGREES, DEPARTS, UNDECIDED, UNEXPLAINED = "agrees", "departs", "not decided", "unexplained"
AGREEMENTS = (AGREES, DEPARTS, UNDECIDED, UNEXPLAINED)
#: Chance exceeds this many standard errors once in 370 comparisons.
STANDARD_ERRORS = 3
#: A zone narrower than this share of an axis is hidden by a printed line.
PRINTED_LINE = 1e-3
#: Values that are one in theory may differ by this share: a special point's accuracy.
_SAME = 1e-6

#: An item's name begins with the key of its publication.
PUBLICATIONS = {
    "thesis": "Kovach-Orr (2014)",
    "ramos": "Ramos-Jiliberto, Duarte & Frodden (2008)",
    "ehrlich": "Ehrlich & Gaedke (2018)",
    "velzen": "van Velzen et al. (2018)",
}


#: What a publication can say of several values. The words choose the test, so none has a margin.
TRENDS: dict[str, Callable[[Sequence[float]], bool]] = {
    "rises": lambda v: all(a < b for a, b in pairwise(v)),
    "falls": lambda v: all(a > b for a, b in pairwise(v)),
    "the same": lambda v: all(math.isclose(a, b, rel_tol=_SAME) for a, b in pairwise(v)),
    "some": lambda v: all(each > 0 for each in v),
    "none": lambda v: all(each == 0 for each in v),
    "above 0": lambda v: all(each > 0 for each in v),
    "below 0": lambda v: all(each < 0 for each in v),
    "none, then some": lambda v: v[0] == 0 < min(v[1:]),
    "some, more, none": lambda v: 0 == v[2] < v[0] < v[1],
    "highest in the first": lambda v: v[0] > max(v[1:]),
    "lowest in the first": lambda v: v[0] < min(v[1:]),
}


class Reason(NamedTuple):
    """Why a published value departs. It counts only if it `gives` that value and its test `holds`.

    For a number, `gives` is computed, and is itself the test.
    """

    text: str
    gives: float | str
    holds: bool = True


@dataclass(frozen=True)
class Comparison:
    """A published value beside the computed one. `reason` is empty where they agree."""

    quantity: str
    published: float | str
    computed: float | str
    tolerance: float | None
    agreement: str
    reason: str


@dataclass
class Findings:
    """What an item finds. `full` asks for the publication's own grid, however long it takes.

    No method takes a tolerance. A difference that no `Reason` accounts for is unexplained, and
    fails the command. Long sweeps keep their chunks in the folder `store`, if there is one.
    """

    full: bool = False
    store: Path | None = None
    comparisons: list[Comparison] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    draw: Callable[[], Any] | None = None

    def number(
        self,
        quantity: str,
        published: str,
        computed: float | None,
        *,
        error: float = 0,
        thinned: bool = False,
        reason: Reason | None = None,
    ) -> None:
        """Compare with a number as printed, to one unit in its last digit.

        `error` is the standard error of sampling. A `thinned` run can refute, but not confirm.
        """
        within = _last_digit(published) + STANDARD_ERRORS * error
        value = math.nan if computed is None else float(computed)

        def fits(other: float | str) -> bool:
            return abs(float(other) - float(published)) <= within

        if not fits(value):
            judged = _departure(reason, fits)
        else:
            judged = (UNDECIDED, "A sample cannot tell; use --full.") if thinned else (AGREES, "")
        self.comparisons.append(Comparison(quantity, float(published), value, within, *judged))

    def count(
        self, quantity: str, published: int, computed: int, reason: Reason | None = None
    ) -> None:
        judged = (AGREES, "") if computed == published else _departure(reason, published.__eq__)
        self.comparisons.append(Comparison(quantity, published, int(computed), 0, *judged))

    def bracket(self, quantity: str, published: str, readings: Sequence[float], why: str) -> None:
        """Compare with a number whose method is left open: it must lie among the readings of it."""
        low, high, within = min(readings), max(readings), _last_digit(published)
        inside = low - within <= float(published) <= high + within
        judged = (UNDECIDED, why) if inside else (UNEXPLAINED, "")
        span = f"{low:.6g} to {high:.6g}"
        self.comparisons.append(Comparison(quantity, float(published), span, within, *judged))

    def claim(
        self, quantity: str, published: str, computed: str, reason: Reason | None = None
    ) -> None:
        """Compare with a statement. The two texts must be equal."""
        self._statement(quantity, published, computed, published == computed, reason)

    def trend(
        self, quantity: str, published: str, values: Sequence[float], reason: Reason | None = None
    ) -> None:
        """Compare with a statement about several values, which is one of `TRENDS`."""
        holds = len(values) > 0 and TRENDS[published](values)
        self._statement(quantity, published, listed(values, 4), holds, reason)

    def order(self, quantity: str, published: Sequence[str], found: Sequence[str]) -> None:
        """The published kinds must be found in their order. Others may lie between them."""
        remaining = iter(found)
        holds = all(kind in remaining for kind in published)
        self._statement(quantity, ", ".join(published), ", ".join(found), holds, None)

    def undecided(self, quantity: str, published: str, computed: str, why: str) -> None:
        self.comparisons.append(Comparison(quantity, published, computed, None, UNDECIDED, why))

    def note(self, text: str) -> None:
        self.notes.append(text)

    def require_complete(self, title: str, result: Any) -> None:
        if not result.complete:
            self.claim(f"{title}: the diagram", "complete", " ".join(result.warnings))

    def figure(self, draw: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Say how to draw the item. `draw` returns a figure or axes, and runs only if asked."""
        self.draw = partial(draw, *arguments, **options)

    def _statement(
        self, quantity: str, published: str, computed: str, holds: bool, reason: Reason | None
    ) -> None:
        judged = (AGREES, "") if holds else _departure(reason, published.__eq__)
        self.comparisons.append(Comparison(quantity, published, computed, None, *judged))


def _last_digit(printed: str) -> float:
    """A whole unit, not a half, because the thesis often cuts digits off instead of rounding."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _departure(reason: Reason | None, fits: Callable[[Any], bool]) -> tuple[str, str]:
    if reason is not None and reason.holds and fits(reason.gives):
        return DEPARTS, reason.text
    return UNEXPLAINED, ""


@dataclass(frozen=True)
class Item:
    name: str
    title: str
    fill: Callable[[Findings], None]

    @property
    def source(self) -> str:
        return PUBLICATIONS[self.name.partition("-")[0]]


def item(name: str, title: str) -> Callable[[Callable[[Findings], None]], Item]:
    """Declare an item, named like thesis-fig-3.1. Every module of this folder is searched."""
    return lambda fill: Item(name, title, fill)


def listed(values: Sequence[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)
