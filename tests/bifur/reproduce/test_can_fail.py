"""A published value that is changed on purpose fails the command, in each kind of comparison."""

from itertools import permutations

import pytest

from bifur._reproduce import simulations_rescue as rescue
from bifur._reproduce.findings import TRENDS, Findings

#: The item, the kind of comparison, the beginning of its quantity, and the false value.
CHANGES = {
    "a number": ("thesis-table-3.2", "number", "undefended × post-encounter: K", "5.01"),
    "a count": ("thesis-table-3.2", "count", "undefended × pre-encounter", 1),
    "a statement": ("thesis-fig-4.2", "claim", "f7", "saturating"),
    "a trend": ("ehrlich-fig-4c", "trend", "A1's growth", "rises"),
    "an order": ("velzen-fig-4", "order", "as exchange", ["synchronous", "symmetric"]),
    "an open method": ("thesis-table-4.c1", "bracket", "f7: c", "0.12351"),
    "a number with a reason": ("thesis-table-4.c2", "number", "a = 1, c = 0.05", "1.118"),
    "a verdict with a reason": ("thesis-fig-3.2", "claim", "e2 = 0", "weak"),
}


@pytest.mark.parametrize("case", CHANGES)
def test_a_changed_value_fails(case, cli, monkeypatch):
    name, kind, start, false = CHANGES[case]
    compare = getattr(Findings, kind)

    def changed(self, quantity, published, *rest, **options):
        compare(
            self, quantity, false if quantity.startswith(start) else published, *rest, **options
        )

    monkeypatch.setattr(Findings, kind, changed)
    monkeypatch.setattr(Findings, "figure", lambda *_, **__: None)
    result = cli("reproduce", name, "--json")
    (found,) = result.json()["items"]
    (failed,) = (row for row in found["comparisons"] if row["agreement"] == "unexplained")
    assert result.status == 1 and failed["quantity"].startswith(start)


@pytest.mark.parametrize(("published", "status"), [("5.02", 0), ("7.02", 1)])
def test_a_sample_can_refute_but_not_confirm(published, status, cli, monkeypatch):
    monkeypatch.setattr(rescue, "WEBS", [3])
    monkeypatch.setattr(rescue, "TABLE_2_2", {"persistent": f"- - {published}"})
    monkeypatch.setattr(Findings, "figure", lambda *_, **__: None)
    result = cli("reproduce", "thesis-table-2.2", "--json")
    assert result.status == status
    assert result.json()["counts"][("not decided", "unexplained")[status]] == 1


@pytest.mark.parametrize("words", TRENDS)
def test_every_trend_can_hold_and_can_fail(words):
    samples = [*permutations([0, 1, 2]), (0, 0, 0), (1, 1, 1), (-1, -1, -1)]
    assert {TRENDS[words](values) for values in samples} == {True, False}
