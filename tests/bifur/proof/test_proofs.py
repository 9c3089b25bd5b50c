"""Proved lists and diagrams against closed forms and brute force."""

import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import bifur
from benchmarks import proof as benchmark
from bifur._proof import point, window
from bifur._steady.setting import prepared
from bifur.continuation._proof import paving


@pytest.fixture(autouse=True)
def few_boxes(monkeypatch):
    """The boxes end the work, and not the clock, so that a busy machine proves the same."""
    monkeypatch.setattr(window, "_BOXES", 1500)
    monkeypatch.setattr(window, "_BOXES_A_SECOND", 0)


def corners(box):
    return product(box.x, box.y)


def listing(model):
    found = bifur.equilibria(model, prove=True)
    assert found.proof.proved, found.proof
    return [(pytest.approx(tuple(each.state.values()), rel=1e-8), each.stable) for each in found]


@pytest.mark.parametrize(
    ("model", "right"),
    [
        # Stages that vanish only together: R = mortality·(g + d)/(b·g).
        (
            {"R": "1 - R - R*A", "J": "4*R*A - 2*J", "A": "J - A"},
            [((1, 0, 0), False), ((0.5, 1, 1), True)],
        ),
        # Ivlev's response shows no factor x.
        (
            {"x": "x*(1 - x) - (1 - exp(-x))*y", "y": "y*(1 - exp(-x) - 0.5)"},
            [
                ((0, 0), False),
                ((1, 0), False),
                ((math.log(2), 2 * math.log(2) * (1 - math.log(2))), True),
            ],
        ),
        # The theta-logistic has one derivative at zero, but not two.
        ({"x": "x*(1 - (x/4)^0.7)"}, [((0,), False), ((4,), True)]),
        # Roots twelve decades apart, and a pair that differs in the fifth digit.
        (
            {"x": "x*(1e-6 - x)*(x - 1)*(x - 1.0001)*(x - 1e6)"},
            [((0,), True), ((1e-6,), False), ((1,), True), ((1.0001,), False), ((1e6,), True)],
        ),
        # A size whose rate is infinite at zero.
        ({"z": "4/z - z"}, [((2,), True)]),
        # Droop's quota is a pole of the growth rate at zero.
        (
            {"N": "(2 - N)/2 - N*A", "Q": "N - (1 - 1/Q)*Q", "A": "(1 - 1/Q - 1/2)*A"},
            [((2, 3, 0), False), ((1, 2, 0.5), True)],
        ),
    ],
)
def test_lists_with_closed_forms(model, right):
    assert listing(bifur.Model(model, bounds=dict.fromkeys(model, (0, math.inf)))) == right


def test_a_conserved_total_and_a_frequency():
    closed = {"S": "R - 4*S*I", "I": "4*S*I - I", "R": "I - R"}
    model = bifur.Model(closed, initial={"S": 0.9, "I": 0.1, "R": 0})
    assert listing(model) == [((1, 0, 0), False), ((0.25, 0.375, 0.375), True)]
    model = bifur.Model({"u": "u*(1 - u)*(u - 0.3)"}, bounds={"u": (0, 1)})
    assert listing(model) == [((0,), True), ((0.3,), False), ((1,), True)]


def test_signed_states_are_bounded_by_eliminating_them():
    burster = {"x": "y - x^3 + 3*x^2 - z + 6", "y": "1 - 5*x^2 - y", "z": "(4*x - z)/10"}
    assert listing(bifur.Model(burster, signed=["x", "y", "z"])) == [((1, -4, 4), False)]


def test_signed_states_on_both_sides_of_lorenzs_hopf_point():
    lorenz = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8*z/3"}
    for rho, stable in ((24.7368, True), (24.7369, False)):  # 470/19 = 24.73684…
        model = bifur.Model(lorenz, {"rho": rho}, signed=["x", "y", "z"])
        assert [each for _, each in listing(model)] == [stable, False, stable]


@pytest.mark.parametrize(
    ("equations", "options", "reason"),
    [
        ({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {}, "neutral"),
        ({"x": "x*(1 - x - y)", "y": "2*y*(1 - x - y)"}, {}, "continuum"),
        ({"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}, {}, "singular"),
        ({"x": "2 + sin(x) + x"}, {}, None),
        ({"x": "x*sin(x)"}, {}, "no limit|told apart"),
        ({"x": "x*(1 - x) - 0.1"}, {}, "assumed"),
        ({"x": "min(1, 2 - x) - x/2"}, {}, "kink"),
        ({"x": "2*x*(1 - x)"}, {"time": "discrete"}, "map"),
        ({"x": "1 + sin(t)/2 - x"}, {}, "forced"),
        # In doubles 0.1 + 0.2 exceeds 0.3; as written, the growth rate is exactly zero.
        ({"x": "x*(a + b - c - x)"}, {"parameters": {"a": 0.1, "b": 0.2, "c": 0.3}}, "bifurcation"),
    ],
)
def test_what_cannot_be_proved_gets_its_reason(equations, options, reason):
    rows, proof = point.proved_rows(prepared(bifur.Model(equations, **options)), [])
    assert rows == [] and proof.proved == (reason is None)
    assert reason is None or any(word in proof.reason for word in reason.split("|"))


def test_the_proof_supplies_what_the_search_missed():
    rows, proof = point.proved_rows(prepared(bifur.load("rosenzweig-macarthur", K=3)), [])
    found = bifur.equilibria("rosenzweig-macarthur", K=3)
    assert proof.proved and len(rows) == len(found)
    for (steady, eigenvalues), each in zip(
        sorted(rows, key=lambda r: r[0].species), found, strict=True
    ):
        assert steady.state == pytest.approx(list(each.state.values()), rel=1e-9)
        assert eigenvalues == pytest.approx(each.eigenvalues, rel=1e-8)


@pytest.fixture(scope="module")
def plane():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window, "_BOXES", 1500)
        patch.setattr(window, "_BOXES_A_SECOND", 0)
        return bifur.diagram("rosenzweig-macarthur", prove=True)


def counts_of_rosenzweig_macarthur(K, m):
    alone, needed = K * (1 - 0.145 / 1.42), m / (0.77 * (0.36 - 0.5 * m)) if m < 0.72 else math.inf
    return int(needed < alone), int((alone - 1 / 0.385) / 2 < needed < alone)


def test_boxes_tile_their_share_and_agree_with_the_closed_form(plane):
    boxes = plane.proof.boxes
    assert plane.complete and plane.proof.share > 0.96
    ends = np.array([(*box.x, *box.y) for box in boxes])
    assert np.diff(ends)[:, ::2].prod(axis=1).sum() / 40 == pytest.approx(plane.proof.share)
    left, right, bottom, top = ends.T
    across, upwards = left[:, None] < right, bottom[:, None] < top
    assert (across & across.T & upwards & upwards.T).sum() == len(boxes)
    assert all(counts_of_rosenzweig_macarthur(*at) == b[2:4] for b in boxes for at in corners(b))


def test_a_proof_is_stored_drawn_and_checked_again(plane, tmp_path):
    plane.save(tmp_path / "plane.json")
    stored = bifur.load_result(tmp_path / "plane.json")
    assert (stored.proof.boxes, stored.proof.share) == (plane.proof.boxes, plane.proof.share)
    assert str(plane.proof) in repr(stored)
    ax = stored.plot()
    assert plane.proof.caption in [text.get_text() for text in ax.texts]
    checked = stored.proof.check(4)
    assert checked.agrees and checked.whole


def test_the_checker_refutes_a_false_box(plane):
    box = plane.proof.at(K=3, m=0.2)
    relabelled = box._replace(equilibria=(*box.equilibria[:2], (("x", "y"), False)))
    for false in (relabelled, box._replace(stable_coexistence=0), box._replace(x=(3.0, 9.0))):
        assert replace(plane.proof, boxes=(false,)).check().contradicted == [false]


def test_an_axis_that_moves_the_equilibria_little_is_still_halved():
    lake = bifur.Model({"P": "L - P/2 + P^q/(1 + P^q)"}, {"L": 0.1, "q": 8})
    assert benchmark.proof_of(lake, 60, 3000, L=(0, 0.6), q=(1.5, 10)).share > 0.9


def test_more_work_proves_more():
    model = bifur.load("response-f5a")
    shares = [benchmark.proof_of(model, 60, boxes).share for boxes in (100, 1000)]
    assert 0.5 < shares[0] < shares[1] < 1


# A spot 1e-4 of the window across, in which the model differs from its surroundings.
SPOT = "exp(-((p - 0.6137)^2 + (q - 0.2871)^2)/1e-8)"


@pytest.mark.parametrize(
    ("equations", "kind", "inside"),
    [
        (
            {"x": f"x*(1 - x/(2 + 2*{SPOT})) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"},
            "hopf",
            (1, 0),
        ),
        ({"x": f"x*(2*{SPOT} - 1 - (x - 3)^2)"}, "fold", (2, 1)),
    ],
)
def test_a_hidden_feature_is_found_and_traced(equations, kind, inside):
    model = bifur.Model(equations, {"p": 0.5, "q": 0.5}, window={"p": (0, 1), "q": (0, 1)})
    assert not bifur.diagram(model).curves
    proved = bifur.diagram(model, prove=True)
    assert proved.complete and proved.proof.at(p=0.6137, q=0.2871)[2:4] == inside
    (curve,) = proved.curves
    assert curve.kind == kind
    radius = 1e-4 * math.sqrt(math.log(2))
    assert np.hypot(curve.x - 0.6137, curve.y - 0.2871) == pytest.approx(radius, rel=1e-4)
    assert inside in [(r.coexistence_equilibria, r.stable_coexistence) for r in proved.regions]


def test_a_contradiction_that_cannot_be_mended_makes_the_diagram_incomplete(monkeypatch):
    monkeypatch.setattr(window, "_REPAIR_ROUNDS", 0)
    model = bifur.Model({"x": f"x*(2*{SPOT} - 1 - (x - 3)^2)"}, {"p": 0.5, "q": 0.5})
    plane = bifur.diagram(model, p=(0, 1), q=(0, 1), prove=True)
    assert not plane.complete
    assert np.abs(np.subtract(plane.audit.disagreements, (0.6137, 0.2871))).max() < 1e-4


def test_a_centre_leaves_the_share_that_can_be_proved():
    model = bifur.Model({"x": "x*(r - y)", "y": "y*(x - m)"}, {"r": 1, "m": 1})
    proof = bifur.diagram(model, r=(-1, 1), m=(0.5, 2), prove=True).proof
    assert 0.48 < proof.share <= 0.5 and "centre" in proof.reasons[0]
    assert all(box.x[1] < 0 for box in proof.boxes)


def disagreements(make, seed):
    model, ranges, agrees = make(seed)
    proof = benchmark.proof_of(model, 60, 250, **ranges)
    return [each for each in benchmark.trial_points(proof, 2, seed) if not agrees(*each)]


@pytest.mark.parametrize(
    ("make", "seed"),
    [(benchmark.web_case, 1), (benchmark.web_case, 11), (benchmark.family_case, 2)],
)
def test_no_box_of_a_random_model_disagrees_with_brute_force(make, seed):
    assert disagreements(make, seed) == []


def test_brute_force_catches_a_shrunken_enclosure(monkeypatch):
    honest = paving.refined

    def shrunken(tapes, boxes, most):
        middle = boxes.ends.mean(axis=2, keepdims=True)
        found, blames = honest(tapes, boxes._replace(ends=(boxes.ends + 9 * middle) / 10), most)
        return found._replace(ends=boxes.ends), blames

    monkeypatch.setattr(paving, "refined", shrunken)
    assert disagreements(benchmark.web_case, 11)


def test_the_commands(cli):
    assert cli("equilibria", "web-1", "--prove", "--json").json()["proof"]["proved"] is True
    result = cli("diagram", "response-f2", "--prove", "--budget", 30, "--json")
    proof = json.loads(result.out)["proof"]
    assert result.status == 0 and proof["share"] > 0.9
    assert {"x", "y", "coexistence_equilibria", "stable_coexistence"} <= proof["boxes"][0].keys()
    for bad in (["--budget", 5], ["--prove", "--budget", 0], ["--prove", "--budget", "nan"]):
        refused = cli("diagram", "response-f2", *bad)
        assert refused.status == 2 and "budget" in refused.err
