"""Models whose states are not all populations. The values are by hand unless a test says else."""

import math

import pytest

import bifur
from benchmarks.model_families import FAMILIES
from benchmarks.random_models import compare
from tests.bifur.diagram.support import values_of
from tests.models.structure.test_structure import model_of


def near(value):
    return pytest.approx(value, rel=1e-7, abs=1e-12)


def table(found):
    """Each equilibrium as its state and its leading real part."""
    assert found.complete, found.warnings
    return [near([*each.state.values(), each.eigenvalues[0].real]) for each in found]


def points(result):
    assert result.complete, result.warnings
    return [(point.kind, near(point.parameters[result.parameter])) for point in result.points]


def test_a_quota_outlasts_its_cells():
    text = "N' = D*(2 - N) - 0.6*N/(1.5 + N)*B; Q' = 0.6*N/(1.5 + N) - 1.2*(Q - 0.1); "
    model = model_of(text + "B' = (1.2*(1 - 0.1/Q) - D)*B", {"D": 0.9})
    found = bifur.equilibria(model)
    assert table(found) == [[2, 27 / 70, 0, 8 / 9 - 0.9]]
    assert found.regime.label == "stable equilibrium without B"
    assert bifur.equilibria(model, D=0.5).regime.label == "stable equilibrium with B"
    assert points(bifur.branch(model, D=(0.1, 1.1))) == [("transcritical", 8 / 9)]


def test_a_trait_outlasts_its_population():
    model = model_of("N' = N*(r - 0.4*z - 0.9/z - 0.05*N); z' = 0.3*(0.9/z^2 - 0.4)", {"r": 1})
    found = bifur.equilibria(model)
    assert table(found) == [[0, 1.5, -0.16]] and found.regime.label == "extinction"
    assert points(bifur.branch(model, r=(0.5, 3))) == [("transcritical", 1.2)]


def test_the_budworm_forest():
    """Ludwig, Jones and Holling (1978). The outbreak state is a root found with mpmath."""
    model = model_of(
        "B' = 1.52*B*(1 - B*(0.01 + E^2)/(355*S*E^2)) - 43200*B^2/((1.11*S)^2 + B^2); "
        "S' = 0.095*S*(1 - S/(E*25440)); E' = 0.92*E*(1 - E) - 0.00195*B*E^2/(S*(0.01 + E^2))"
    )
    found = table(bifur.equilibria(model))
    assert [0, 25440, 1, 1.52] in found
    assert [164522.1198, 1747.484816, 0.06869044087, -0.1130786842] in found


def test_stages_with_a_steep_switch_invade_together():
    """After de Roos et al. (2007). Roots and eigenvalues by mpmath."""
    net = {stage: f"({q}*5*R/(3 + R) - 1)" for stage, q in (("j", 1), ("a", 0.8))}
    plus = {k: f"({v}*(1 + tanh({v}/0.01))/2)" for k, v in net.items()}
    model = model_of(
        "R' = 0.1*(top - R) - 10*R/(3 + R)*(J + 0.8*A); "
        f"J' = {plus['a']}*A + ({net['j']} - 1.2*{plus['j']} - 0.1)*J; "
        f"A' = 1.2*{plus['j']}*J + ({net['a']} - {plus['a']} - 0.1)*A",
        {"top": 8},
    )
    assert table(bifur.equilibria(model)) == [
        [8, 0, 0, 2.108037877],
        [1.059531014, 0.06769656605, 0.247779297, -0.2423300041],
    ]
    assert points(bifur.branch(model, top=(0.2, 10))) == [("transcritical", 1.059531014)]


def test_an_undeclared_nerve():
    model = model_of("v' = v - v^3/3 - w + I; w' = 0.08*(v + 0.7 - 0.8*w)", {"I": 0})
    found = bifur.equilibria(model)
    assert table(found) == [[-1.199408035, -0.6242600441, -0.2512898175]]
    assert (found.signed, found.regime.label) == (("v", "w"), "stable equilibrium")
    assert str(found).count("To confirm it") == 1
    v = math.sqrt(1 - 0.064)
    currents = [(u + 0.7) / 0.8 - u + u**3 / 3 for u in (-v, v)]
    assert points(bifur.branch(model, I=(0, 2))) == [("hopf", each) for each in currents]


def test_oscillators_that_rest_on_an_axis():
    biased = model_of("x' = y; y' = 0.5 - x + (mu - x^2)*y; w' = y^2 - w", {"mu": 0.1})
    assert table(bifur.equilibria(biased)) == [[0.5, 0, 0, -0.075]]
    assert points(bifur.branch(biased, mu=(-1, 1))) == [("hopf", 0.25)]
    circle = "x' = mu*x - 2*y - x*(x^2 + y^2); y' = 2*x + mu*y - y*(x^2 + y^2)"
    assert points(bifur.branch(model_of(circle, {"mu": -0.5}), mu=(-1, 1))) == [("hopf", 0)]


def test_an_angle_is_listed_over_one_turn():
    model = model_of("x' = w - K*sin(x)", {"w": 0.5, "K": 1})
    cosine = math.sqrt(3) / 2
    assert table(bifur.equilibria(model)) == [[math.pi / 6, -cosine], [5 * math.pi / 6, cosine]]
    assert points(bifur.branch(model, w=(0, 2))) == [("fold", 1)]
    plane = bifur.diagram(model, w=(0, 2), K=(0.1, 2))
    assert plane.complete and len(plane.regions) == 2


@pytest.mark.parametrize("pace", [1, 1e-6, 1e-16])
def test_a_slow_signed_state_keeps_its_cusp(pace):
    text = f"x' = {pace}*(a + b*f - x^3); f' = g - f; g' = x - g"
    model = model_of(text, {"a": 0, "b": 0}, options={"signed": ["x", "f", "g"]})
    plane = bifur.diagram(model, a=(-1, 1), b=(-0.5, 1))
    assert plane.complete and [point.kind for point in plane.points] == ["cusp"]
    assert 27 * plane.curves[0].x ** 2 == near(4 * plane.curves[0].y ** 3)


def test_a_density_that_a_signed_state_feeds():
    model = model_of("s' = s*(2 - w); w' = 4*s^2 - 0.5*w", initial={"s": -1})
    assert table(bifur.equilibria(model)) == [[-0.5, 2, -0.25], [0, 0, 2], [0.5, 2, -0.25]]


def test_a_harvested_stock_stays_a_density():
    model = model_of("x' = x*(1 - x/10) - H", {"H": 1.6})
    assert table(bifur.equilibria(model)) == [[2, 0.6], [8, -0.6]]
    assert table(bifur.equilibria(model, H=-1.1)) == [[11, -1.2]]


def test_the_last_equilibria_vanish_on_a_curve_that_bounds_a_region():
    model = model_of("x' = x*(1 - x/4) - x*y - H; y' = 0.5*x*y - m*y", {"m": 0.3, "H": 0.2})
    result = bifur.diagram(model, m=(0.1, 2.5), H=(0, 1.5))
    shares = {region.label: region.share for region in result.regions}
    assert result.complete and shares["no equilibrium"] == pytest.approx(1 / 3, rel=1e-6)


def test_a_frequency_has_two_ends():
    text = "n' = n*(r - 0.3*x - n); x' = 0.1*x*(1 - x)*(n - 0.3 - 0.2*x)"
    for tables in ({}, {"bounds": {"x": [0, 1]}}):
        model = model_of(text, {"r": 1.2}, **tables)
        found = bifur.equilibria(model)
        assert table(found) == [[0, 0, 1.2], [1.2, 0, 0.09], [0, 1, 0.9], [0.9, 1, -0.04]]
        assert found.regime.label == "stable equilibrium with n at x = 1"
        assert points(bifur.branch(model, r=(0.35, 2))) == [("transcritical", 0.8)]
    assert len(bifur.equilibria(model_of(text, {"r": 1.2}, bounds={"x": [0, math.inf]}))) == 5


def test_full_vaccination_leaves_no_susceptibles():
    model = model_of(
        "S' = 0.02*(1 - x) - 3*S*I - 0.02*S; I' = 3*S*I - 0.52*I; "
        "x' = 2*x*(1 - x)*(I - 0.04 + 0.1*(2*x - 1))"
    )
    found = bifur.equilibria(model)
    assert len(found) == 5 and [0, 0, 1, -0.02] in table(found)
    assert "coexistence" not in found.regime.label and "extinction" not in found.regime.label


def test_shares_stay_on_their_simplex():
    payoff = {"x": "(2*z - y)", "y": "(2*x - z)", "z": "(2*y - x)"}
    for sign, leading in (("", -1 / 6), ("-", 1 / 6)):
        mean = " + ".join(f"{s}*{f}" for s, f in payoff.items())
        text = "; ".join(f"{s}' = {sign}{s}*({f} - ({mean}))" for s, f in payoff.items())
        found = bifur.equilibria(model_of(text, initial={"x": 0.5, "y": 0.3, "z": 0.2}))
        assert len(found) == 4 and table(found)[-1] == [1 / 3, 1 / 3, 1 / 3, leading]


def test_a_counter_is_left_out_everywhere(tmp_path):
    text = "C' = b*S*I; S' = 0.02 - b*S*I - 0.02*S; I' = b*S*I - (g + 0.02)*I"
    model = model_of(text, {"b": 0.6, "g": 0.18})
    found = bifur.equilibria(model)
    assert table(found) == [[1, 0, 0.4], [1 / 3, 1 / 15, -0.03]] and found.counters == ("C",)
    line = bifur.branch(model, b=(0.05, 1))
    assert points(line) == [("transcritical", 0.2)] and len(line.plot()) == 2
    curve = bifur.follow(model, line.points[0], b=(0.05, 1), g=(0.1, 0.5))
    assert curve.x == near(curve.y + 0.02)
    for name in ("d.csv", "d.json"):
        bifur.diagram(model, b=(0.05, 1), g=(0.1, 0.5)).save(tmp_path / name)
    opened = bifur.load_diagram(tmp_path / "d.json")
    assert (opened.counters, opened.model.states) == (("C",), ("C", "S", "I"))
    assert opened.regime_at(b=0.9, g=0.2).label == "stable equilibrium with I"


def test_a_total_is_varied_like_any_parameter():
    """After Franks, Wroblewski and Flierl (1986). The Hopf point is from mpmath."""
    uptake, grazing = "2*N*P/(0.5 + N)", "1.5*P*Z/(1 + P)"
    model = model_of(
        f"N' = -{uptake} + 0.1*P + 0.2*Z + (1 - e)*{grazing}; P' = {uptake} - 0.1*P - {grazing}; "
        f"Z' = e*{grazing} - 0.2*Z",
        {"total": 1.2, "e": 0.4},
        initial={"N": "total - 0.015", "P": 0.01, "Z": 0.005},
    )
    assert points(bifur.branch(model, total=(0.02, 4))) == [
        ("transcritical", 1 / 38),
        ("transcritical", 1 / 38 + 0.5),
        ("hopf", 2.249378009),
    ]
    assert bifur.diagram(model, total=(0, 4), e=(0.2, 1)).complete


def test_a_total_whose_weights_are_varied():
    text = "n' = (0.5*p - p*n)/e; p' = p*n - 0.5*p"
    model = model_of(text, {"e": 1}, initial={"n": 0.2, "p": 0.6})
    assert points(bifur.branch(model, e=(0.5, 4))) == [("transcritical", 2)]


def test_a_total_of_zero_keeps_its_members_away():
    text = "s' = 1 - s - s*e + c; e' = 2*c - s*e; c' = s*e - 2*c"
    (only,) = bifur.equilibria(model_of(text, initial={"s": 1, "e": 0, "c": 0}))
    assert only.stable and only.state == near({"s": 1, "e": 0, "c": 0})


def test_stiff_kinetics_with_a_large_total():
    """Robertson (1966), with a slow return. Root and eigenvalue by mpmath."""
    text = "A' = -0.04*A + 1e4*B*C + 1e-3*C; B' = 0.04*A - 1e4*B*C - 3e7*B^2; C' = 3e7*B^2 - 1e-3*C"
    (only,) = bifur.equilibria(model_of(text, initial={"A": 1e6, "B": 0, "C": 0}))
    assert [*only.state.values()] == near([992211.9882, 0.0005095099377, 7788.011299])
    assert only.stable and only.eigenvalues[0] == pytest.approx(-0.00301491044, rel=1e-5)


@pytest.mark.parametrize("recovered", ["", "; R' = 0.2*I"])
def test_an_epidemic_without_births_ends_on_a_line(recovered):
    start = {"S": 0.99, "I": 0.01} | ({"R": 0} if recovered else {})
    model = model_of("S' = -b*S*I; I' = b*S*I - 0.2*I" + recovered, {"b": 0.5}, initial=start)
    found = bifur.equilibria(model)
    assert found.complete and found.regime.label == "equilibria not isolated"
    assert not any(each.isolated or each.stable for each in found)
    for each in found:
        assert each.across == ("stable" if each.state["S"] < 0.4 else "unstable")
        (along,) = each.along
        assert "I" not in along and (not recovered or along["R"] == near(-along["S"]))
    # The model's own outbreak is among them, with Kermack and McKendrick's final size.
    sizes = [each.state["S"] for each in found if each.state["S"]]
    assert min(abs(math.log(s / 0.99) + 2.5 * (1 - s)) for s in sizes) < 1e-5
    line = bifur.branch(model, b=(0.1, 1))
    assert values_of(line, "hopf") == [] and "not isolated" in line.warnings[0]


@pytest.mark.parametrize("seed", range(2 * len(FAMILIES)))
def test_seeded_models_agree_with_brute_force_and_simulation(seed):
    outcome = compare(seed, with_diagram=seed < len(FAMILIES))
    assert outcome.equilibria and outcome.silent == outcome.flagged == []
