"""The verdict along a third parameter."""

import math
from dataclasses import replace

import pytest

import bifur
from bifur._classify.scan import scan

#: Beddington–DeAngelis. Its trace is negative everywhere if c ≥ min(a h/e, a/r) = 0.7.
INTERFERENCE = """
[equations]
x = "r*x*(1 - x/K) - f*y"
y = "e*f*y - m*y"
[define]
f = "a*x/(1 + a*h*x + c*y)"
[parameters]
r = 0.8
K = 5
a = 1.2
h = 0.35
e = 0.6
c = 0.5
m = 0.2
"""


def test_interference_turns_strong_into_complete(cli, tmp_path):
    (tmp_path / "m.toml").write_text(INTERFERENCE)
    outputs = "-o", "v.json", "-o", "v.svg", "-o", "v.csv"
    result = cli("classify", "m.toml", "--vary", "c=0.1:2", "--json", *outputs, "--width", "85")
    document = result.json()
    strong, complete = document["intervals"]
    assert (result.status, strong["verdict"], complete["verdict"]) == (0, "strong", "complete")
    assert strong["range"] + complete["range"] == pytest.approx([0.1, 0.7, 0.7, 2], rel=1e-3)
    assert document["breadth_limits"][-1] == pytest.approx(0.6 / 0.35)
    opened = bifur.load_result("v.json")
    table = opened.to_dataframe()
    assert table["c"].tolist() == document["values"] and set(table["h"]) == {0.35}
    assert opened.to_dataframe("intervals")["verdict"].tolist() == ["strong", "complete"]
    assert opened.plot().get_xlabel() == "$c$"
    assert "complete" in (tmp_path / "v.svg").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def scanned():
    template = bifur.classify("rosenzweig-macarthur")

    def run(verdict, span, log=False):
        def at(value):
            doubts = ("Why.",) * (verdict(value) == "undetermined")
            return replace(template, verdict=verdict(value), warnings=doubts)

        return scan(at, "p", span, log)

    return run


@pytest.mark.parametrize(
    ("span", "edge", "log"),
    [((0, 1), 0.0123456, False), ((-5, 3), -math.e, False), ((1e-6, 1e3), 3.21e-5, True)],
)
def test_a_threshold_is_good_to_a_thousandth(scanned, span, edge, log):
    found = scanned(lambda p: "weak" if p < edge else "strong", span, log)
    assert found.thresholds == pytest.approx((edge,), rel=1e-3, abs=0)


@pytest.mark.parametrize("span", [(0, 0.7), (-0.7, 0.7)])
def test_a_verdict_may_hold_at_one_value(scanned, span):
    found = scanned(lambda p: "weak" if p else "complete", span)
    assert ((0, 0), "complete") in found.intervals and len(found.values) <= 15


def test_a_third_verdict_between_two_others_is_found(scanned):
    found = scanned(lambda p: "weak" if p < 0.52 else "strong" if p < 0.53 else "complete", (0, 1))
    assert found.thresholds == pytest.approx((0.52, 0.53), rel=1e-3)


@pytest.mark.parametrize(("width", "count"), [(1e-4, 2), (0.01, 3)])
def test_only_a_sliver_on_a_threshold_may_go_without_a_verdict(scanned, width, count):
    def verdict(p):
        return "undetermined" if abs(p - 0.5) < width else "weak" if p < 0.5 else "strong"

    found = scanned(verdict, (0, 1))
    assert (len(found.intervals), found.complete) == (count, count == 2)


def test_flickering_verdicts_end_the_search_and_say_so(scanned):
    found = scanned(lambda p: ("weak", "strong", "complete")[hash(p) % 1009 % 3], (0, 1))
    assert not found.complete and "too often" in found.warnings[0]


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({"K": (1, 2)}, "third parameter"),
        ({"h": (1, 2), "a": (1, 2)}, "one parameter"),
        ({"hh": 1}, "did you mean 'h'"),
    ],
)
def test_bad_ranges(ranges, words):
    with pytest.raises(bifur.InputError, match=words):
        bifur.classify("rosenzweig-macarthur", **ranges)
