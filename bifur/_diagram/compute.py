"""`diagram`: every curve and region in a plane of two parameters."""

from collections.abc import Mapping
from typing import Any

from bifur._backends import retracer
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.results import Diagram
from bifur._progress import Progress
from bifur._ranges import LogAxes, chosen_axes
from bifur._steady.setting import prepared
from bifur.models._load import ModelLike, load


def diagram(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    *,
    cycles: bool = False,
    backend: str = "native",
    log: LogAxes = None,
    **ranges: tuple[float, float] | float,
) -> Diagram:
    """Every curve and region in a plane: `diagram(model, K=(0, 50), m=(0, 0.8))`.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    vary : dict, optional
        The same as `ranges`, for names that cannot be keywords.
    cycles : bool
        Also trace the bifurcations of cycles, and label regions by all their attractors.
    backend : {"native", "pydstool"}
        Who traces the curves.
    log : str or bool, optional
        "x", "y" or "xy"; by default an axis whose range spans three decades.
    **ranges : (low, high) or float
        Two parameters' ranges, the horizontal one first; by default the model's window. A single
        number sets a parameter instead.

    Returns
    -------
    Diagram

    Examples
    --------
    >>> plane = bifur.diagram("rosenzweig-macarthur", K=(0, 50), m=(0, 0.8))
    >>> [curve.kind for curve in plane.curves], plane.complete
    (['hopf', 'transcritical'], True)
    """
    model, axes = chosen_axes(load(model), vary, ranges, 2, log=log)
    retrace = retracer(backend, model)
    with Progress("Finding curves") as progress:
        builder = DiagramBuilder(prepared(model, axes), progress)
        builder.cut_lines()
        builder.label_and_repair()
        if retrace is not None:
            builder.retrace_with(retrace)
        result = builder.result()
        if cycles and builder.setting.discrete:
            from bifur._orbits.regions import OrbitRegions

            result = OrbitRegions(builder).added_to(result)
        elif cycles:
            from bifur._cycles.regions import AttractorRegions

            result = AttractorRegions(builder).added_to(result)
    return result
