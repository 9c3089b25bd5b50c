"""Figures of trials, fitted responses and the x/f(x) check."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from bifur._fit.depletion import depth
from bifur._fit.result import Fits
from bifur._fit.single import Fit
from bifur._views.style import COLOURS, DASHES, axes, literal, new_figure
from bifur.models._errors import InputError

MAX_PANELS = 24
PANEL_SIZE = (4.6, 3.6)
_POINTS = {"s": 22, "facecolors": "none", "edgecolors": "0.25", "linewidths": 0.8, "zorder": 3}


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


def panel_grid(count: int, columns: int) -> list[Any]:
    if count > MAX_PANELS:
        raise InputError(
            f"the figure would have {count} panels, and the limit is {MAX_PANELS}; "
            "draw fewer groups at a time"
        )
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def short(text: str) -> str:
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
            _expected(fit, densities, exposure) / (1 if is_even else exposure),
            color=COLOURS[style % 7],
            linestyle=DASHES[style % len(DASHES)],
            linewidth=2.4 if fit is fits.best else 1.2,
            label=short(fit.response) + ("" if fit.weight is None else f" ({fit.weight:.2f})"),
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


def _expected(fit: Fit, densities: np.ndarray, exposure: float) -> np.ndarray:
    if fit._misfit.replaced:
        return exposure * fit.rate(densities)
    with np.errstate(all="ignore"):
        return -densities * np.expm1(-depth(fit.rate, densities, np.full_like(densities, exposure)))


def _title(fits: Fits, ax: Any) -> None:
    if fits.best.group is not None:
        ax.set_title(literal(textwrap.fill(fits.best.group[:80], 40)), fontsize="medium")
