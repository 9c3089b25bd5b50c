import pickle

import numpy as np
import pytest
import sympy as sp

import bifur
from tests.models.structure.test_structure import model_of

a, b, x, y, z = sp.symbols("a b x y z")
PLANE = {"a": (-0.3, 0.4), "b": (-0.3, 0.4)}


def point_of(result, kind):
    (point,) = (each for each in result.points if each.kind == kind)
    return point


def bent(rates, seed):
    """The flow in coordinates that differ from (x, y, z) by terms of second and third order."""
    c = np.random.default_rng(seed).uniform(-0.5, 0.5, 4).round(2).tolist()
    old = sp.Matrix([x, y + c[0] * x**2 + c[1] * x**3, z + c[2] * x * y + c[3] * y**2])
    moved = sp.Matrix([*rates, -z]).xreplace(dict(zip((x, y, z), old, strict=True)))
    new = old.jacobian([x, y, z]).LUsolve(moved)
    return bifur.Model(dict(zip((x, y, z), new, strict=True)), {a: 0, b: 0}, signed=[x, y, z])


@pytest.mark.parametrize("seed", range(2))
def test_hopf_and_bautin_coefficients_survive_a_change_of_coordinates(seed):
    """With |q| = 1, x² + y² is 2|w|², so l1 = 2b/ω and l2 = −4/ω."""
    growth = a + b * (x**2 + y**2) - (x**2 + y**2) ** 2
    turning = 3 + x**2 + y**2
    model = bent([growth * x - turning * y, growth * y + turning * x], seed)
    hopf = point_of(bifur.branch(model, a=(-1, 1), b=0.2), "hopf")
    assert hopf.coefficients == pytest.approx({"l1": 0.4 / 3}, rel=1e-9)
    bautin = point_of(bifur.diagram(model, PLANE), "bautin")
    assert bautin.coefficients == pytest.approx({"l2": -4 / 3}, rel=1e-7)


def test_cusp_and_bogdanov_takens_coefficients_survive_it_too():
    cusp = point_of(bifur.diagram(bent([a + b * x - 2 * x**3, -y], 0), PLANE), "cusp")
    assert cusp.coefficients == pytest.approx({"c": -2}, rel=1e-7)
    plane = bifur.diagram(bent([y, a + b * x + 2 * x**2 - 3 * x * y], 1), PLANE)
    takens = point_of(plane, "bogdanov-takens")
    assert takens.coefficients == pytest.approx({"a": 2, "b": -3}, rel=1e-6)
    assert "a·b < 0, the cycles nearby attract" in str(plane)


def test_the_oxidation_of_carbon_monoxide(tmp_path):
    """Bykov, Yablonskii and Kim (1978). Values by Kuznetsov's formulas in 40 digits."""
    free = "(1 - x - y - s)"
    model = model_of(
        f"x' = 5*{free}^2 - 2*x^2 - 10*x*y; y' = q*{free} - 0.1*y - 10*x*y; "
        f"s' = 0.0675*({free} - k*s)",
        {"q": 1, "k": 0.4},
    )
    sizes = [abs(*p.coefficients.values()) for p in bifur.branch(model, q=(0.5, 2)).points]
    assert sizes == pytest.approx([73.2813612, 0.116659347, 210.897653, 0.134650516], rel=1e-6)
    plane = bifur.diagram(model, q=(0.5, 2), k=(0.1, 1.2))
    takens = [p.coefficients for p in plane.points if p.kind == "bogdanov-takens"]
    assert [abs(value) for each in takens for value in each.values()] == pytest.approx(
        [0.0482256452, 1.93763257, 0.0837844414, 2.13627993], rel=1e-6
    )
    cusp = point_of(plane, "cusp")
    assert cusp.coefficients == pytest.approx({"c": 0.362788657}, rel=1e-6)
    assert pickle.loads(pickle.dumps(cusp)).coefficients == cusp.coefficients
    plane.save(tmp_path / "d.json")
    assert (
        point_of(bifur.load_diagram(tmp_path / "d.json"), "cusp").coefficients == cusp.coefficients
    )


def test_absent_species_and_totals_take_no_part():
    """On x + y = 1 the eigenvector is (1, −1)/√2, so x′ = −(x − 0.6)² has |a| = 1/√2."""
    text = "x' = p - (x - 0.6)^2 - x*n^1.5; y' = (x - 0.6)^2 - p + x*n^1.5; n' = -n*y"
    model = model_of(text, {"p": 0.01}, initial={"x": 0.5, "y": 0.5})
    fold = point_of(bifur.branch(model, p=(-0.05, 0.05)), "fold")
    assert abs(fold.coefficients["a"]) == pytest.approx(0.5**0.5, rel=1e-9)
