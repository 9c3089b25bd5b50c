"""The folder of tables and figures that `reproduce` writes."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur._output import PathLike, check_destination, refusing, to_json, write_csv, write_text
from bifur._views.style import save_figure

if TYPE_CHECKING:
    from bifur._reproduce.results import Reproduced, Reproduction

FORMAT_VERSION = 1
_SUFFIXES = (".csv", ".png", ".json")
_COLUMNS = ("quantity", "published", "computed", "tolerance", "agreement", "reason")


def prepared_folder(folder: PathLike, names: Iterable[str]) -> Path:
    """Make the folder, and refuse it unless the files of these items can be written there."""
    target = Path(folder).expanduser()
    with refusing(folder):
        target.mkdir(parents=True, exist_ok=True)
    for file in ["summary.md", *(name + suffix for name in names for suffix in _SUFFIXES)]:
        check_destination(target / file)
    return target


def chunk_folder(folder: Path, resume: bool) -> Path:
    """Where the long sweeps keep their chunks. A fresh run takes none from an earlier one."""
    chunks = folder / "thesis-table-2.2.chunks"
    if not resume:
        shutil.rmtree(chunks, ignore_errors=True)
    return chunks


def save_folder(result: Reproduction, folder: PathLike) -> None:
    target = prepared_folder(folder, result)
    for item in result.values():
        save_item(item, target)
    save_summary(result, target)


def save_item(item: Reproduced, folder: Path) -> None:
    """The JSON file comes last, so an item that has one is whole."""
    rows = ([getattr(each, key) for key in _COLUMNS] for each in item.comparisons)
    write_csv(folder / f"{item.name}.csv", _COLUMNS, rows)
    if item._draw is not None:
        save_figure(item.plot(), folder / f"{item.name}.png")
    document = {"format_version": FORMAT_VERSION} | item.to_dict()
    write_text(folder / f"{item.name}.json", to_json(document))


def read_item(name: str, folder: Path) -> dict[str, Any]:
    document = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    if document["format_version"] != FORMAT_VERSION:
        raise ValueError(f"{name} was saved in another format")
    return document


def save_summary(result: Reproduction, folder: Path) -> None:
    write_text(folder / "summary.md", _summary(result))


def _summary(result: Reproduction) -> str:
    """Markdown: a count for each item, and then the items in full."""
    rows: list[Sequence[str]] = [("item", "subject", *result.counts)]
    for each in result.values():
        counts = type(result)([each]).counts.values()
        rows.append((f"`{each.name}`", each.title, *(str(count or "") for count in counts)))
    parts = ["## Overview", result._tally(), markdown_table(rows)]
    for source in dict.fromkeys(each.source for each in result.values()):
        parts.append(f"## {source}")
        for report in (each._report() for each in result.values() if each.source == source):
            parts += [f"### {report.title}", *map(markdown_table, report.tables), *report.notes]
    return "\n\n".join(parts) + "\n"


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
