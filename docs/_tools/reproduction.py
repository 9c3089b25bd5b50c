"""Write the results in docs/reproduction.md from a full run.

    bifur reproduce all --full -o FOLDER
    python docs/_tools/reproduction.py FOLDER

Each part between a pair of markers is replaced, and the page's figures are copied.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from figures import DOCS, shrink

from bifur._reproduce import all_items, stored
from bifur._reproduce.findings import (
    AGREEMENTS,
    DEPARTS,
    PUBLICATIONS,
    UNDECIDED,
    UNEXPLAINED,
    Comparison,
)
from bifur._reproduce.results import Reproduction, as_text
from bifur._views.reproduction import markdown_table

PAGE = DOCS / "reproduction.md"
#: These have a table of their own.
FREQUENCIES = ("thesis-table-2.2", "thesis-table-2.c")


def full_run(folder: Path) -> Reproduction:
    found = {item.name: stored(item, folder) for item in all_items()}
    if missing := [name for name, item in found.items() if not (item and item.full)]:
        sys.exit(f"{folder} lacks a full run of {', '.join(missing)}; go on with --resume")
    return Reproduction(list(found.values()))


def counts(run: Reproduction) -> str:
    rows: list[Sequence[str]] = [("Publication", "Figures and tables", *AGREEMENTS)]
    for source in [*PUBLICATIONS.values(), "All"]:
        part = Reproduction([item for item in run.values() if source in (item.source, "All")])
        rows.append((source, str(len(part)), *map(str, part.counts.values())))
    return markdown_table(rows)


def differences(run: Reproduction, agreement: str) -> str:
    """A row for each reason, with its first comparison; without a reason, for each comparison."""
    groups: dict[tuple[str, str], list[Comparison]] = {}
    for name, item in run.items():
        for row in item.comparisons:
            if row.agreement == agreement and name not in FREQUENCIES:
                groups.setdefault((name, row.reason or row.quantity), []).append(row)
    rows = [("Item", "Quantity", "Published", "Computed", "Why")]
    for (name, _), (first, *others) in groups.items():
        quantity = first.quantity + (f" (and {len(others)} more)" if others else "")
        values = as_text(first.published), as_text(first.computed)
        rows.append((f"`{name}`", quantity, *values, first.reason))
    return markdown_table([row[:-1] if agreement == UNEXPLAINED else row for row in rows])


def frequencies(run: Reproduction) -> Iterator[Sequence[str]]:
    marks = {UNEXPLAINED: " †", DEPARTS: " ‡"}
    yield "Web", "Persistent", "Steady", "Persistent, mu < beta", "Steady, mu < beta"
    for web in range(1, 11):
        rows = (row for name in FREQUENCIES for row in run[name].comparisons)
        cells = [
            f"{row.computed:.2f} ({row.published:.2f})" + marks.get(row.agreement, "")
            for row in rows
            if row.quantity.startswith(f"web {web},")
        ]
        yield str(web), *cells


def main(folder: Path) -> None:
    run, text = full_run(folder), PAGE.read_text(encoding="utf-8")
    parts = {
        "counts": counts(run),
        "frequencies": markdown_table(list(frequencies(run))),
        **{word: differences(run, word) for word in (DEPARTS, UNDECIDED, UNEXPLAINED)},
    }
    for name, part in parts.items():
        before, rest = text.split(f"<!-- {name} -->")
        text = f"{before}<!-- {name} -->\n\n{part}\n\n{rest[rest.index('<!-- end -->') :]}"
    for name in re.findall(r"figures/reproduced-([\w.-]+\.png)", text):
        shrink(folder / name, DOCS / "figures" / f"reproduced-{name}")
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
