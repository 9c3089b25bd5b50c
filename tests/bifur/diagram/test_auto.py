"""The points that AUTO-07p finds on its demonstration problems, here without a start point."""

import json
import math
from pathlib import Path

import pytest

import bifur
from tests.bifur.diagram.support import assert_clean, close, model_of

CASES = json.loads(Path(__file__).with_name("auto_points.json").read_text())
KINDS = {
    "LP": {"fold"}, "HB": {"hopf"}, "BT": {"bogdanov-takens"}, "CP": {"cusp"}, "GH": {"bautin"},
    "ZH": {"zero-hopf"}, "HH": {"double-hopf"},
    # AUTO also writes BP where a Hopf curve crosses a branch point.
    "BP": {"transcritical", "pitchfork", "zero-hopf"},
}  # fmt: skip


def check(case, model):
    ranges = case["range"]
    result = (bifur.branch if len(ranges) == 1 else bifur.diagram)(model, ranges)
    for wanted in case["points"]:
        matches = [
            point
            for point in result.points
            if point.kind in KINDS[wanted["type"]]
            and point.parameters == close(wanted["parameters"], 1e-8)
            # AUTO's own state at a cusp is good to 3e-6 only.
            and point.state == close(wanted["state"], 3e-6 if wanted["type"] == "CP" else 1e-7)
        ]
        assert len(matches) == 1, (wanted, result)
        if "period" in wanted:
            assert 2 * math.pi / matches[0].frequency == pytest.approx(wanted["period"], rel=1e-6)
    assert_clean(result)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_with_signed_states(case):
    check(case, model_of(case["equations"], case["parameters"], signed="all"))


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["name"][:2] in ("pp", "ab")], ids=lambda c: c["name"]
)
def test_with_densities(case):
    check(case, model_of(case["equations"], case["parameters"]))


def test_the_cusp_of_the_reactor_is_exact():
    case = next(case for case in CASES if case["name"] == "ab_fold")
    result = bifur.diagram(model_of(case["equations"], case["parameters"]), case["range"])
    (cusp,) = (point for point in result.points if point.kind == "cusp")
    assert cusp.state == close({"u": 0.5, "v": 2}, 1e-10)
    assert cusp.parameters == close({"D": math.exp(-2), "B": 16}, 1e-10)
