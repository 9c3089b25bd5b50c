"""Points of codimension two on curves of cycles, against closed forms and published values."""

import pytest

from tests.bifur.cycles.support import model_of, traced
from tests.bifur.cycles.test_hard_cases import radial

#: The square of the distance from the unit circle's own plane.
RHO = "(z**2 + w**2)"


def places(points):
    return sorted((point.kind, *point.parameters.values()) for point in points)


def at(kind, *values, tolerance=1e-5):
    return (kind, *(pytest.approx(value, abs=tolerance) for value in values))


def twisted(growth):
    """A plane that turns half round in a period. One of its axes grows at this rate."""
    return {
        "z": f"z*({growth} - 0.5) - w/2 + (x*z + y*w)/2",
        "w": f"w*({growth} - 0.5) + z/2 + (y*z - x*w)/2",
    }


def test_a_cusp_of_circles():
    model = radial("a + b*(s - 1) - (s - 1)**3", {"a": 0, "b": 0})
    (curve,), points = traced(model, 0, 0.4, a=(-0.5, 0.5), b=(-0.3, 0.6))
    assert places(points) == [at("cycle-cusp", 0, 0, tolerance=1e-8)]
    assert 27 * curve.x**2 == pytest.approx(4 * curve.y**3, abs=1e-4)
    assert curve.y[[0, -1]] == pytest.approx(0.6)


def test_a_chenciner_point_between_two_resonances():
    # The torus swells the circle to s = 1 + RHO, so its cubic term is b + 0.2.
    growth, turning = f"a + b*{RHO} + 0.2*(x**2 + y**2 - 1) - {RHO}**2", "(0.29 + 0.1*b)"
    across = {"z": f"z*({growth}) - {turning}*w", "w": f"w*({growth}) + {turning}*z"}
    model = radial(f"1 - s + {RHO}", {"a": 0, "b": 0}, **across)
    _, points = traced(model, 0, -0.5, a=(-0.3, 0.1), b=(-0.6, 0.6))
    assert places(points) == [
        at("chenciner", 0, -0.2, tolerance=1e-4),
        at("resonance-1:3", 0, 13 / 30),
        at("resonance-1:4", 0, -0.4),
    ]


def test_the_fold_of_doubled_cycles_ends_at_a_generalised_flip_and_has_no_cusp():
    # With s = 1 + RHO, the stretching (√s)/2 adds 1/4 to the cubic term.
    model = radial(f"1 - s + {RHO}", {"a": 0, "b": 0}, **twisted(f"a + b*{RHO} - {RHO}**2"))
    curves, points = traced(model, 0, 0.3, a=(-0.3, 0.1), b=(-0.6, 0.6))
    assert places(points) == [at("generalised-flip", 0, -0.25, tolerance=1e-4)]
    (fold,) = (curve for curve in curves if curve.kind == "cycle-fold")
    tip = fold.y.argmin()
    assert (fold.x[tip], fold.y[tip]) == pytest.approx((0, -0.25), abs=2e-4)


def test_a_fold_flip():
    model = radial("a - (s - 1)**2", {"a": 0, "b": 0}, **twisted(f"b - {RHO}"))
    _, points = traced(model, 0, -0.2, a=(-0.1, 0.3), b=(-0.3, 0.2))
    assert places(points) == [at("fold-flip", 0, 0)]


def test_the_peroxidase_oxidase_reaction():
    # De Witte, Della Rossa, Govaerts & Kuznetsov (2013); the resonance is refined by shooting.
    first, third = "0.1631021*A*B*X", "0.046875*A*B*Y"
    equations = {
        "A": f"-{first} - {third} + k7 - 0.1175*A",
        "B": f"-{first} - {third} + k8",
        "X": f"{first} - 2500*X**2 + 2*{third} - 20*X + 0.001",
        "Y": f"-{third} + 2500*X**2 - 1.104*Y",
    }
    model = model_of(equations, {"k7": 1.5, "k8": 0.82})
    _, points = traced(model, 0, 0.905, k7=(1.6, 2), k8=(0.88, 0.95))
    assert places(points) == [
        at("chenciner", 1.757356, 0.9125773),
        at("resonance-1:1", 1.85767571, 0.930422029, tolerance=1e-6),
    ]
