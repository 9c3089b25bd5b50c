"""Figures and files of fits, of the x/f(x) check, and of the verdicts that the fits imply."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import bifur
from bifur._output import PathLike
from bifur._views.saving import CsvTable, save_by_suffix
from bifur._views.style import COLOURS, DASHES, axes, literal, new_figure
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from bifur._fit.result import Fits
    from bifur._fit.verdict import Judged, Verdicts

_LEGEND_WIDTH = 3.0
MAX_PANELS = 24
PANEL_SIZE = (4.6, 3.6)
_POINTS = {"s": 22, "facecolors": "none", "edgecolors": "0.25", "linewidths": 0.8, "zorder": 3}


def save(path: PathLike, document: Callable[[], dict[str, Any]], figure: Callable[[], Any]) -> None:
    save_by_suffix(path, document=document, table=lambda: _table(document()), figure=figure)


def _table(document: dict[str, Any]) -> CsvTable:
    scores = ["rss", "log_likelihood", "aicc", "weight", "limit", "verdict", "breadth_limit"]
    scores = [key for key in scores if key in document["fits"][0]]
    rows = (
        [fit["group"], fit["response"], name, value, *fit["intervals"].get(name, (None, None))]
        + [fit[key] for key in scores]
        for fit in document["fits"]
        for name, value in fit["parameters"].items()
    )
    return ["group", "response", "parameter", "value", "lower", "upper", *scores], rows


def each_group(fits: Fits, draw: Callable[[Fits, Any], None], ax: Any) -> Any:
    groups = list(fits.groups.values())
    if len(groups) == 1:
        ax = axes(ax)
        draw(fits, ax)
        return ax
    panels = panel_grid(len(groups), 3) if ax is None else list(np.ravel(ax))
    if len(panels) != len(groups):
        raise InputError(f"there are {len(groups)} groups; give axes for each, or plot .groups[…]")
    for group, panel in zip(groups, panels, strict=True):
        draw(group, panel)
    return panels


def summary_figure(fits: Fits) -> Any:
    """A row for each group: the fits, and the x/f(x) check."""
    panels = iter(panel_grid(2 * len(fits.groups), 2))
    for group in fits.groups.values():
        draw_fits(group, next(panels))
        draw_ratio(group, last := next(panels))
    return last.figure


def check_panels(count: int) -> None:
    if count > MAX_PANELS:
        raise InputError(
            f"the figure would have {count} panels, and the limit is {MAX_PANELS}; "
            "draw fewer groups at a time"
        )


def panel_grid(count: int, columns: int) -> list[Any]:
    check_panels(count)
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _short(text: str) -> str:
    return literal(text if len(text) <= 28 else text[:27] + "…")


def draw_fits(fits: Fits, ax: Any) -> None:
    misfit = fits.best._misfit
    trials = misfit.trials
    # Trials of different lengths or numbers of predators are comparable only as rates.
    exposure = float(np.median(trials.exposure))
    is_even = bool(np.all(trials.exposure == exposure))
    eaten = trials.eaten if is_even else trials.eaten / trials.exposure
    if fits.best.aicc is None:
        ax.plot(trials.density, eaten, color="0.8", linewidth=6, label="target", zorder=1)
    else:
        pairs, counts = np.unique(np.c_[trials.density, eaten], axis=0, return_counts=True)
        ax.scatter(*pairs.T, **_POINTS | {"s": 22 * np.sqrt(counts)})
    densities = np.linspace(0, trials.density.max() * 1.03, 400)[1:]
    names = sorted(fit.response for fit in fits)  # a response looks the same in every panel
    for fit in fits:
        style = names.index(fit.response)
        ax.plot(
            densities,
            fit._eaten(densities, exposure) / (1 if is_even else exposure),
            color=COLOURS[style % 7],
            linestyle=DASHES[style % len(DASHES)],
            linewidth=2.4 if fit is fits.best else 1.2,
            label=_short(fit.response) + ("" if fit.weight is None else f" ({fit.weight:.2f})"),
        )
    per_trial = is_even and fits.best.aicc is not None
    ax.set_xlabel("Prey density" if misfit.replaced else "Initial prey density")
    ax.set_ylabel("Prey eaten" if per_trial else "Prey eaten per predator and time")
    ax.set_xlim(0, densities[-1])
    ax.set_ylim(bottom=0)
    title = None if fits.best.weight is None else "Akaike weight"
    ax.legend(title=title, fontsize="x-small", title_fontsize="x-small", ncols=2, frameon=False)
    _title(fits, ax)


def draw_ratio(fits: Fits, ax: Any) -> None:
    check = fits.ratio
    ax.set_xlabel("Prey density x" if fits.best._misfit.replaced else "Log-mean prey density x")
    ax.set_ylabel("x / f(x)")
    _title(fits, ax)
    if check is None:
        ax.text(0.5, 0.5, "Too few trials have a ratio", ha="center", transform=ax.transAxes)
        return
    densities = np.linspace(check.density.min(), check.density.max(), 200)
    ax.scatter(check.density, check.ratio, **_POINTS)
    curves = (
        (check.line, f"line, type 2 (AIC {check.aic_linear:.1f})"),
        (check.parabola, f"parabola (AIC {check.aic_quadratic:.1f})"),
    )
    for (curve, label), colour, dashes in zip(curves, COLOURS, DASHES, strict=False):
        ax.plot(densities, curve(densities), color=colour, linestyle=dashes, label=label)
    ax.legend(fontsize="x-small", frameon=False)


def _title(fits: Fits, ax: Any) -> None:
    if fits.best.group is not None:
        ax.set_title(literal(textwrap.fill(fits.best.group[:80], 40)), fontsize="medium")


def verdict_figure(verdicts: Verdicts) -> Any:
    """Fits beside the m–K diagrams that they imply."""
    groups = list(verdicts.fits.groups.values())
    shown = verdicts._shown()
    count = len(groups) + len(shown)
    panels = panel_grid(count, 2 if groups[1:] or count == 4 else 3 if count in (5, 6, 9) else 4)
    step = 2 if groups[1:] else count  # a row for each group, or the fits once and first
    for fits, panel in zip(groups, panels[::step], strict=True):
        draw_fits(fits, panel)
    planes = [panel for i, panel in enumerate(panels) if i % step]
    figure = panels[0].figure
    figure.set_figwidth(0.8 * figure.get_figwidth() + _LEGEND_WIDTH)
    titles = map(_verdict_title, shown)
    bifur.plot_diagrams(dict(zip(titles, verdicts._diagrams, strict=True)), ax=planes)
    for (fit, _), plane in zip(shown, planes, strict=True):
        _mark_data(plane, float(fit._misfit.density.max()))
    return figure


def _verdict_title(item: Judged) -> str:
    fit, classification = item
    weight = "" if fit.weight is None else f" (weight {fit.weight:.2f})"
    name = fit.response if fit.group is None else f"{fit.group}\n{fit.response}"
    return f"{name}: {classification.verdict}{weight}"


def _mark_data(ax: Any, highest: float) -> None:
    """Right of this mark, prey can be denser than in any trial."""
    place = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
    arrow = {"arrowstyle": "-|>", "color": "0.2", "linewidth": 0.8}
    ax.annotate("", (highest, 1), (0, -16), arrowprops=arrow, **place)
    ax.annotate("densest trial", (highest, 1), (4, -14), fontsize="x-small", color="0.2", **place)
