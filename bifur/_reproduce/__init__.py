"""The figures and tables of four publications, recomputed through the public interface."""

import importlib
import math
import pkgutil
import re
from collections.abc import Sequence
from pathlib import Path
from typing import overload

from bifur._progress import Progress
from bifur._reproduce.findings import PUBLICATIONS, UNEXPLAINED, Comparison, Findings, Item
from bifur._reproduce.results import Contents, Reproduced, Reproduction
from bifur._views import reproduction as files
from bifur.models._errors import ComputationError, InputError, unknown_name


@overload
def reproduce(*, full: bool = False) -> Contents: ...
@overload
def reproduce(name: str, /, *names: str, full: bool = False) -> Reproduction: ...
def reproduce(*names: str, full: bool = False) -> Reproduction | Contents:
    """Recompute published figures and tables, and compare them with what was published.

    Parameters
    ----------
    *names
        Items, such as "thesis-table-3.1"; the beginning of several, such as "thesis"; or "all".
    full
        Use the publications' own grids. By default the largest sweeps are thinned.

    Returns
    -------
    Reproduction
        The items by name. Print it for the tables; `save(folder)` writes tables and figures.
        With no names, the title of every item by name instead.

    Examples
    --------
    >>> bifur.reproduce()["thesis-table-3.2"]
    'Where the Hopf curves cross'
    >>> bifur.reproduce("thesis-table-3.2").counts
    {'agrees': 9, 'departs': 0, 'not decided': 0, 'unexplained': 0}
    """
    if not names:
        return Contents(all_items())
    items = selected(names)
    with Progress("reproduce", len(items)) as progress:
        return Reproduction([recomputed(each, full) for each in progress.through(items)])


def reproduce_into(folder: Path, names: Sequence[str], full: bool, resume: bool) -> Reproduction:
    """Save each item as it ends. With `resume`, take over what the folder already holds."""
    items, done = selected(names), []
    folder = files.prepared_folder(folder, [each.name for each in items])
    store = files.chunk_folder(folder, resume) if full else None
    with Progress("reproduce", len(items)) as progress:
        for each in progress.through(items):
            found = stored(each, folder) if resume else None
            if found is None or found.full != full:
                found = recomputed(each, full, store)
                files.save_item(found, folder)
            done.append(found)
            files.save_summary(Reproduction(done), folder)
    return Reproduction(done)


def stored(item: Item, folder: Path) -> Reproduced | None:
    """An item as it was saved, without its figure. None if its file is missing or damaged."""
    try:
        document = files.read_item(item.name, folder)
        rows = [
            Comparison(**row | {"computed": math.nan} if row["computed"] is None else row)
            for row in document["comparisons"]
        ]
        return Reproduced(item, Findings(document["full"], None, rows, document["notes"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def recomputed(item: Item, full: bool, store: Path | None = None) -> Reproduced:
    findings = Findings(full, store)
    try:
        item.fill(findings)
    except ComputationError as error:
        # One failure must not cost the other items of a long run.
        failure = Comparison("the computation", "", f"failed: {error}", None, UNEXPLAINED, "")
        findings.comparisons.append(failure)
    return Reproduced(item, findings)


def all_items() -> list[Item]:
    found = {}
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, Item):
                found[value.name] = value
    return sorted(found.values(), key=_reading_order)


def selected(names: Sequence[str]) -> list[Item]:
    items = all_items()
    chosen: dict[str, Item] = {}
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{name!r} is not a name; write reproduce('thesis', 'ramos-fig-2')")
        start = name.strip().lower()
        matches = [i for i in items if start in ("all", i.name)] or [
            i for i in items if re.match(re.escape(start) + r"[-.]", i.name)
        ]
        if not matches:
            raise unknown_name("item", name, ["all", *PUBLICATIONS, *(i.name for i in items)])
        chosen |= {each.name: each for each in matches}
    return list(chosen.values())


def _reading_order(item: Item) -> tuple[int, list[str], str]:
    """By publication, then by number: 2.10 follows 2.9, and appendices come last."""
    key, kind, number = item.name.split("-", 2)
    parts = [
        part.zfill(3) if part.isdigit() else part for part in re.findall(r"\d+|[a-z]+", number)
    ]
    return list(PUBLICATIONS).index(key), parts, kind
