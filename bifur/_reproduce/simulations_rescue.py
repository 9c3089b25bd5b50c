"""Persistence and steadiness in the ten webs (Kovach-Orr 2014, chapter 2 and its appendices)."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, Reason, item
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
#: The webs that are quick enough to run on the whole grid always, and the cells of the others.
_WHOLE, _SAMPLE = (1, 2), 3000
#: A second run at this tolerance is as accurate as the first, but chaos takes another course.
_SECOND_TOLERANCE = 2e-6
_THIN_TRAITS, _THIN_PLANE = 4, 100
#: The webs with a plastic herbivore, whose two types can take turns to be rare.
_TAKING_TURNS = (8, 10)


def random_cells(web: int, count: int) -> list[dict[str, float]]:
    """Cells of the thesis's grid, always the same ones. Web 1 has neither beta nor mu."""
    random, names = np.random.default_rng(web), bifur.load(f"web-{web}").parameters
    return [
        {name: random.choice(values) for name, values in GRID.items() if name in names}
        for _ in range(count)
    ]


@cache
def rescue_sweep(web: int, full: bool, store: Path | None = None) -> Any:
    model = bifur.load(f"web-{web}")
    if not (full or web in _WHOLE):
        return _sample(web)
    grid = {name: values for name, values in GRID.items() if name in model.parameters}
    if store:
        store.mkdir(exist_ok=True)
    return bifur.sweep(model, grid, protocol="rescue", store=store and store / f"web-{web}")


@cache
def _sample(web: int, **changed: float) -> Any:
    protocol = bifur.Protocol.rescue(**changed)
    return bifur.sweep(f"web-{web}", cases=random_cells(web, _SAMPLE), protocol=protocol)


@cache
def _persistent_by_totals(web: int, store: Path | None) -> Any:
    """The whole grid, with the threshold applied to each level's total.

    The total takes the place of the undefended type. Only the extinct cells can change.
    """
    model, start = bifur.load(f"web-{web}"), {}
    rates, names = dict(model.equations), model.symbols
    for level, total in {"P": "K", "H": 1}.items():
        if f"{level}d" in names:
            undefended, defended = names[f"{level}u"], names[f"{level}d"]
            rates[undefended] += rates[defended]
            rates = {x: rate.subs(undefended, undefended - defended) for x, rate in rates.items()}
            start[undefended.name] = total
    cells = rescue_sweep(web, True, store)[["persistent"]].copy(deep=True)
    persistent = cells["persistent"]
    extinct = np.nonzero(persistent.values == 0)
    columns = [GRID[name][index] for name, index in zip(persistent.dims, extinct, strict=True)]
    persistent.values[extinct] = bifur.sweep(
        bifur.Model(rates, model.parameters, levels=model.levels),
        cases=[dict(zip(persistent.dims, row, strict=True)) for row in zip(*columns, strict=True)],
        protocol=bifur.Protocol.rescue(initial=start),
    )["persistent"].values
    return cells


def _chance(web: int, measure: str) -> float:
    """The share of cells that two accurate runs decide differently.

    One is added to the count, since a sample that holds no such cell does not rule them out.
    """
    first, second = _sample(web), _sample(web, tolerance=_SECOND_TOLERANCE)
    return (int((first[measure] != second[measure]).sum()) + 1) / _SAMPLE


def per_cent(cells: Any, measure: str, cheap_defence: bool) -> tuple[float, int]:
    """The share of all cells, or of those with mu < beta; and the number of such cells."""
    values = cells[measure]
    if cheap_defence and "mu" in cells.coords:
        values = values.where(cells["mu"] < cells["beta"])
    return 100 * float(values.mean(dtype=float)), int(values.count())


@item("thesis-table-2.2", "Persistence and steadiness in the ten webs")
def table_2_2(findings: Findings) -> None:
    _frequencies(findings, TABLE_2_2, cheap_defence=False)
    findings.note(
        "The caption counts 286,720 cells a web. The methods count 296,960, as does the grid of "
        "Table 2.1, which is used here."
    )
    plane = {name: GRID[name] for name in ("K", "m")}
    uncut = bifur.sweep("web-1", plane, protocol=bifur.Protocol.rescue(threshold=1 / 6000))
    findings.note(
        "If the threshold 1.6e-4 is 1/6000 with its digits cut off, "
        f"{per_cent(uncut, 'persistent', False)[0]:.2f}% of web 1 persists. But a higher "
        "threshold lowers every web's figure, and some are too low already."
    )


@item("thesis-table-2.c", "Persistence and steadiness where defence costs less than it gives")
def appendix_2_c(findings: Findings) -> None:
    _frequencies(findings, APPENDIX_2_C, cheap_defence=True)
    findings.note(
        "These are the cells with mu < beta, as the table's header says, not its caption."
    )


def _frequencies(findings: Findings, table: dict[str, str], cheap_defence: bool) -> None:
    computed: dict[str, list[float]] = {measure: [] for measure in table}
    for web in WEBS:
        cells = rescue_sweep(web, findings.full, findings.store)
        thinned = not (findings.full or web in _WHOLE)
        for measure, row in table.items():
            published = row.split()[web - 1]
            value, count = per_cent(cells, measure, cheap_defence)
            share = float(published) / 100
            variance = share * (1 - share) if thinned else _chance(web, measure)
            error = 100 * math.sqrt(variance / count)
            reason = None
            if findings.full and measure == "persistent" and web in _TAKING_TURNS:
                by_totals = _persistent_by_totals(web, findings.store)
                reason = Reason(
                    "The methods ask that one type of each level stays above the threshold. "
                    "Asking that of the level's total gives the printed figure.",
                    per_cent(by_totals, measure, cheap_defence)[0],
                )
            quantity = f"web {web}, {measure} %"
            findings.number(quantity, published, value, error=error, thinned=thinned, reason=reason)
            computed[measure].append(value)
    findings.note(
        "The tolerance is the last printed digit plus three standard errors. On a whole grid the "
        "error comes from cells in which chaos makes the outcome a matter of chance; they are "
        f"counted by running {_SAMPLE:,} random cells twice."
    )
    if not findings.full:
        findings.note(
            f"Webs 3 to 10 use {_SAMPLE:,} random cells each, with the binomial error of the "
            "published share."
        )
    findings.figure(view.frequencies, table, computed)


@item("thesis-fig-2.b", "Persistence and steadiness by the benefit and the cost of defence")
def appendix_2_b(findings: Findings) -> None:
    maps = {web: _by_traits(web, findings) for web in WEBS[1:]}
    for web in (6, 10):
        steady = maps[web]["steady"]
        best = steady.isel(steady.argmax(...))
        found = f"beta = {float(best['beta']):g}, mu = {float(best['mu']):g}"
        row = f"web {web}: the traits with the most steady cells", "beta = 0.5, mu = 0.5", found
        if findings.full:
            findings.claim(*row)
            usual = float(steady.sel(beta=0.5, mu=0.5))
            findings.note(
                f"Web {web}: {float(best):.1%} of cells are steady there, and {usual:.1%} at 0.5."
            )
        else:
            findings.undecided(*row, "A sample cannot tell; use --full.")
    if not findings.full:
        findings.note(
            f"Every {_THIN_TRAITS}th beta and mu, on {_THIN_PLANE} random pairs of K and m; --full "
            "computes every cell."
        )
    findings.figure(view.trait_maps, maps)


def _by_traits(web: int, findings: Findings) -> Any:
    if findings.full:
        return rescue_sweep(web, True, findings.store)[["persistent", "steady"]].mean(["K", "m"])
    traits = {name: GRID[name][::_THIN_TRAITS] for name in ("beta", "mu")}
    cells = bifur.sweep(f"web-{web}", traits, cases=random_cells(1, _THIN_PLANE), protocol="rescue")
    return cells[["persistent", "steady"]].mean("case")
