"""The result of `reproduce`."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bifur._output import PathLike, write_csv, write_text
from bifur._reproduce.sheet import AGREES, DEPARTS, UNEXPLAINED, Comparison, Item, Sheet
from bifur._tables import Report, Reported
from bifur._views.style import save_figure
from bifur.models._errors import InputError

HEADER = ("quantity", "published", "computed", "within", "agreement")


class Reproduced(Reported):
    """One figure or table: its `comparisons` and `notes`, and `plot()` if it has a figure."""

    def __init__(self, item: Item, sheet: Sheet) -> None:
        self.name, self.title, self.source = item.name, item.title, item.source
        self.comparisons, self.notes = tuple(sheet.comparisons), tuple(sheet.notes)
        self._draw = sheet.draw

    def plot(self) -> Any:
        """Draw the item. Returns the figure."""
        if self._draw is None:
            raise InputError(f"{self.name} has no figure; print it to see its table")
        drawn = self._draw()
        return (drawn.flat[0] if hasattr(drawn, "flat") else drawn).figure

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.title,
            "source": self.source,
            "comparisons": [dataclasses.asdict(each) for each in self.comparisons],
            "notes": list(self.notes),
        }

    def _save(self, folder: Path) -> None:
        header = [column.name for column in dataclasses.fields(Comparison)]
        write_csv(folder / f"{self.name}.csv", header, map(dataclasses.astuple, self.comparisons))
        if self._draw is not None:
            save_figure(self.plot(), folder / f"{self.name}.png")

    def _report(self) -> Report:
        reasons = list(dict.fromkeys(each.reason for each in self.comparisons if each.reason))
        rows = [
            (
                each.quantity,
                _text(each.published),
                _text(each.computed),
                "" if each.tolerance is None else f"{each.tolerance:.2g}",
                each.agreement + (f" [{reasons.index(each.reason) + 1}]" if each.reason else ""),
            )
            for each in self.comparisons
        ]
        notes = [*(f"[{n}] {reason}" for n, reason in enumerate(reasons, 1)), *self.notes]
        columns = [column for column in zip(HEADER, *rows, strict=True) if any(column[1:])]
        return Report(f"{self.name}: {self.title}", [list(zip(*columns, strict=True))], notes)


class Reproduction(Mapping[str, Reproduced]):
    """The recomputed items, by name."""

    def __init__(self, items: Sequence[Reproduced]) -> None:
        self._items = {each.name: each for each in items}

    def __getitem__(self, name: str) -> Reproduced:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    @property
    def counts(self) -> dict[str, int]:
        """How many comparisons agree, depart for a known reason, or differ unexplained."""
        found = Counter(row.agreement for each in self.values() for row in each.comparisons)
        return {word: found[word] for word in (AGREES, DEPARTS, UNEXPLAINED)}

    def save(self, folder: PathLike) -> None:
        """Write NAME.csv for each item, NAME.png if it has a figure, and summary.md of them all."""
        target = made_folder(folder)
        write_text(target / "summary.md", self._summary())
        for each in self.values():
            each._save(target)

    def to_dict(self) -> dict[str, Any]:
        return {"items": [each.to_dict() for each in self.values()], "counts": self.counts}

    def _summary(self) -> str:
        """Markdown: a count for each item, and then the items in full."""
        rows: list[Sequence[str]] = [("item", "subject", "agree", "depart", "unexplained")]
        for each in self.values():
            counts = Reproduction([each]).counts.values()
            rows.append((f"`{each.name}`", each.title, *(str(count or "") for count in counts)))
        parts = ["## Overview", self._tally(), _markdown(rows)]
        for source in dict.fromkeys(each.source for each in self.values()):
            parts.append(f"## {source}")
            for report in (each._report() for each in self.values() if each.source == source):
                parts += [f"### {report.title}", *map(_markdown, report.tables), *report.notes]
        return "\n\n".join(parts) + "\n"

    def _tally(self) -> str:
        agree, depart, unexplained = self.counts.values()
        return f"Agree: {agree}. Depart for a known reason: {depart}. Unexplained: {unexplained}."

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), self._tally()])

    def _repr_html_(self) -> str:
        return "".join(each._repr_html_() for each in self.values()) + f"<p>{self._tally()}</p>"


class Contents(Reported, Mapping[str, str]):
    """The title of every item, by name."""

    def __init__(self, items: Sequence[Item]) -> None:
        self._items = {each.name: each for each in items}

    def __getitem__(self, name: str) -> str:
        return self._items[name].title

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def to_dict(self) -> dict[str, Any]:
        items = self._items.values()
        return {"items": [{"name": i.name, "title": i.title, "source": i.source} for i in items]}

    def _report(self) -> Report:
        sources = {each.name.partition("-")[0]: each.source for each in self._items.values()}
        notes = [f"{key}: {source}" for key, source in sources.items()]
        notes.append("Give a name, its beginning (thesis, thesis-fig-3) or all.")
        return Report("What can be reproduced", [[("name", "title"), *self.items()]], notes)


def made_folder(folder: PathLike) -> Path:
    target = Path(folder).expanduser()
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {str(folder)!r}: {error.strerror}; choose another place"
        ) from None
    return target


def _text(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "none" if math.isnan(value) else f"{value:.6g}"


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
