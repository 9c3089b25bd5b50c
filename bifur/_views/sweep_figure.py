"""Heat maps of a sweep, and its measures or extrema against one parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._views.style import (
    add_legend,
    axes,
    label,
    literal,
    panel_grid,
    preferred,
    restyled,
    series_style,
    styled,
    symbol,
)
from bifur._views.sweep_format import FAILED, MEASURES, OUTCOMES, VARIABLES
from bifur._views.symbols import curve_style
from bifur.models._checks import as_list, finite_number
from bifur.models._errors import InputError, unknown_name

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

    from bifur._diagram.results import Diagram

#: From light to dark, so that they differ in grey too.
_OUTCOME_COLOURS = ("#F7F7F7", "#F0B84D", "#3D8EC4", "#6B0043")
_SHARES = ("persistent", "steady")
_LABELS = ("series", "pair")
_PANELS_ACROSS = 3
#: A colour scale needs some width, even if every value is zero.
_LEAST_COLOUR_RANGE = 1e-12


@styled
def plot_sweep(
    dataset: xr.Dataset,
    measure: str | None = None,
    *,
    series: str | Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    diagram: Diagram | None = None,
    ax: Axes | None = None,
) -> Axes | list[Axes]:
    """Draw a measure: a heat map over two axes, or lines along one. The first axis is horizontal.

    Parameters
    ----------
    dataset
        From `sweep` or `load_sweep`.
    measure
        A variable of the sweep, or "extrema". By default the outcome. Beyond two axes,
        "persistent" and "steady" are averaged over the rest.
    series
        The states, totals or pairs to show; by default all.
    at
        Fixes axes at the nearest values in the grid, as in ``at={"beta": 0.5}``.
    diagram
        A diagram over the same two parameters, whose curves are drawn on top.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    Axes or list of Axes
        A list if a heat map has a panel for each series.

    Examples
    --------
    >>> cells = bifur.sweep("rosenzweig-macarthur", K=(1, 9, 5), protocol=bifur.Protocol(500))
    >>> bifur.plot_sweep(cells, "cv", series="y").get_ylabel()
    'coefficient of variation'
    """
    if "outcome" not in getattr(dataset, "data_vars", ()):
        raise InputError("give plot_sweep the Dataset that sweep or load_sweep returns")
    dataset = _narrowed(dataset, at or {})
    free = [str(name) for name in dataset["outcome"].dims]
    measure = chosen_measure(measure, [str(name) for name in dataset.data_vars], free)
    if diagram is not None and set(getattr(diagram, "window", ())) != set(free[:2]):
        raise InputError("the diagram is not over the two axes of this plot; compute it over them")
    dataset = _only(dataset, "maxima" if measure == "extrema" else measure, series)
    if len(free) == 1:
        return _along_one_axis(dataset, measure, free[0], axes(ax, 6.8, 4.2))
    values = dataset[measure].mean(free[2:]) if free[2:] else dataset[measure]
    failed = (dataset["outcome"] == FAILED).any(free[2:])
    panels = _panels(values, ax)
    entries: dict[str, Any] = {}
    for layer, panel in panels:
        handles = _heat_map(layer, failed, panel) + _curves(diagram, free[0], panel)
        averaged = f"mean over {', '.join(free[2:])}" if free[2:] else ""
        panel.set_title(
            _title(layer, dataset if len(panels) == 1 else None, averaged), fontsize="medium"
        )
        entries |= {handle.get_label(): handle for handle in handles}
    add_legend([panel for _, panel in panels], entries)
    return panels[0][1] if len(panels) == 1 else [panel for _, panel in panels]


def chosen_measure(measure: str | None, variables: list[str], free: list[str]) -> str:
    """The measure to draw over these axes, if it can be drawn."""
    known = [name for name in variables if name not in ("failure", "minima", "maxima")]
    known += ["extrema"] if "maxima" in variables else []
    if measure is None:
        measure = "persistent" if len(free) > 2 else "outcome"
        measure = "extrema" if len(free) == 1 and "extrema" in known else measure
    if measure not in known:
        if measure in MEASURES or measure in VARIABLES:
            raise InputError(f"this sweep has no {measure} to draw; add it to the measures")
        raise unknown_name("measure", measure, known)
    most = 1 if measure == "extrema" else len(free) if measure in _SHARES else 2
    if not free:
        raise InputError("a single cell cannot be drawn; sweep over several values")
    if len(free) > most:
        raise InputError(
            f"{measure} cannot be drawn over {len(free)} axes; fix {' and '.join(free[most:])} "
            "at one value"
        )
    return measure


def _narrowed(dataset: xr.Dataset, at: Mapping[str, float]) -> xr.Dataset:
    dimensions = [str(name) for name in dataset["outcome"].dims]
    for name, given in at.items():
        if name not in dimensions:
            raise unknown_name("axis", name, dimensions)
        value, values = finite_number(given, name), dataset[name].values
        if not values.min() <= value <= values.max():
            raise InputError(
                f"{name} = {value:g} is off the grid; give {values.min():g} to {values.max():g}"
            )
        dataset = dataset.isel({name: int(np.abs(values - value).argmin())})
    single = {name: 0 for name in dataset["outcome"].dims if dataset.sizes[name] == 1}
    dataset = dataset.isel(single)
    unsorted = [
        name for name in dataset["outcome"].dims if (np.diff(dataset[name].values) < 0).any()
    ]
    return dataset.sortby(unsorted) if unsorted else dataset


def _only(dataset: xr.Dataset, measure: str, series: Any) -> xr.Dataset:
    if series is None:
        return dataset
    dimension = next((name for name in _LABELS if name in dataset[measure].dims), None)
    if dimension is None:
        raise InputError(f"{measure} is not measured for each series; leave the series out")
    names = [str(each) for each in as_list(series)]
    known = dataset[dimension].values.tolist()
    for name in names:
        if name not in known:
            raise unknown_name(dimension, name, known)
    return dataset.sel({dimension: names})


def _layers(values: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    for dimension in set(_LABELS) & set(values.dims):
        return [(str(name), values.sel({dimension: name})) for name in values[dimension].values]
    return [("", values)]


def _panels(values: xr.DataArray, ax: Any) -> list[tuple[xr.DataArray, Any]]:
    layers = [layer for _, layer in _layers(values)]
    if len(layers) == 1:
        return [(layers[0], axes(ax, 7.0, 4.6))]
    if ax is not None:
        raise InputError("one heat map shows one series; choose it with series=")
    across = 2 if len(layers) == 4 else min(len(layers), _PANELS_ACROSS)
    return list(zip(layers, panel_grid(len(layers), across, (4.2, 3.2)), strict=True))


def _title(values: xr.DataArray, dataset: xr.Dataset | None, note: str = "") -> str:
    """What is shown, and the values of the axes that are fixed."""
    fixed = {name: each.item() for name, each in values.coords.items() if not each.ndim}
    parts = [literal(dataset.attrs.get("title", "")) if dataset is not None else ""]
    parts += [label(v) if k in _LABELS else f"{symbol(str(k))} = {v:g}" for k, v in fixed.items()]
    return ", ".join(part for part in [*parts, literal(note)] if part)


def _is_logarithmic(values: np.ndarray) -> bool:
    """Whether the values are more evenly spaced in logarithm."""
    if len(values) < 3 or values.min() <= 0:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.std() / log.mean() < 0.5 * linear.std() / linear.mean())


def _edges(values: np.ndarray) -> np.ndarray:
    log = _is_logarithmic(values)
    centres = np.pad(
        np.log(values) if log else values.astype(float), 1, "reflect", reflect_type="odd"
    )
    edges = (centres[:-1] + centres[1:]) / 2
    return np.exp(edges) if log else edges


def _heat_map(values: xr.DataArray, failed: xr.DataArray, ax: Any) -> list[Any]:
    """Draw one layer. Gives the handles for its legend."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    x, y = (values[name].values for name in values.dims)
    for side, name, centres in zip("xy", values.dims, (x, y), strict=True):
        scale = "log" if _is_logarithmic(centres) else "linear"
        ax.set(**{f"{side}scale": scale, f"{side}label": label(str(name))})

    def paint(array: np.ndarray, **style: Any) -> Any:
        return ax.pcolormesh(_edges(x), _edges(y), array.T, rasterized=True, **style)

    fills = zip(_OUTCOME_COLOURS, OUTCOMES, strict=True)
    colours = [restyled({"facecolor": colour}, word)["facecolor"] for colour, word in fills]
    shown = [FAILED] if failed.any() else []
    if values.name == "outcome":
        paint(values.values, cmap=ListedColormap(colours), vmin=-0.5, vmax=3.5)
        shown = np.unique(values.values).tolist()
    else:
        mesh = paint(values.values, **_colours(str(values.name), values.values))
        ax.figure.colorbar(mesh, ax=ax, label=_quantity(str(values.name)))
        if shown:
            paint(np.where(failed, 1.0, np.nan), cmap=ListedColormap(colours[FAILED:]))
    ax.set(xlim=_edges(x)[[0, -1]], ylim=_edges(y)[[0, -1]])
    return [Patch(fc=colours[code], ec="0.5", label=OUTCOMES[code]) for code in shown]


def _colours(measure: str, values: np.ndarray) -> dict[str, Any]:
    if measure in _SHARES:
        return {"vmin": 0, "vmax": 1}
    if measure in ("synchrony", "lyapunov"):
        largest = np.abs(values[np.isfinite(values)]).max(initial=_LEAST_COLOUR_RANGE)
        limit = 1.0 if measure == "synchrony" else largest
        return {"cmap": preferred("image.cmap", "coolwarm"), "vmin": -limit, "vmax": limit}
    return {}


def _quantity(measure: str) -> str:
    if measure in _SHARES:
        return label(measure, f"share {measure}")
    return label(measure, VARIABLES[measure].description if measure in VARIABLES else measure)


def _curves(diagram: Any, horizontal: str, ax: Any) -> list[Any]:
    """Draw a diagram's curves where they change the outcome. Gives a handle for each kind."""
    from matplotlib.patheffects import withStroke

    handles: dict[str, Any] = {}
    halo = [withStroke(linewidth=3, foreground="white")]
    for curve in diagram.curves if diagram else ():
        shown = True if curve.otherwise_stable is None else curve.otherwise_stable
        points = [curve.x, np.where(shown, curve.y, np.nan)]
        if np.any(shown):
            (handles[curve.kind],) = ax.plot(
                *(points if next(iter(diagram.window)) == horizontal else points[::-1]),
                label=curve.kind.replace("hopf", "Hopf"),
                path_effects=halo,
                **curve_style(curve.kind),
            )
    return list(handles.values())


def _along_one_axis(dataset: xr.Dataset, measure: str, axis: str, ax: Any) -> Any:
    x = dataset[axis].values
    if measure == "extrema":
        import xarray as xr

        values = xr.concat([dataset["maxima"], dataset["minima"]], "turn")
    else:
        values = dataset[measure]
    for index, (name, layer) in enumerate(_layers(values)):
        style: Any = {"marker": ".", "markersize": 3, "label": label(name) or None}
        if measure in ("extrema", "outcome"):
            style["linestyle"] = ""
        if measure == "extrema":
            places = np.repeat(x, layer.sizes["turn"])
            ax.plot(
                places,
                layer.values.ravel(),
                rasterized=True,
                **series_style(index, name, **style | {"markersize": 2}),
            )
        else:
            ax.plot(x, layer.values, **series_style(index, name or measure, **style))
    failed = x[dataset["outcome"].values == FAILED]
    if len(failed) and measure != "outcome":
        style = {"color": _OUTCOME_COLOURS[FAILED], "label": "failed"}
        ax.plot(
            failed, np.full(len(failed), 0.03), "x", transform=ax.get_xaxis_transform(), **style
        )
    if measure == "outcome":
        ax.set_yticks(range(len(OUTCOMES)), OUTCOMES)
    ax.set(xlabel=label(axis), xscale="log" if _is_logarithmic(x) else "linear")
    ax.set_ylabel(
        label(measure, "minima and maxima") if measure == "extrema" else _quantity(measure)
    )
    ax.set_title(_title(dataset["outcome"], dataset), fontsize="medium")
    add_legend(ax, markerscale=3 if measure == "extrema" else 1)
    return ax
