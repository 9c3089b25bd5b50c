"""The diagram and the verdict."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

import bifur
from bifur._classify.compute import stand_ins
from bifur._diagram.results import Diagram
from bifur._explore.jobs.columns import LINES, MARKS, columns, line, mark
from bifur._explore.jobs.reading import model_of
from bifur._explore.question import Answer, Question
from bifur._points import in_words
from bifur._tables import assignments
from bifur._views.diagram import ON_A_CURVE, curve_pieces, points_on
from bifur._views.symbols import curve_style, point_style, region_styles
from bifur.continuation._smoothing import shares

_KEPT, _PIXELS = 8, 600
_recent: dict[str, Diagram] = {}


def diagram_of(question: Question) -> Diagram:
    """Recent ones are kept, so that a download holds the very diagram that is on the page."""
    key = repr(question)
    if key not in _recent:
        _recent[key] = bifur.diagram(model_of(question), question.ranges(), **question.keywords())
        if len(_recent) > _KEPT:
            del _recent[next(iter(_recent))]
    return _recent[key]


def picture(question: Question) -> Answer:
    diagram = diagram_of(question)
    pieces = list(curve_pieces(diagram, False))
    drawn = [shapely.linestrings(shares(diagram._axes, path)) for _, _, path in pieces]
    curves: dict[tuple[str, str, str], list[np.ndarray]] = {}
    whole = [shapely.linestrings(shares(diagram._axes, np.c_[c.x, c.y])) for c in diagram.curves]
    for (name, words, path), shape in zip(pieces, drawn, strict=True):
        # A piece lies on its own curve, and may lie on one of another kind too.
        distances = shapely.distance(shape.interpolate(0.5, normalized=True), whole)
        own = np.argmin(distances + [ON_A_CURVE * (c.kind not in name) for c in diagram.curves])
        curves.setdefault((name, words, diagram.curves[own]._subject()), []).append(path)
    lines = [line(paths, curve_style(key[0]), key[1]) for key, paths in curves.items()]
    return {
        "regions": columns(("xs", "ys", "color", "hatch", "label"), _regions(diagram)),
        "curves": columns(LINES, lines) | {"detail": [key[2] for key in curves]},
        "points": columns((*MARKS, "detail"), _points(diagram, drawn)),
        "faults": columns(("x", "y"), diagram.audit.disagreements),
        "veil": columns(("image", "x", "y", "dw", "dh"), _veil(diagram)),
        "complete": diagram.complete,
        "standing": str(diagram.audit),
        "proof": str(diagram.proof or ""),
        "notes": [*diagram.warnings, *diagram._remarks()],
    }


def verdict(question: Question) -> Answer:
    model = model_of(question)
    roles = stand_ins(model, [span.name for span in question.axes])
    result = bifur.classify(
        model, enrichment=roles.get("enrichment"), mortality=roles.get("mortality")
    )
    notes = [*(f"{name} is taken as the {role}." for role, name in roles.items()), *result.warnings]
    return {"headline": result.headline, "complete": result.complete, "notes": notes}


def _regions(diagram: Diagram) -> Iterator[tuple[Any, ...]]:
    for label, fill in region_styles(diagram.regions).items():
        polygons = [region.polygon for region in diagram.regions if region.label == label]
        xs, ys = ([[ring[:, k].tolist() for ring in rings] for rings in polygons] for k in (0, 1))
        yield xs, ys, fill["facecolor"], (fill["hatch"] or " ")[0], label


def _veil(diagram: Diagram) -> Iterator[tuple[Any, ...]]:
    """The unproved part of each pixel, as an image: a proof has too many boxes to send."""
    if diagram.proof is None or not diagram.proof.boxes:
        return
    ends = np.array([(*box.x, *box.y) for box in diagram.proof.boxes])
    steps = np.zeros((_PIXELS + 2, _PIXELS + 2))
    # A box is a sum of four quadrants. Each corner is shared among the pixels round it.
    for corner, sign in (([0, 2], 1), ([1, 2], -1), ([0, 3], -1), ([1, 3], 1)):
        part, whole = np.modf(_PIXELS * shares(diagram._axes, ends[:, corner]).clip(0, 1))
        for offset in np.ndindex(2, 2):
            x, y = (whole.astype(int) + offset).T
            np.add.at(steps, (y, x), sign * np.where(offset, part, 1 - part).prod(axis=1))
    unproved = 1 - steps.cumsum(0).cumsum(1)[:_PIXELS, :_PIXELS].clip(0, 1)
    (left, right), (bottom, top) = diagram.window.values()
    yield np.round(255 * unproved).astype(np.uint8), left, bottom, right - left, top - bottom


def _points(diagram: Diagram, drawn: list[Any]) -> Iterator[tuple[Any, ...]]:
    for point, (x, y) in points_on(diagram, drawn):
        row = mark(x, y, point_style(point.kind), f"{in_words(point.kind)} point")
        yield *row, assignments(point.parameters, 6)
