"""The figures of the reproduced items, laid out as they were published."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

import bifur
from bifur._views.style import COLOURS, DASHES, axes, new_figure

if TYPE_CHECKING:
    import xarray as xr

    from bifur import Diagram, InvasionBoundary, Trajectory

#: Values by label.
Series = Mapping[str, np.ndarray]

_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
#: A smaller zone has no room for its label.
_LEAST_CELLS = 10


def lines(ax: Any, x: np.ndarray, series: Series, **labels: Any) -> Any:
    ax = axes(ax)
    for (label, y), colour, dashes in zip(series.items(), cycle(COLOURS), cycle(DASHES)):
        ax.plot(x, y, color=colour, linestyle=dashes, label=label)
    ax.set(**labels)
    ax.legend(frameon=False)
    return ax


# Kovach-Orr (2014)


def time_series(runs: Mapping[str, Trajectory], names: Sequence[str], **style: Any) -> Any:
    figure = new_figure(7.5, 2.3 * len(runs))
    for ax, (title, run) in zip(figure.subplots(len(runs)), runs.items(), strict=True):
        run.plot(*names, ax=ax, **style).set_title(title, loc="center", fontsize=10)
    return figure


def frequencies(published: Mapping[str, str], computed: Mapping[str, list[float]]) -> Any:
    figure = new_figure(9, 3.6)
    for ax, (measure, row) in zip(figure.subplots(1, 2), published.items(), strict=True):
        places = np.arange(len(computed[measure])) + 1
        ax.bar(places - 0.2, np.array(row.split(), float), 0.4, color="0.7", label="published")
        ax.bar(places + 0.2, computed[measure], 0.4, color=COLOURS[0], label="computed")
        ax.set(xlabel="web", ylabel=f"{measure} cells (%)", xticks=places)
        ax.legend(frameon=False)
    return figure


def trait_maps(maps: Mapping[int, xr.Dataset]) -> Any:
    figure = new_figure(15, 5.6)
    panels = figure.subplots(3, len(maps), sharex=True, sharey=True)
    for column, (web, shares) in zip(panels.T, maps.items(), strict=True):
        persistent, steady = shares["persistent"], shares["steady"]
        layers = (persistent, steady, steady / persistent.where(persistent > 0))
        for ax, layer, top in zip(column, layers, (0.6, 0.6, 1), strict=True):
            ax.pcolormesh(shares["beta"], shares["mu"], layer.T, vmin=0, vmax=top, rasterized=True)
        column[0].set_title(f"web {web}")
        column[-1].set_xlabel("beta")
    for row, label in zip(panels, ("persistent", "steady", "steady if persistent"), strict=True):
        row[0].set_ylabel("mu")
        figure.colorbar(row[0].collections[0], ax=row, label=label, pad=0.01)
    return figure


def response_parts(density: np.ndarray, parts: Mapping[str, Series]) -> Any:
    """A column for each part, and a row for each response."""
    figure = new_figure(8, 10)
    grid = figure.subplots(len(next(iter(parts.values()))), len(parts), sharex=True)
    for column, (title, responses) in zip(grid.T, parts.items(), strict=True):
        for ax, (key, values) in zip(column, responses.items(), strict=True):
            ax.plot(density, values, color=COLOURS[0])
            ax.set(ylim=(0, 1.15 * values.max()), ylabel=key if ax in grid[:, 0] else "")
        column[0].set_title(title, fontsize=10)
        column[-1].set_xlabel("prey density, x")
    return figure


# Ramos-Jiliberto, Duarte & Frodden (2008)


def extinction_lines(boundaries: Mapping[str, InvasionBoundary]) -> Any:
    figure = new_figure(7.0, 6.0)
    for k, (title, boundary) in enumerate(boundaries.items(), 1):
        boundary.plot(figure.add_subplot(2, (len(boundaries) + 1) // 2, k)).set_title(title)
    figure.suptitle("y invades on the ticked side; dashed where x and z cycle")
    return figure


# Ehrlich & Gaedke (2018)


def trait_planes(
    diagrams: Mapping[str, Diagram],
    boundaries: Sequence[InvasionBoundary],
    columns: int,
    zones: Sequence[Series],
    grid: np.ndarray,
) -> Any:
    """Each zone is a mask over the grid on both axes."""
    panels = np.ravel(bifur.plot_diagrams(diagrams, columns=columns))
    for ax, boundary in zip(panels, boundaries, strict=False):
        boundary.plot(ax, color=COLOURS[3], linestyle="-", linewidth=2)
    box = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "linewidth": 0.5}
    for ax, masks in zip(panels, zones, strict=False):
        for name, zone in masks.items():
            if len(cells := np.argwhere(zone)) > _LEAST_CELLS:
                row, column = cells[np.abs(cells - np.median(cells, axis=0)).sum(1).argmin()]
                ax.text(grid[column], grid[row], name, ha="center", va="center", bbox=box, size=7)
    return panels


def chemostat_series(runs: Mapping[str, Trajectory]) -> Any:
    figure = new_figure(9, 3.4)
    first, last = panels = figure.subplots(1, 2, sharey=True)
    for ax, (title, run) in zip(panels, runs.items(), strict=True):
        prey = {f"{name} (10⁴/mL)": run[name] / 1e4 for name in ("A1", "A2")}
        series = {"N (µmol/L)": run["N"], **prey, "P (1/mL)": run["P"]}
        lines(ax, run.time, series, title=title, xlabel="time (days)", xlim=(0, 60))
    first.set_ylabel("density")
    first.get_legend().remove()
    last.legend(frameon=False, **_BESIDE)
    return figure


def predator_growth(prey: Sequence[np.ndarray], rates: Series, dilution: float) -> Any:
    figure, place = new_figure(8.5, 3.8), [density / 1e4 for density in prey]
    for ax, (title, rate) in zip(figure.subplots(1, 2, sharey=True), rates.items(), strict=True):
        ax.clabel(ax.contour(*place, rate, [0.3, 0.6, 1, 1.2], colors=COLOURS[0]))
        ax.contour(*place, rate, [dilution], linewidths=3)
        ax.set(title=title, xlabel="A1 (10⁴/mL)", ylabel="A2 (10⁴/mL)")
    return figure


def prey_growth(nitrogen: np.ndarray, rates: Series, dilution: float) -> Any:
    ax = lines(None, nitrogen, rates, xlabel="N (µmol/L)", ylabel="growth rate (1/day)")
    ax.axhline(dilution, color="0.4", linewidth=0.8, label="dilution")
    ax.legend(frameon=False)
    return ax


def supply_ranges(panels: Mapping[str, Mapping[str, tuple[float, float]]]) -> Any:
    figure = new_figure(7.5, 2.6)
    for ax, (title, found) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        low, high = np.transpose(list(found.values()))
        ax.barh(list(found), high - low, left=low, color=COLOURS[0], height=0.6)
        ax.set(title=title, xlabel="resource supply, N_I", xlim=(0, 600), ylim=(3.5, -0.5))
    return figure


# van Velzen et al. (2018)


def exchange_rules(share: np.ndarray, avoidant: Series, gain: np.ndarray, fitness: Series) -> Any:
    left, right = new_figure(8.5, 3.6).subplots(1, 2, sharey=True)
    lines(left, share, avoidant, xlabel="own predator, C / C_max", ylabel="exchange rate / chi_max")
    return lines(right, gain, fitness, xlabel="fitness advantage, Fi − Fj")


def rules_along_a_cycle(run: Trajectory, rates: Series) -> Any:
    upper, lower = new_figure(7.5, 5.5).subplots(2, sharex=True)
    run.plot(since=run.time[0], ax=upper).label_outer()
    lines(lower, run.time, rates, xlabel="time", ylabel="exchange out of P1 / chi_max")
    return lower.legend(frameon=False, **_BESIDE)


def exchange_series(runs: Mapping[str, Trajectory]) -> Any:
    panels = new_figure(4.2 * len(runs), 5.2).subplots(2, len(runs), sharex=True, sharey=True)
    for (above, below), (title, run) in zip(panels.T, runs.items(), strict=True):
        run.plot(ax=above).set(title=title, xlabel="", ylabel="density")
        run.plot("prey", "predator", ax=below).set(title="", ylabel="total")
    for ax in panels[:, :-1].flat:
        ax.get_legend().remove()
    return panels


def exchange_bifurcations(cells: xr.Dataset) -> Any:
    panels = new_figure(10, 9.5).subplots(4, 2, sharex=True)
    shown = ["P1", "P2", "C1", "C2"], ["prey", "predator"]
    for column, series in zip(panels.T, shown, strict=True):
        for ax, measure in zip(column, ("extrema", "mean", "std", "cv"), strict=True):
            bifur.plot_sweep(cells, measure, series=series, ax=ax)
            ax.set(title="", xlabel="")
        for ax in column[1:]:
            ax.get_legend().remove()
        column[-1].set_xlabel("chi_max")
    return panels


def exchange_maps(cells: xr.Dataset) -> Any:
    panels = new_figure(9.5, 9.5).subplots(3, 2, sharex=True, sharey=True)
    pairs = cells["pair"].values
    for column, level, pair in zip(panels.T, ("prey", "predator"), pairs, strict=True):
        for ax, measure in zip(column, ("mean", "cv", "synchrony"), strict=True):
            of_pair = measure == "synchrony"
            bifur.plot_sweep(cells, measure, series=pair if of_pair else level, ax=ax)
            ax.set_title(f"{level} growth rates" if of_pair else f"total {level}")
            ax.label_outer()
    return panels
