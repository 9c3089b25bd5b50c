"""The equilibria of the three journal papers, as separate scripts recompute them."""

import csv
from pathlib import Path

import numpy as np
import pytest

import bifur
from tests.bifur.diagram.support import assert_clean, close, diagram_of, values_of

TABLE = Path(__file__).with_name("two_predator_points.csv").read_text().splitlines()
ROWS = list(csv.DictReader(line for line in TABLE if not line.startswith("#")))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}-{row['value']}")
def test_two_predator_points(row):
    model = bifur.load(f"two-predators-{row['model']}", C=float(row["C"]))
    model = model.with_parameters({row["fixed"]: float(row["at"])})
    result = bifur.branch(model, {row["varied"]: model.window[row["varied"]]})
    expected = {name: float(row[name]) for name in "xyz"}
    (point,) = (
        p for p in result.points if p.kind == row["kind"] and p.state == close(expected, 1e-7)
    )
    assert point.parameters[row["varied"]] == close(float(row["value"]), 1e-8)
    if row["omega"]:
        assert point.frequency == close(float(row["omega"]), 1e-8)
        assert point.criticality == row["criticality"]
    assert_clean(result)


@pytest.mark.parametrize(
    ("key", "varied", "expected"),
    [
        ("2a", "EAz", [0.42843000, 0.79261680, 0.85404538]),
        ("2b", "EHz", [2.87651002, 3.21383315, 2.33591512]),
        ("3", "EHz", [2.87651002, 3.04531228, 3.21383315]),
        ("4", "EAz", [0.42843000, 0.53166196, 0.79261680]),
    ],
)
def test_hopf_point_of_the_subsystem_without_y(key, varied, expected):
    for cost, value in zip((1, 1.5, 2), expected, strict=True):
        curves = diagram_of(f"two-predators-{key}", C=cost).curves
        heights = [c.y.mean() for c in curves if (c.kind, c.species) == ("hopf", ("x", "z"))]
        assert close(value, 1e-8) in heights
        assert list(diagram_of(f"two-predators-{key}", C=cost).window)[1] == varied


@pytest.mark.parametrize(
    ("key", "position", "cost", "prey"),
    [
        ("3", (0.492, 4), 1, [0.16922498, 0.19023266, 0.22337330]),
        ("2a", (0.5106, 0.54), 1, [0.16408114, 0.17211209, 0.18333878]),
        ("2a", (0.272, 0.25), 1, [0.15898224, 0.23359198, 0.44124536]),
        ("2b", (4.9, 5), 2, [0.15889863, 0.31450740, 1.12424989]),
        ("3", (0.2, 4), 1.5, [0.15840770, 0.24699061, 0.67165752]),
        ("4", (0.37, 0.4), 1, [0.15922168, 0.19791432, 0.28590980]),
        ("4", (0.15, 0.15), 1.5, [0.16426243, 0.22640773, 0.79648787]),
    ],
)
def test_thin_bistable_bands(key, position, cost, prey):
    from matplotlib.path import Path as Outline

    result = diagram_of(f"two-predators-{key}", C=cost)
    found = bifur.equilibria(result.model, **dict(zip(result.window, position, strict=True)))
    interior = [each for each in found if each.coexistence]
    assert [each.state["x"] for each in interior] == close(prey, 1e-8)
    assert [each.stable for each in interior] == [True, False, True]
    holders = [
        region
        for region in result.regions
        if sum(Outline(ring).contains_point(position) for ring in region.polygon) == 1
    ]
    assert [(r.coexistence_equilibria, r.stable_coexistence) for r in holders] == [(3, 2)]
    assert_clean(result)


def test_chemostat_residents_in_their_own_units():
    points = bifur.branch("chemostat", N_I=(0, 300)).points
    residents = [p for p in points if p.state["A1"] == 0 and p.state["A2"] > 0]
    (arrival,) = (p for p in residents if p.invader == ("P",))
    (hopf,) = (p for p in residents if p.kind == "hopf")
    assert arrival.parameters["N_I"] == close(43.92684199, 1e-8)
    assert (hopf.parameters["N_I"], hopf.frequency) == close((96.31502552, 0.63148194), 1e-8)
    expected = {"N": 20.83257733, "A1": 0, "A2": 112662.47337, "P": 15.49382325}
    assert hopf.state == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("traits", "state", "leading"),
    [
        (
            {"q1": 0.45},
            (7.15323406, 278035.0887, 44713.7755, 15.28935864),
            -0.04222766 + 0.15825268j,
        ),
        (
            {"p1": 0.05, "K1": 10},
            (10.68081965, 227706.9174, 101277.1275, 12.61021615),
            0.03280275 + 0.40556027j,
        ),
        (
            {"p1": 0.05, "K1": 2.2, "beta1": 1.064},
            (7.46428571, 250331.5428, 100145.8962, 10.43272823),
            -0.01630497 + 0.32016816j,
        ),
    ],
)
def test_chemostat_cases(traits, state, leading):
    (found,) = (each for each in bifur.equilibria("chemostat", **traits) if each.coexistence)
    assert tuple(found.state.values()) == pytest.approx(state, rel=2e-9)
    assert found.eigenvalues[0] == close(leading, 1e-8)


@pytest.mark.parametrize(
    ("traits", "span", "hopf"),
    [
        ({"p1": 0.4, "K1": 2.75}, (52.534511, 115.124774), []),
        ({"q1": 0.4, "K1": 2.75}, (52.534511, 258.034008), []),
        ({"p1": 0.4, "K1": 2.2, "beta1": 1.44}, (53.372210, 115.962473), []),
        ({"q1": 0.4, "K1": 2.2, "beta1": 1.44}, (53.372210, 259.792630), []),
        ({"p1": 0.1, "K1": 11}, (83.769772, 459.311350), [133.643144, 388.801201]),
        ({"q1": 0.1, "K1": 11}, (83.769772, 1000), [157.873527]),
        ({"p1": 0.1, "K1": 2.2, "beta1": 0.96}, (94.908316, 470.449893), []),
    ],
)
def test_chemostat_range_of_coexistence(traits, span, hopf):
    result = bifur.branch("chemostat", N_I=(0, 1000), **traits)
    (full,) = (branch for branch in result.branches if len(branch.species) == 4)
    assert (full.values.min(), full.values.max()) == close(span, 1e-6)
    found = [p for p in result.points if p.kind == "hopf" and min(p.state.values()) > 0]
    assert [p.parameters["N_I"] for p in found] == close(hopf, 1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("exchange-diffusive", {}, [0.25957171, 0.74782609]),
        ("exchange-diffusive", {"c": 0.1}, [0.31181700, 0.67984190]),
        ("exchange-fitness", {"theta": 1}, [0.25362319, 0.74782609]),
    ],
)
def test_hopf_points_of_the_symmetric_equilibrium(name, settings, expected):
    result = bifur.branch(name, K=(0, 4), **settings)
    symmetric = [p for p in result.points if np.isclose(p.state["C1"], p.state["C2"])]
    found = [p.parameters["K"] for p in symmetric if p.kind == "hopf"]
    assert found == close(expected, 1e-8)
    assert values_of(result, "transcritical")[0] == close(
        0.17391304 / (1 + settings.get("c", 0)), 1e-8
    )
    assert_clean(result)
