"""What the brisk search misses: `python -m benchmarks.search [MODELS]`.

At random points of the catalogue's smooth models and of seeded ones, each way of searching is held
against all that any found, one of them with eight times the effort.
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

import bifur
from benchmarks.model_families import specimen
from bifur._diagram.audit import probe_positions
from bifur._ranges import chosen_axes
from bifur._steady.setting import Setting
from bifur.continuation._engine import Engine

_POINTS, _PILOT = 100, 24


def models(count: int) -> Iterator[bifur.Model]:
    yield from bifur.catalogue().values()
    yield from (specimen(seed).model(1, 1) for seed in range(count))


def roots(engine: Engine, values: np.ndarray, effort: int = 1) -> tuple[np.ndarray, float]:
    """How many isolated equilibria each face has at each point, and the CPU seconds taken."""
    started = time.process_time()
    found = engine.admissible(engine.search(values, None, effort)())
    counts = np.zeros((len(values), len(engine.present)), int)
    np.add.at(counts, (found.points, found.faces), ~found.singular)
    return counts, time.process_time() - started


def main(count: int) -> None:
    totals, random = Counter[str](), np.random.default_rng(0)
    for declared in models(count):
        setting = Setting(*chosen_axes(declared, None, {}, 2))
        if setting.discrete:
            continue
        engine, axes = setting.engine(), setting.axes
        pilot, values = (
            np.column_stack([axis.from_share(shares[:, k]) for k, axis in enumerate(axes)])
            for shares in (probe_positions(axes, (), _PILOT), random.random((_POINTS, 2)))
        )
        reference, ways = roots(engine, values, 8)[0], {"patient": roots(engine, values)}
        engine.calibrate(pilot)
        ways["calibrated"] = roots(engine, values)
        reference = np.max([reference, *(counts for counts, _ in ways.values())], axis=0)
        totals.update(models=1, equilibria=int(reference.sum()))
        for name, (counts, seconds) in ways.items():
            totals[f"missed by the {name} search"] += int((reference - counts).sum())
            totals[f"milliseconds of the {name} search"] += round(1e3 * seconds)
    print("\n".join(f"{value:,} {name}" for name, value in totals.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
