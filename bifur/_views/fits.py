"""Figures and files of fits, of the x/f(x) check, and of the verdicts that the fits imply."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import bifur
from bifur._output import PathLike
from bifur._views import style
from bifur._views.frames import Rows, frame
from bifur._views.saving import CsvTable, save_by_suffix
from bifur._views.style import add_legend, axes, label, literal, restyled, series_style
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from bifur._fit.result import Fits
    from bifur._fit.single import Fit
    from bifur._fit.verdict import Judged, Verdicts

_LEGEND_WIDTH = 3.0
MAX_PANELS = 24
PANEL_SIZE = (4.6, 3.6)
_POINTS: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 4.5,
    "markerfacecolor": "none",
    "color": "0.25",
    "markeredgewidth": 0.8,
    "zorder": 3,
}
_MARKERS = "os^Dv"
#: At most this many numbers of predators get a curve.
_MOST_LEVELS = 5


def save(result: Fits | Verdicts, path: PathLike, figure: Callable[[], Any]) -> None:
    document = result.to_dict
    save_by_suffix(
        path, result=result, document=document, table=lambda: _table(document()), figure=figure
    )


def fits_frame(fits: Fits, more: Sequence[Mapping[str, Any]]) -> DataFrame:
    blocks: list[Rows] = []
    for fit, extra in zip(fits, more, strict=True):
        ours = {} if fit.group is None else {"group": fit.group}
        keys: tuple[str, ...] = ("response", "weight", "aicc", "log_likelihood", "rss", "limit")
        keys += ("overdispersion",) * (fit.overdispersion is not None)
        values: dict[str, float] = {}
        for name, value in fit.parameters.items():
            ends = zip(
                (f"{name}_lower", f"{name}_upper"), fit.intervals.get(name, ()), strict=False
            )
            values |= {name: value, **dict(ends)}
        blocks.append(({**ours, **{key: getattr(fit, key) for key in keys}, **extra}, values, {}))
    return frame(blocks)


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


@style.styled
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


def panel_grid(count: int, columns: int, spare: float = 0) -> list[Any]:
    check_panels(count)
    width = PANEL_SIZE[0] * (0.8 if spare else 1)
    return style.panel_grid(count, columns, (width, PANEL_SIZE[1]), spare)


def _short(text: str) -> str:
    return literal(text if len(text) <= 28 else text[:27] + "…")


def draw_fits(fits: Fits, ax: Any) -> None:
    trials = fits.best._misfit.trials
    # Trials of different lengths or numbers of predators are comparable only as rates.
    is_even = not np.ptp(trials.exposure) and not trials.predators_vary
    densities = np.linspace(0, trials.density.max() * 1.03, 200)[1:]
    (_draw_by_predators if trials.predators_vary else _draw_responses)(fits, ax, densities, is_even)
    per_trial = is_even and fits.best.aicc is not None
    across = "Prey density" if fits.best._misfit.replaced else "Initial prey density"
    ax.set_xlabel(label("density", across))
    ax.set_ylabel(label("eaten", "Prey eaten" if per_trial else "Eaten per predator and time"))
    ax.set_xlim(0, densities[-1])
    ax.set_ylim(bottom=0)
    _title(fits, ax)


def _draw_responses(fits: Fits, ax: Any, densities: np.ndarray, is_even: bool) -> None:
    trials = fits.best._misfit.trials
    if fits.best.aicc is None:
        ax.plot(trials.density, trials.eaten, color="0.8", linewidth=6, label="target", zorder=1)
    else:
        _draw_trials(ax, trials, is_even, restyled(_POINTS, "trials"))
    names = sorted(fit.response for fit in fits)  # a response looks the same in every panel
    for fit in fits:
        words = label(fit.response, _short(fit.response))
        words += "" if fit.weight is None or not words else f" ({fit.weight:.2f})"
        width = 2.2 if fit is fits.best else 1.0
        look = series_style(names.index(fit.response), fit.response, linewidth=width, label=words)
        _draw_curve(ax, fit, trials, densities, is_even, look, with_band=fit is fits.best)
    title = None if fits.best.weight is None else "Akaike weight"
    add_legend(ax, inside=len(fits) <= 4, title=title)


def _draw_by_predators(fits: Fits, ax: Any, densities: np.ndarray, is_even: bool) -> None:
    """The best response, at each number of predators or at the middle of each class of them."""
    from matplotlib.lines import Line2D

    trials, entries = fits.best._misfit.trials, {}
    levels = np.unique(trials.predators)
    for k, numbers in enumerate(np.array_split(levels, min(len(levels), _MOST_LEVELS))):
        words = " to ".join(dict.fromkeys(f"{number:.3g}" for number in numbers[[0, -1]]))
        words += " predator" + "s" * (words != "1")
        some, look = trials.take(np.isin(trials.predators, numbers)), series_style(k, words)
        marks: dict[str, Any] = _POINTS | {
            "marker": _MARKERS[k],
            "color": look.get("color", "0.25"),
        }
        _draw_trials(ax, some, is_even, marks)
        _draw_curve(ax, fits.best, some, densities, is_even, look, with_band=True)
        entries[words] = Line2D([], [], **marks | look)
    add_legend(ax, entries, title=label(fits.best.response, _short(fits.best.response)))


def _draw_trials(ax: Any, trials: Any, is_even: bool, look: dict[str, Any]) -> None:
    scale = 1 if is_even else trials.exposure
    eaten = trials.eaten / scale
    if np.isfinite(trials.error).any():
        bars = {"fmt": "none", "ecolor": look["color"], "elinewidth": 0.7}
        ax.errorbar(trials.density, eaten, np.nan_to_num(trials.error / scale), **bars)
    # A marker's area grows with the number of trials that it hides.
    pairs, counts = np.unique(np.c_[trials.density, eaten], axis=0, return_counts=True)
    for count in np.unique(counts):
        size = {"markersize": look["markersize"] * count**0.25}
        ax.plot(*pairs[counts == count].T, **look | size)


def _draw_curve(
    ax: Any, fit: Fit, trials: Any, densities: np.ndarray, is_even: bool, look: Any, with_band: bool
) -> None:
    predators = float(np.median(trials.predators))
    exposure = predators * float(np.median(trials.exposure / trials.predators))

    def curve(each: Fit) -> np.ndarray:
        return each._eaten(densities, exposure, predators) / (1 if is_even else exposure)

    (line,) = ax.plot(densities, curve(fit), **look)
    if with_band and fit._resamples:
        band = restyled({"facecolor": line.get_color(), "alpha": 0.18, "linewidth": 0}, "band")
        ax.fill_between(densities, *fit._band(curve), **band)


def draw_ratio(fits: Fits, ax: Any) -> None:
    check = fits.ratio
    words = "Prey density" if fits.best._misfit.replaced else "Log-mean prey density"
    ax.set(xlabel=label("density", f"{words} $x$"), ylabel=label("ratio", "$x / f(x)$"))
    _title(fits, ax)
    if check is None:
        ax.text(0.5, 0.5, "Too few trials have a ratio", ha="center", transform=ax.transAxes)
        return
    densities = np.linspace(check.density.min(), check.density.max(), 200)
    ax.plot(check.density, check.ratio, **restyled(_POINTS, "trials"))
    curves = (
        (check.line, "line", check.aic_linear),
        (check.parabola, "parabola", check.aic_quadratic),
    )
    for k, (curve, name, aic) in enumerate(curves):
        words = label(name, f"{name} (AIC {aic:.1f})")
        ax.plot(densities, curve(densities), **series_style(k, name, label=words))
    add_legend(ax, inside=True)


def _title(fits: Fits, ax: Any) -> None:
    if fits.best.group is not None:
        ax.set_title(literal(textwrap.fill(fits.best.group[:80], 40)), fontsize="medium")


def verdict_figure(verdicts: Verdicts) -> Any:
    """Fits beside the m–K diagrams that they imply."""
    groups = list(verdicts.fits.groups.values())
    shown = verdicts._shown()
    count = len(groups) + len(shown)
    panels = panel_grid(
        count, 2 if groups[1:] or count == 4 else 3 if count in (5, 6, 9) else 4, _LEGEND_WIDTH
    )
    step = 2 if groups[1:] else count  # a row for each group, or the fits once and first
    for fits, panel in zip(groups, panels[::step], strict=True):
        draw_fits(fits, panel)
    planes = [panel for i, panel in enumerate(panels) if i % step]
    figure = panels[0].figure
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
