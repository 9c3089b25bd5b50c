"""An item is one figure or table of a publication: a function that fills in its `Findings`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

AGREES, DEPARTS, UNEXPLAINED = "agrees", "departs", "unexplained"

#: An item's name begins with the key of its publication.
PUBLICATIONS = {
    "thesis": "Kovach-Orr (2014)",
    "ramos": "Ramos-Jiliberto, Duarte & Frodden (2008)",
    "ehrlich": "Ehrlich & Gaedke (2018)",
    "velzen": "van Velzen et al. (2018)",
}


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

    A `reason` explains a known departure, and is shown only if the values do differ. A
    difference without one is unexplained, and fails the command.
    """

    full: bool = False
    comparisons: list[Comparison] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    draw: Callable[[], Any] | None = None

    def number(
        self,
        quantity: str,
        published: str,
        computed: float | None,
        *,
        within: float | None = None,
        reason: str = "",
    ) -> None:
        """Compare with a number as printed: to one unit in its last digit, or to `within`."""
        if within is None:
            within = 10.0 ** int(Decimal(published).as_tuple().exponent)
        value = math.nan if computed is None else float(computed)
        holds = abs(value - float(published)) <= within
        self._add(quantity, float(published), value, within, holds, reason)

    def claim(
        self,
        quantity: str,
        published: str,
        computed: str,
        holds: bool | None = None,
        *,
        reason: str = "",
    ) -> None:
        """Compare with a statement. Without `holds`, the two texts must be equal."""
        holds = published == computed if holds is None else holds
        self._add(quantity, published, computed, None, holds, reason)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def trend(
        self,
        quantity: str,
        published: str,
        values: Sequence[float],
        test: Callable[[Sequence[float]], Any],
        reason: str = "",
    ) -> None:
        """Compare a statement about several values."""
        self.claim(quantity, published, listed(values), bool(test(values)), reason=reason)

    def require_complete(self, title: str, result: Any) -> None:
        if not result.complete:
            self.claim(f"{title}: the diagram", "complete", " ".join(result.warnings))

    def figure(self, draw: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Say how to draw the item. `draw` returns a figure or axes, and runs only if asked."""
        self.draw = partial(draw, *arguments, **options)

    def _add(
        self,
        quantity: str,
        published: float | str,
        computed: float | str,
        tolerance: float | None,
        holds: bool,
        reason: str,
    ) -> None:
        agreement = AGREES if holds else DEPARTS if reason else UNEXPLAINED
        self.comparisons.append(
            Comparison(quantity, published, computed, tolerance, agreement, "" if holds else reason)
        )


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
