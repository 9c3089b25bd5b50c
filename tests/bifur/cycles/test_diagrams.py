"""Diagrams with cycles: curves against closed forms, and regions by their attractors."""

import numpy as np
import pytest

import bifur
from tests.bifur.cycles.support import model_of
from tests.bifur.cycles.test_hard_cases import radial


@pytest.fixture
def sparse(monkeypatch):
    """Fewer lines and probes than usual, which is quicker and leaves the search less slack."""
    for name, count in {"_LINES": 2, "_EVEN_PROBES": 6, "_LINE_PROBES": 4}.items():
        monkeypatch.setattr(f"bifur._cycles.regions.{name}", count)


def curves(diagram, kind):
    found = [curve for curve in diagram.curves if curve.kind == kind and curve.period is not None]
    assert found
    return found


def test_the_fold_curve_of_the_bautin_normal_form(sparse):
    model = radial("a + b*s - s**2", {"a": 0, "b": 0})
    diagram = bifur.diagram(model, a=(-1, 1), b=(-1, 1), cycles=True)
    (fold,) = curves(diagram, "cycle-fold")
    # Every sixth vertex is solved for, and the others are interpolated.
    misses = np.abs(fold.x + fold.y**2 / 4)
    assert misses[::6].max() < 1e-8 and misses.max() < 1e-5
    assert (fold.y.min(), fold.y.max()) == pytest.approx((0, 1), abs=1e-5)
    shares = {region.label: region.share for region in diagram.regions}
    expected = {"cycle": 1 / 2, "2 attractors: equilibrium or cycle": 1 / 48}
    assert shares == pytest.approx(expected | {"stable equilibrium": 1 / 2 - 1 / 48}, abs=1e-4)
    assert diagram.complete


@pytest.mark.parametrize(
    ("kind", "across"),
    [
        ("cycle-branch", {"z": "z*(a*b - 0.2 - z**2)"}),
        (
            "torus",
            {
                "z": "z*(a*b - 0.2 - z**2 - w**2) - 0.3*w",
                "w": "w*(a*b - 0.2 - z**2 - w**2) + 0.3*z",
            },
        ),
        # A plane that turns half round in a period, stretched along one of its own axes.
        (
            "period-doubling",
            {
                "z": "z*(a*b - 0.7 - z**2 - w**2) - w/2 + (x*z + y*w)/2",
                "w": "w*(a*b - 0.7 - z**2 - w**2) + z/2 + (y*z - x*w)/2",
            },
        ),
    ],
)
def test_curves_on_which_the_unit_circle_loses_stability(sparse, kind, across):
    model = radial("1 - s", {"a": 0.5, "b": 0.5}, **across)
    diagram = bifur.diagram(model, a=(0.1, 1), b=(0.1, 0.6), cycles=True)
    (curve,) = curves(diagram, kind)
    assert curve.x * curve.y == pytest.approx(0.2, abs=2e-6)
    assert (curve.x.min(), curve.x.max()) == pytest.approx((1 / 3, 1), abs=1e-5)
    assert diagram.regime_at(a=0.2, b=0.2).label == "cycle"
    beyond = diagram.regime_at(a=0.9, b=0.5)
    counts = {"cycle-branch": (2, 0), "torus": (0, 1), "period-doubling": (1, 0)}
    assert (len(beyond.stable_cycles), len(beyond.irregular)) == counts[kind]
    assert diagram.complete, diagram.warnings


def test_a_homoclinic_curve_bounds_the_cycles(sparse):
    # With an Allee effect the cycle grows until it meets the saddles, and both species die out.
    equations = {"x": "x*(x - A)*(1 - x) - x*y", "y": "y*(x - m)"}
    diagram = bifur.diagram(
        model_of(equations, {"A": 0.2, "m": 0.6}), A=(0.1, 0.4), m=(0.45, 0.8), cycles=True
    )
    (curve,) = curves(diagram, "homoclinic")
    m = np.interp(0.2, np.sort(curve.x), curve.y[curve.x.argsort()])
    assert diagram.regime_at(A=0.2, m=m + 1e-3).stable_cycles == (("x", "y"),)
    assert diagram.regime_at(A=0.2, m=m - 1e-3).label == "extinction"
    for offset, survives in ((1e-3, True), (-1e-3, False)):
        model = diagram.model.with_parameters(m=m + offset)
        run = bifur.simulate(model, 5000, initial={"x": m, "y": 0.16})
        assert (run.final["x"] > 0.2) == survives


@pytest.fixture(scope="module")
def sliver():
    return bifur.diagram("two-predators-3", EAy=(0.47, 0.65), EHz=(3.9, 4.1), cycles=True)


def test_three_attractors_in_sub_model_3(sliver):
    # Ramos-Jiliberto et al. (2008), Figure 4.
    regime = sliver.regime_at(EAy=0.492, EHz=4)
    assert (regime.stable_coexistence, regime.stable_cycles) == (2, (("x", "y", "z"),))
    assert regime.label == "3 attractors: steady coexistence (×2) or cycling coexistence"
    assert sliver.regime_at(EAy=0.55, EHz=4).label.startswith("2 attractors")
    assert sliver.regime_at(EAy=0.64, EHz=4).label == "cycling coexistence"
    assert sliver.complete


def test_a_diagram_with_cycles_is_saved_loaded_and_drawn(sliver, tmp_path):
    sliver.save(tmp_path / "d.json")
    loaded = bifur.load_diagram(tmp_path / "d.json")
    assert loaded.regime_at(EAy=0.492, EHz=4) == sliver.regime_at(EAy=0.492, EHz=4)
    labels = [text.get_text() for text in loaded.plot().get_legend().get_texts()]
    assert "fold of cycles" in labels


def test_regions_1_to_3_of_the_chemostat(sparse):
    # Ehrlich & Gaedke (2018), Figure 1b.
    diagram = bifur.diagram("chemostat", p1=(0.05, 0.9), K1=(5, 50), cycles=True)
    undefended, defended, both = ("N", "A2", "P"), ("N", "A1", "P"), ("N", "A1", "A2", "P")
    for p1, K1, steady in [(0.1, 44, ()), (0.4, 16, (both,)), (0.6, 10, (defended,)), (0.8, 8, ())]:
        regime = diagram.regime_at(p1=p1, K1=K1)
        assert (regime.stable_states, regime.stable_cycles) == (steady, (undefended,))
    assert diagram.regime_at(p1=0.05, K1=10).stable_cycles == (both,)
    (boundary,) = (c for c in curves(diagram, "transcritical") if c.invader == ("A1",))
    order = boundary.x.argsort()
    found = np.interp([0.1, 0.45], boundary.x[order], boundary.y[order])
    assert found == pytest.approx([29.514024, 12.397472], rel=1e-4)


def test_a_canard_explosion_is_not_called_homoclinic():
    # Bazykin's model has an interior saddle only up to its cusp, at alpha = 0.9012.
    equations = {
        "x": "x - x*y/(1 + alpha*x) - 0.01*x^2",
        "y": "-y + x*y/(1 + alpha*x) - delta*y^2",
    }
    model = model_of(equations, {"alpha": 0.3, "delta": 0.1})
    diagram = bifur.diagram(model, alpha=(0, 1), delta=(0, 0.3), cycles=True)
    assert 0.45 < max(curve.x.max() for curve in curves(diagram, "homoclinic")) < 0.9013
