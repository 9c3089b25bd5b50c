"""The folder of tables and figures that `reproduce` writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bifur._output import PathLike, check_destination, refusing, write_csv, write_text
from bifur._views.style import save_figure

if TYPE_CHECKING:
    from bifur._reproduce.results import Reproduction

_COLUMNS = ("quantity", "published", "computed", "tolerance", "agreement", "reason")


def prepared_folder(folder: PathLike, names: Iterable[str]) -> Path:
    """Make the folder, and refuse it unless the files of these items can be written there."""
    target = Path(folder).expanduser()
    with refusing(folder):
        target.mkdir(parents=True, exist_ok=True)
    for file in ["summary.md", *(name + suffix for name in names for suffix in (".csv", ".png"))]:
        check_destination(target / file)
    return target


def save_folder(result: Reproduction, folder: PathLike) -> None:
    target = prepared_folder(folder, result)
    write_text(target / "summary.md", _summary(result))
    for name, item in result.items():
        rows = ([getattr(each, key) for key in _COLUMNS] for each in item.comparisons)
        write_csv(target / f"{name}.csv", _COLUMNS, rows)
        if item._draw is not None:
            save_figure(item.plot(), target / f"{name}.png")


def _summary(result: Reproduction) -> str:
    """Markdown: a count for each item, and then the items in full."""
    rows: list[Sequence[str]] = [("item", "subject", "agree", "depart", "unexplained")]
    for each in result.values():
        counts = type(result)([each]).counts.values()
        rows.append((f"`{each.name}`", each.title, *(str(count or "") for count in counts)))
    parts = ["## Overview", result._tally(), _markdown(rows)]
    for source in dict.fromkeys(each.source for each in result.values()):
        parts.append(f"## {source}")
        for report in (each._report() for each in result.values() if each.source == source):
            parts += [f"### {report.title}", *map(_markdown, report.tables), *report.notes]
    return "\n\n".join(parts) + "\n"


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
