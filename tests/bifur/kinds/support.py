import numpy as np
import shapely

from tests.models.structure.test_structure import model_of


def map_of(text, parameters, options=None, **tables):
    return model_of(text, parameters, options={"time": "discrete", **(options or {})}, **tables)


def places(result, kind, period=...):
    """Where the points of one kind lie on a branch, in rising order."""
    chosen = [p for p in result.points if p.kind == kind and period in (..., p.period)]
    return [next(iter(p.parameters.values())) for p in chosen]


def vertices(diagram, kind):
    return np.vstack([np.c_[c.x, c.y] for c in diagram.curves if c.kind == kind]).T


def region_at(diagram, x, y, clearance=0.0):
    """None within `clearance` of a border, as a share of the window."""
    (x0, x1), (y0, y1) = diagram.window.values()
    point = shapely.Point((x - x0) / (x1 - x0), (y - y0) / (y1 - y0))
    for region, shape in zip(diagram.regions, diagram._shapes(), strict=True):
        if shape.contains(point) and shape.boundary.distance(point) > clearance:
            return region
    return None
