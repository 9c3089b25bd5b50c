"""The figure, the tables and the files of verdicts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike
from bifur._views.frames import frame, of_records, one_of, rows_of
from bifur._views.saving import save_by_suffix
from bifur._views.style import add_legend, axes, label, literal, mark_incomplete, restyled, symbol

if TYPE_CHECKING:
    from pandas import DataFrame

    from bifur._classify.result import Classification
    from bifur._classify.scan import VerdictScan

_FILLS = {
    "complete": ("#6BB5E3", None),
    "strong": ("#D3EDE3", None),
    "weak": ("#FBDDA8", "///"),
    "no-coexistence": ("#FFFFFF", None),
    "undetermined": ("#CFCFCF", "xx"),
}
_COLUMNS = ("verdict", "breadth_limit", "breadth_error", "smallest_destabilising", "evidence")


def save(
    result: Classification | VerdictScan, path: PathLike, figure: Callable[[], Any] | None = None
) -> None:
    def table() -> Any:
        return rows_of(result.to_dataframe())

    save_by_suffix(path, result=result, document=result.to_dict, table=table, figure=figure)


def verdict_frame(*results: Classification) -> DataFrame:
    return frame(({}, each.parameters, {k: getattr(each, k) for k in _COLUMNS}) for each in results)


def scan_frame(scan: VerdictScan, table: str) -> DataFrame:
    intervals = ({"low": a, "high": b, "verdict": verdict} for (a, b), verdict in scan.intervals)
    return one_of(
        table,
        values=lambda: verdict_frame(*scan.classifications),
        intervals=lambda: of_records(intervals),
    )


def draw_scan(scan: VerdictScan, ax: Any) -> Any:
    ax, first = axes(ax, 7.2, 4.0), scan.classifications[0]
    entries: dict[str, Any] = {}
    verdicts = np.array([each.verdict for each in scan.classifications])
    line = {"color": "black", "linewidth": 1.3, "marker": "o", "markersize": 3, "clip_on": False}
    line = restyled(line, "breadth")
    for (low, high), verdict in scan.intervals:
        colour, hatch = _FILLS[verdict]
        fill = {"facecolor": colour, "hatch": hatch, "edgecolor": "#00000040", "linewidth": 0.5}
        fill = restyled(fill, verdict)
        within = (scan.values >= low) & (scan.values <= high) & (verdicts == verdict)
        x, y = scan.values[within], scan.breadth_limits[within]
        if low < high:
            entries[verdict] = ax.axvspan(low, high, **fill)
            ax.plot(x, np.where(np.isfinite(y), y, np.nan), **line)
        else:
            alone = {"linestyle": "", "markersize": 7, "markerfacecolor": fill["facecolor"]}
            (entries[f"{verdict}, at one value"],) = ax.plot(x, y, **line | alone, zorder=4)
        if np.isinf(y).any():
            top = {"marker": "^", "linestyle": "", "transform": ax.get_xaxis_transform()}
            endless = x[np.isinf(y)]
            (entries["infinite breadth"],) = ax.plot(endless, np.ones(len(endless)), **line | top)
    words = f"breadth in {symbol(first.mortality)} as {symbol(first.enrichment)}" + r"$\,\to\infty$"
    ax.set(xscale="log" if scan._log else "linear", xlim=scan.values[[0, -1]])
    ax.set(xlabel=label(scan.parameter), ylabel=label("breadth", words), title=literal(first.model))
    limits = scan.breadth_limits
    ax.set_ylim(0, 1.08 * limits[np.isfinite(limits)].max(initial=0) or 1)
    if not scan.complete:
        mark_incomplete(ax)
    add_legend(ax, entries)
    return ax
