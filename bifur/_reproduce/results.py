"""The result of `reproduce`."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from bifur._output import PathLike
from bifur._reproduce.findings import AGREEMENTS, Findings, Item
from bifur._tables import Report, Reported
from bifur._views import frames
from bifur._views.reproduction import save_folder
from bifur._views.style import figure_of, styled
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
HEADER = ("quantity", "published", "computed", "within", "agreement")


class Reproduced(Reported):
    """One figure or table, recomputed.

    Attributes
    ----------
    name, title, source
        Which it is, and from which publication.
    full
        Whether it was computed on the publication's own grid.
    comparisons
        Each has `quantity`, `published`, `computed`, `tolerance`, `agreement` and `reason`.
    notes
        How the publication was read where it leaves something open.
    """

    def __init__(self, item: Item, findings: Findings) -> None:
        self.name, self.title, self.source = item.name, item.title, item.source
        self.comparisons, self.notes = tuple(findings.comparisons), tuple(findings.notes)
        self.full, self._draw = findings.full, findings.draw

    @styled
    def plot(self) -> "Figure":
        """Draw the item. Returns the figure."""
        if self._draw is None:
            raise InputError(f"{self.name} has no figure; print it to see its table")
        return figure_of(self._draw())

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.title,
            "source": self.source,
            "full": self.full,
            "comparisons": [dataclasses.asdict(each) for each in self.comparisons],
            "notes": list(self.notes),
        }

    to_dataframe = frames.of_reproduction

    def _report(self) -> Report:
        reasons = list(dict.fromkeys(each.reason for each in self.comparisons if each.reason))
        rows = [
            (
                each.quantity,
                as_text(each.published),
                as_text(each.computed),
                "" if each.tolerance is None else f"{each.tolerance:.2g}",
                each.agreement + (f" [{reasons.index(each.reason) + 1}]" if each.reason else ""),
            )
            for each in self.comparisons
        ]
        notes = [*(f"[{n}] {reason}" for n, reason in enumerate(reasons, 1)), *self.notes]
        columns = [column for column in zip(HEADER, *rows, strict=True) if any(column[1:])]
        return Report(f"{self.name}: {self.title}", [list(zip(*columns, strict=True))], notes)


class _ByName(Mapping[str, T]):
    def __init__(self, items: Mapping[str, T]) -> None:
        self._items = items

    def __getitem__(self, name: str) -> T:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


class Reproduction(_ByName[Reproduced]):
    """The recomputed items, by name."""

    def __init__(self, items: Sequence[Reproduced]) -> None:
        super().__init__({each.name: each for each in items})

    @property
    def counts(self) -> dict[str, int]:
        """How many comparisons agree, depart for a tested reason, are open, or are unexplained."""
        found = Counter(row.agreement for each in self.values() for row in each.comparisons)
        return {word: found[word] for word in AGREEMENTS}

    def save(self, folder: PathLike) -> None:
        """Write each item as NAME.csv, NAME.json and NAME.png, and summary.md of them all."""
        save_folder(self, folder)

    def to_dict(self) -> dict[str, Any]:
        return {"items": [each.to_dict() for each in self.values()], "counts": self.counts}

    to_dataframe = frames.of_reproduction

    def _tally(self) -> str:
        return (
            "Agree: {}. Depart for a tested reason: {}. Not decided: {}. Unexplained: {}.".format(
                *self.counts.values()
            )
        )

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), self._tally()])

    def _repr_html_(self) -> str:
        return "".join(each._repr_html_() for each in self.values()) + f"<p>{self._tally()}</p>"


class Contents(Reported, _ByName[str]):
    """The title of every item, by name."""

    def __init__(self, items: Sequence[Item]) -> None:
        super().__init__({each.name: each.title for each in items})
        self._all = items

    def to_dict(self) -> dict[str, Any]:
        return {
            "items": [{"name": i.name, "title": i.title, "source": i.source} for i in self._all]
        }

    def _report(self) -> Report:
        sources = {each.name.partition("-")[0]: each.source for each in self._all}
        notes = [f"{key}: {source}" for key, source in sources.items()]
        notes.append("Give a name, its beginning (thesis, thesis-fig-3) or all.")
        return Report("What can be reproduced", [[("name", "title"), *self.items()]], notes)


def as_text(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "none" if math.isnan(value) else f"{value:.6g}"
