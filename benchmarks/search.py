"""What one search misses: `python -m benchmarks.search [MODELS]`.

At random points of the catalogue's smooth models and of seeded ones, the search is held against
one with eight times the effort.
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

import bifur
from benchmarks.model_families import specimen
from bifur._ranges import chosen_axes
from bifur._steady.setting import Setting
from bifur.continuation._engine import Engine

_POINTS = 100


def models(count: int) -> Iterator[bifur.Model]:
    yield from bifur.catalogue().values()
    yield from (specimen(seed).model(1, 1) for seed in range(count))


def roots(engine: Engine, values: np.ndarray, effort: int) -> np.ndarray:
    """How many isolated equilibria each face has at each point."""
    found = engine.admissible(engine.search(values, None, effort)())
    counts = np.zeros((len(values), len(engine.present)), int)
    np.add.at(counts, (found.points, found.faces), ~found.singular)
    return counts


def main(count: int) -> None:
    totals, random = Counter[str](), np.random.default_rng(0)
    for declared in models(count):
        setting = Setting(*chosen_axes(declared, None, {}, 2))
        if setting.discrete:
            continue
        engine, shares = setting.engine(), random.random((_POINTS, 2))
        values = np.column_stack([a.from_share(shares[:, k]) for k, a in enumerate(setting.axes)])
        reference, started = roots(engine, values, 8), time.process_time()
        usual = roots(engine, values, 1)
        totals.update(milliseconds=round(1e3 * (time.process_time() - started)))
        reference = np.maximum(reference, usual)
        totals.update(models=1, equilibria=reference.sum(), missed=(reference - usual).sum())
    print("\n".join(f"{value:,} {name}" for name, value in totals.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
