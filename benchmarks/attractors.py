"""Diagrams with cycles against long runs: `python -m benchmarks.attractors [NAME …]`.

Each diagram is a command of its own, with the engines compiled. At 100 seeded points, whatever a
run from one of three starts settles on must be among the region's attractors. A point that fails is
excused only if it lies within an estimated edge's resolution of that edge, or in a band narrower
than the resolution, or on a cycle of three or more turns in an irregular region. All are counted.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

import bifur
from benchmarks.long_runs import Ending, LongRuns
from bifur._diagram.edge_search import RESOLUTION
from bifur.continuation._smoothing import shares

POINTS, STARTS, MOST_SECONDS, MOST_MEGABYTES = 100, 3, 30.0, 1000.0
_ACROSS = RESOLUTION * np.array([[1.0, 0.0], [0.0, 1.0], [0.7, 0.7], [0.7, -0.7]])
_VERDICTS = ("agree", "at an edge", "narrow band", "long cycle", "unsettled", "WRONG")


def computed(name: str, path: Path) -> tuple[float, float, float]:
    """Write the diagram. Gives the wall time, the CPU time and the peak memory in MB."""
    command = [sys.executable, "-m", "bifur", "diagram", name, "--cycles", "-o", str(path)]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes


class Comparison:
    def __init__(self, diagram: bifur.Diagram) -> None:
        self.diagram, self.runs = diagram, LongRuns(diagram.model)
        self.random, edges = np.random.default_rng(1), diagram.estimated_edges
        self._edges = [shapely.linestrings(shares(diagram._axes, np.c_[e.x, e.y])) for e in edges]
        self._widths = [edge.resolution for edge in edges]

    def values(self, position: np.ndarray) -> dict[str, float]:
        pairs = zip(self.diagram._axes, np.clip(position, 1e-4, 1), strict=True)
        return {axis.name: float(axis.from_share(share)) for axis, share in pairs}

    def strangers(self, position: np.ndarray) -> list[Ending] | None:
        """What runs settle on that the region lacks; None if none settles."""
        values, model = self.values(position), self.diagram.model
        regime, usual = self.diagram.regime_at(**values), [model.initial[k] for k in model.states]
        held = {"steady": regime.stable_states, "cycle": regime.stable_cycles or ()}
        starts = usual * 10 ** self.random.uniform(-2, 0, (STARTS, len(usual)))
        endings = [self.runs.ending(start, values) for start in starts]
        settled = [each for each in endings if each.motion != "unsettled"]
        lacking = [e for e in settled if e.species not in held.get(e.motion, regime.irregular)]
        return lacking if settled else None

    def verdict(self, position: np.ndarray) -> str:
        strangers = self.strangers(position)
        if not strangers:
            return "unsettled" if strangers is None else "agree"
        if shapely.dwithin(shapely.Point(position), self._edges, self._widths).any():
            return "at an edge"
        irregular = self.diagram.regime_at(**self.values(position)).irregular
        if all(each.turns > 2 and each.species in irregular for each in strangers):
            return "long cycle"
        for step in _ACROSS if self._edges else ():
            if self.strangers(position + step) == [] == self.strangers(position - step):
                return "narrow band"
        print(f"    at {self.values(position)}: {strangers[0]}", flush=True)
        return "WRONG"


def main(names: Sequence[str]) -> int:
    failures, total = 0, Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("KEEP_DIAGRAMS_IN", scratch))
        for name in names or _flows():
            wall, cpu, megabytes = computed(name, folder / f"{name}.json")
            diagram = bifur.load_diagram(folder / f"{name}.json")
            comparison = Comparison(diagram)
            counts = Counter(map(comparison.verdict, np.random.default_rng(0).random((POINTS, 2))))
            total += counts
            fits = min(wall, cpu) < MOST_SECONDS and megabytes < MOST_MEGABYTES
            failures += not (fits and diagram.complete and not counts["WRONG"])
            print(
                f"{name:27} wall {wall:5.1f} s  CPU {cpu:4.1f} s {megabytes:4.0f} MB  "
                f"{'complete' if diagram.complete else 'INCOMPLETE'}  "
                f"{len(diagram.estimated_edges):3} estimated edges  {_listed(counts)}",
                flush=True,
            )
    print(f"In all: {_listed(total)}. Diagrams that miss a target: {failures}.")
    return int(failures > 0)


def _flows() -> list[str]:
    """The models of the thesis and the three papers: densities, in continuous time."""
    families = (
        "rosenzweig",
        "inducible",
        "response",
        "web",
        "bitrophic",
        "two",
        "chemostat",
        "exchange",
    )
    return [name for name in bifur.catalogue() if name.partition("-")[0] in families]


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in _VERDICTS if counts[verdict])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
