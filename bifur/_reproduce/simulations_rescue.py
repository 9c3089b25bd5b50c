"""Persistence and steadiness in the ten webs (Kovach-Orr 2014, chapter 2 and its appendices)."""

from functools import cache
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, item
from bifur._views import published as view

WEBS = range(1, 11)
GRID = {
    "K": np.linspace(0.25, 19.75, 40), "m": np.linspace(0.025, 0.725, 29),
    "beta": np.arange(16) / 16, "mu": np.arange(16) / 16,
}  # fmt: skip
#: Per cent of cells, by web, as printed.
TABLE_2_2 = {
    "persistent": "24.05 4.06 5.02 2.37 19.63 14.06 25.49 37.74 20.13 20.45",
    "steady": "4.74 1.27 0.91 0.58 3.66 8.56 5.59 23.89 3.58 16.49",
}
APPENDIX_2_C = {
    "persistent": "24.05 1.05 6.56 1.94 14.69 12.62 27.05 39.22 15.66 19.38",
    "steady": "4.74 0.34 1.01 0.42 2.56 9.86 6.80 21.06 2.56 16.11",
}
_WEB_2 = "Cause unknown. It lies in the cells with mu >= beta; scipy confirms ours on a sample."
_SAMPLE = 1200
_THIN_TRAITS, _THIN_PLANE = 4, 100


def random_cells(web: int, count: int) -> list[dict[str, float]]:
    """Cells of the thesis's grid, always the same ones. Web 1 has neither beta nor mu."""
    random, names = np.random.default_rng(web), bifur.load(f"web-{web}").parameters
    return [
        {name: random.choice(values) for name, values in GRID.items() if name in names}
        for _ in range(count)
    ]


@cache
def rescue_sweep(web: int, full: bool) -> Any:
    model = bifur.load(f"web-{web}")
    if full or web == 1:
        grid = {name: values for name, values in GRID.items() if name in model.parameters}
        return bifur.sweep(model, grid, protocol="rescue")
    return bifur.sweep(model, cases=random_cells(web, _SAMPLE), protocol="rescue")


def per_cent(cells: Any, measure: str, cheap_defence: bool) -> tuple[float, int]:
    """The share of all cells, or of those with mu < beta; and the number of such cells."""
    values = cells[measure]
    if cheap_defence and "mu" in cells.coords:
        values = values.where(cells["mu"] < cells["beta"])
    return 100 * float(values.mean(dtype=float)), int(values.count())


@item("thesis-table-2.2", "Persistence and steadiness in the ten webs")
def table_2_2(findings: Findings) -> None:
    _frequencies(findings, TABLE_2_2, cheap_defence=False)
    findings.note("The caption counts 286,720 cells a web; the grid of Table 2.1 has 296,960.")


@item("thesis-table-2.c", "Persistence and steadiness where defence costs less than it gives")
def appendix_2_c(findings: Findings) -> None:
    _frequencies(findings, APPENDIX_2_C, cheap_defence=True)
    findings.note(
        "These are the cells with mu < beta, as the table's header says, not its caption."
    )


def _frequencies(findings: Findings, table: dict[str, str], cheap_defence: bool) -> None:
    computed: dict[str, list[float]] = {measure: [] for measure in table}
    for web in WEBS:
        for measure, row in table.items():
            published = row.split()[web - 1]
            value, count = per_cent(rescue_sweep(web, findings.full), measure, cheap_defence)
            share = float(published) / 100
            sampling = (
                0 if findings.full or web == 1 else 300 * (share * (1 - share) / count) ** 0.5
            )
            within = round(1 + sampling, 1)
            reason = _WEB_2 if (web, measure, cheap_defence) == (2, "persistent", False) else ""
            findings.number(
                f"web {web}, {measure} %", published, value, within=within, reason=reason
            )
            computed[measure].append(value)
    if not findings.full:
        findings.note(
            f"Webs 2 to 10 use {_SAMPLE:,} random cells each, so the tolerance of one point is "
            "widened by three standard errors; --full computes every cell."
        )
    findings.figure(view.frequencies, table, computed)


@item("thesis-fig-2.b", "Persistence and steadiness by the benefit and the cost of defence")
def appendix_2_b(findings: Findings) -> None:
    maps = {web: _by_traits(web, findings.full) for web in WEBS[1:]}
    for web in (6, 10):
        steady = maps[web]["steady"]
        share = float(steady.sel(beta=0.5, mu=0.5) / steady.max())
        findings.claim(
            f"web {web}, steady cells at beta = mu = 0.5",
            "the most",
            f"{share:.0%} of the most",
            share > 0.9,
            reason="Other traits give more steady cells on this grid.",
        )
    if not findings.full:
        findings.note(
            f"Every {_THIN_TRAITS}th beta and mu, on {_THIN_PLANE} random pairs of K and m; --full "
            "computes every cell."
        )
    findings.figure(view.trait_maps, maps)


def _by_traits(web: int, full: bool) -> Any:
    if full:
        return rescue_sweep(web, True)[["persistent", "steady"]].mean(["K", "m"])
    traits = {name: GRID[name][::_THIN_TRAITS] for name in ("beta", "mu")}
    cells = bifur.sweep(f"web-{web}", traits, cases=random_cells(1, _THIN_PLANE), protocol="rescue")
    return cells[["persistent", "steady"]].mean("case")
