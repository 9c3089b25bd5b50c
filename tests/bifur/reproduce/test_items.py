"""Items run, and give what the manual's page of results says that they give."""

import re

import pytest
from pytest import approx

import bifur
from tests.manual.pages import ROOT

PAGE = (ROOT / "docs/reproduction.md").read_text(encoding="utf-8")
#: Departures, as separate scripts compute them (root finding and eigenvalues; 40 digits for 4.c).
DEPARTURES = {
    "thesis-fig-2.4": ["weak", 0.551543, 0.551543],
    "thesis-fig-3.2": ["strong"],
    "thesis-table-4.c2": [1.115099, 2.436776, 5.085743, 6.087191, 8.162913],
}
#: Slower items, and repeats of a kind, are left to `bifur reproduce all`, which checks itself.
QUICK = """
    thesis-fig-2.2 thesis-fig-2.4 thesis-fig-3.2 thesis-table-3.2 thesis-fig-3.3 thesis-fig-3.b
    thesis-fig-4.1 thesis-fig-4.2 thesis-fig-4.6 thesis-table-4.c1 thesis-table-4.c2 ramos-fig-4
    ehrlich-fig-3 ehrlich-fig-3c ehrlich-fig-4 ehrlich-fig-4c ehrlich-fig-5 velzen-fig-2
    velzen-fig-3 velzen-fig-4 velzen-fig-4-boundaries velzen-fig-a1 velzen-fig-a3.1
"""


def test_the_page_lists_every_item():
    assert re.findall(r"^### ([\w.-]+):", PAGE, re.MULTILINE) == list(bifur.reproduce())


@pytest.mark.parametrize("name", QUICK.split())
def test_item(name):
    result = bifur.reproduce(name)
    assert result[name].comparisons and not result.counts["unexplained"], result
    # A known reason must not hide a new departure.
    agree, depart = re.search(rf"\n\| `{name}` \|[^|]+\|([^|]+)\|([^|]+)\|", PAGE).groups()
    assert [*result.counts.values()] == [int(agree.strip() or 0), int(depart.strip() or 0), 0]
    if name in DEPARTURES:
        departed = [row.computed for row in result[name].comparisons if row.reason]
        expected = [v if isinstance(v, str) else approx(v, rel=3e-6) for v in DEPARTURES[name]]
        assert departed == expected
    if "-fig-" in name:
        assert any(ax.has_data() or ax.patches for ax in result[name].plot().axes)
