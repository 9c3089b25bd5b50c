"""Items run, and differ from the publications only where they are known to."""

import math

import pytest
from pytest import approx

import bifur

#: Departures, as separate scripts compute them (root finding and eigenvalues; 40 digits for 4.c).
DEPARTURES = {
    "thesis-fig-2.2": ["oscillating", "oscillating"],
    "thesis-fig-2.4": ["weak", 0.551543, 0.551543],
    "thesis-fig-3.2": ["strong"],
    "thesis-table-4.c2": [1.115099, 2.436776, 5.085743, 6.087191, 8.162913],
    "ramos-fig-4": ["0, 0, 3.23"],
}
#: Web 8's band closes, so it has no edge to set beside the printed one.
UNEXPLAINED = {"thesis-fig-2.4": [approx(math.nan, nan_ok=True)]}
#: Slower items, and repeats of a kind, are left to `bifur reproduce all`, which checks itself.
QUICK = """
    thesis-fig-2.2 thesis-fig-2.4 thesis-fig-3.2 thesis-table-3.2 thesis-fig-3.3 thesis-fig-3.b
    thesis-fig-4.1 thesis-fig-4.2 thesis-fig-4.6 thesis-table-4.c1 thesis-table-4.c2 ramos-fig-4
    ehrlich-fig-3 ehrlich-fig-3c ehrlich-fig-4 ehrlich-fig-4c ehrlich-fig-5 velzen-fig-2
    velzen-fig-3 velzen-fig-4 velzen-fig-4-boundaries velzen-fig-a1 velzen-fig-a3.1
"""


@pytest.mark.parametrize("name", QUICK.split())
def test_item(name):
    result = bifur.reproduce(name)

    def computed(agreement):
        return [row.computed for row in result[name].comparisons if row.agreement == agreement]

    assert result[name].comparisons
    assert computed("unexplained") == UNEXPLAINED.get(name, []), result
    expected = [v if isinstance(v, str) else approx(v, rel=3e-6) for v in DEPARTURES.get(name, [])]
    assert computed("departs") == expected
    if "-fig-" in name:
        assert any(ax.has_data() or ax.patches for ax in result[name].plot().axes)
