"""Causes that were tried for web 2's persistence in Table 2.2 of Kovach-Orr (2014).

    python -m benchmarks.web_2

A cause must give all four published figures. Other starts are run on the whole grid. The other
causes that need new runs use one set of random cells, and show the whole grid's figure plus the
change in that set.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.simulations_rescue import (
    APPENDIX_2_C,
    GRID,
    TABLE_2_2,
    per_cent,
    random_cells,
    rescue_sweep,
)

CELLS = 30_000
PROTOCOLS = {
    "a solver tolerance of 1e-3": {"tolerance": 1e-3},
    "a solver tolerance of 1e-4": {"tolerance": 1e-4},
    "a threshold of 1/6000": {"threshold": 1 / 6000},
    "a threshold of 1.6e-3": {"threshold": 1.6e-3},
    "extinction judged from t = 100": {"transient": 100},
}
#: The thesis gives a start for each of a level's two types, and web 2 has only one of each.
STARTS = {
    "the herbivore starts at 1": {"Hu": 1},
    "the herbivore starts at 1, and the plant at K": {"Pd": "K", "Hu": 1},
}


def figures(cells: Any) -> np.ndarray:
    return np.array(
        [per_cent(cells, measure, cheap)[0] for cheap in (False, True) for measure in TABLE_2_2]
    )


def other_models() -> Iterator[tuple[str, bifur.Model]]:
    web = bifur.load("web-2")
    names = ("K", "mu", "beta", "eps", "h_PH", "v_PH")
    K, mu, beta, eps, h, v = (web.symbols[name] for name in names)
    for words, (old, new) in {
        "the cost also lowers K": (K, K * (1 - mu)),
        "the herbivore pays the cost too": (eps, eps * (1 - mu)),
        "defence leaves handling unchanged": (h, h * (1 - beta)),
        "defence leaves the attack rate unchanged": (v, v / (1 - beta)),
        "defence leaves the herbivore's gain unchanged": (eps, eps / (1 - beta)),
    }.items():
        equations = {state: rate.subs(old, new) for state, rate in web.equations.items()}
        yield words, bifur.Model(equations, web.parameters, levels=web.levels)


def rows() -> Iterator[tuple[str, Any]]:
    tables = (TABLE_2_2, APPENDIX_2_C)
    yield "published", [float(row.split()[1]) for table in tables for row in table.values()]
    grid = rescue_sweep(2, True)[list(TABLE_2_2)]
    whole = figures(grid)
    yield "as printed", whole
    yield "cells with mu = beta counted as extinct", figures(grid.where(grid.mu != grid.beta, 0))
    richest = grid["persistent"].sum(["K", "beta", "mu"]).idxmax("m")
    yield "286,720 cells: without the most persistent m", figures(grid.drop_sel(m=richest))
    for words, start in STARTS.items():
        protocol = bifur.Protocol.rescue(initial=start)
        yield words, figures(bifur.sweep("web-2", GRID, protocol=protocol))
    cases = random_cells(2, CELLS)

    def sampled(model: Any, **changed: Any) -> np.ndarray:
        return figures(bifur.sweep(model, cases=cases, protocol=bifur.Protocol.rescue(**changed)))

    offset = whole - sampled("web-2")
    for words, changed in PROTOCOLS.items():
        yield words, offset + sampled("web-2", **changed)
    for words, model in other_models():
        yield words, offset + sampled(model)


if __name__ == "__main__":
    print("| Web 2 | Persistent | Steady | Persistent, mu < beta | Steady, mu < beta |")
    for label, values in rows():
        print(f"| {label} | {' | '.join(f'{value:.2f}' for value in values)} |", flush=True)
