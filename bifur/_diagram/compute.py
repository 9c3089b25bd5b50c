"""`diagram`: every curve and region in a plane of two parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bifur._arguments import checked_budget
from bifur._backends import retracer
from bifur._compiling import compiling_shown
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.results import Diagram
from bifur._progress import Progress
from bifur._ranges import LogAxes, chosen_axes
from bifur._steady.assembly import searchable
from bifur.models._load import ModelLike, load


def diagram(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    *,
    cycles: bool = False,
    prove: bool = False,
    budget: float | None = None,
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
    prove : bool
        Also prove, in as much of the window as time allows, that no equilibrium is missing and
        that each stability is right. The result is in `proof`.
    budget : float, optional
        The seconds that the proof may take; by default 60.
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
    retrace, seconds = retracer(backend, model), checked_budget(prove, budget)
    with (
        Progress("Finding curves") as progress,
        compiling_shown(progress, cycles=cycles and model.time == "continuous"),
    ):
        setting = searchable(model, axes, every_face=cycles or prove or retrace is not None)
        builder = DiagramBuilder(setting, progress)
        builder.cut_lines()
        builder.label_and_repair()
        proof = None
        if prove:
            from bifur._proof.window import prove_diagram

            proof = prove_diagram(builder, seconds)
        if retrace is not None:
            builder.retrace_with(retrace)
        result = builder.result()
        if cycles and builder.setting.discrete:
            from bifur._orbits.regions import OrbitRegions

            result = OrbitRegions(builder).added_to(result)
        elif cycles:
            from bifur._cycles.regions import AttractorRegions

            result = AttractorRegions(builder).added_to(result)
    return result if proof is None else replace(result, proof=proof)
