"""Results as tables, for a terminal and for Jupyter."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bifur.models._text import printable


@dataclass
class Report:
    """A title, tables of text (each with its header as the first row), and closing notes."""

    title: str
    tables: list[Sequence[Sequence[str]]] = field(default_factory=list)
    notes: Sequence[str] = ()

    def text(self) -> str:
        lines = [self.title]
        for table in self.tables:
            if len(table) > 1:
                rows = [list(map(printable, row)) for row in table]
                widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
                lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
                lines.append("")
        return printable("\n".join([*lines, *self.notes]).rstrip())

    def html(self) -> str:
        parts = [f"<p><b>{html.escape(self.title)}</b></p>"]
        for header, *rows in self.tables:
            if rows:
                body = "".join(_html_row("td", row) for row in rows)
                parts.append(f"<table>{_html_row('th', header)}{body}</table>")
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        # MathJax pairs dollars only within one element.
        return "".join(parts).replace("$", "<span>$</span>")


class Reported:
    """Gives a result both of its reprs from one `_report`."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def assignments(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in values.items())


def labelled(group: str | None, text: str) -> str:
    return text if group is None else f"{group}: {text}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _html_row(tag: str, cells: Sequence[str]) -> str:
    inside = "".join(f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
    return f"<tr>{inside}</tr>"
