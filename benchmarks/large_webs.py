"""Diagrams of seeded webs, against simulation: `python -m benchmarks.large_webs [SPECIES …]`.

Each web is drawn in a process of its own. The simulations use scipy and the matrices alone.
With no sizes named, webs of six species are first drawn both by assembly and face by face.
"""

import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
import shapely
import sympy as sp
from scipy.integrate import solve_ivp

import bifur
from benchmarks.diagrams import child
from bifur._steady import assembly

WINDOW = {"K": (0.0, 10.0), "m": (0.0, 0.8)}
KINDS = {
    "linear": {"handling": 0.0},
    "type 2": {"handling": 0.3},
    "strong rivals": {"handling": 0.3, "rivalry": 1.5},
    "no crowding": {"handling": 0.3, "crowding": 0.0},
    "linear, no crowding": {"handling": 0.0, "crowding": 0.0},
    "slow eaters": {"handling": 1.2, "crowding": 0.01},
}
#: Per-capita rates below the first are at rest, and densities below the second have died out.
_AT_REST, _EXTINCT = 1e-7, 1e-12
#: Log densities are held above this, so that a loser can still come back.
_FLOOR = -60.0


class Web(NamedTuple):
    """Plants that compete, herbivores and carnivores. `attack` has a row for each eater."""

    names: list[str]
    growth: np.ndarray
    competition: np.ndarray
    attack: np.ndarray
    mortality: np.ndarray
    handling: float
    crowding: float

    @classmethod
    def seeded(
        cls, species: int, handling: float, seed: int, rivalry: float = 0.3, crowding: float = 0.05
    ) -> "Web":
        random, counts = np.random.default_rng(seed), [species // 2, species // 3]
        level = np.repeat([0, 1, 2], [*counts, species - sum(counts)])
        names = [f"{'PHC'[k]}{(level[:i] == k).sum() + 1}" for i, k in enumerate(level)]
        competition, attack = np.zeros((2, species, species))
        for i, k in enumerate(level):
            others = np.flatnonzero((level == max(k - 1, 0)) & (np.arange(species) != i))
            chosen = random.permutation(others)[: 3 if k else 2]
            if k:
                attack[i, chosen] = random.uniform(0.2, 0.9, len(chosen))
            else:
                competition[i, chosen] = rivalry * random.uniform(0.3, 1, len(chosen))
                competition[i, i] = 1.0
        growth, mortality = random.uniform(0.7, 1.4, (2, species)) * [level == 0, level > 0]
        arrays = (each.round(3) for each in (growth, competition, attack, mortality))
        return cls(names, *arrays, handling, crowding)

    def per_capita(self, x: np.ndarray, K: float, m: float) -> np.ndarray:
        """For numbers, or for symbols."""
        food = self.attack @ x
        searching = 1 / (1 + self.handling * food)
        plants = self.growth * (1 - self.competition @ x / K)
        eaters = 0.5 * food * searching - self.mortality * m
        return (
            plants + eaters - self.crowding * (self.growth == 0) * x - (x * searching) @ self.attack
        )

    def model(self) -> bifur.Model:
        x, (K, m) = np.array(sp.symbols(self.names)), sp.symbols("K m")
        levels = {k: [name for name in self.names if name[0] == k] for k in "PHC"}
        rates = dict(zip(x, x * self.per_capita(x, K, m), strict=True))
        return bifur.Model(rates, {K: 3, m: 0.15}, levels=levels, window=WINDOW)

    def rest(self, K: float, m: float, random: np.random.Generator) -> tuple[str, ...] | None:
        """The survivors of a run from a random start, if it comes to rest."""

        def rates(time: float, logs: np.ndarray) -> np.ndarray:
            growth = self.per_capita(np.exp(logs), K, m)
            return np.where(growth < 0, growth * -np.expm1(np.minimum(_FLOOR - logs, 0)), growth)

        logs = random.uniform(-3, 0, len(self.names))
        for span in (300, 3000, 30_000):
            run = solve_ivp(rates, (0, span), logs, method="LSODA", rtol=1e-8, atol=1e-8)
            logs = run.y[:, -1]
            growth, alive = self.per_capita(np.exp(logs), K, m), logs > np.log(_EXTINCT)
            if (np.where(alive, np.abs(growth), growth) < _AT_REST).all():
                return tuple(np.array(self.names)[alive].tolist())
            if run.nfev > 20_000:  # it oscillates
                break
        return None


def disagreements(web: Web, diagram: bifur.Diagram, count: int) -> Iterator[bool]:
    """For each simulation that comes to rest, whether its region lacks that community."""
    random = np.random.default_rng(0)
    shapes = [shapely.Polygon(each.polygon[0], each.polygon[1:]) for each in diagram.regions]
    for K, m in random.uniform(*np.transpose([*WINDOW.values()]), (count, 2)):
        if (survivors := web.rest(K, m, random)) is not None:
            region = diagram.regions[shapely.distance(shapes, shapely.Point(K, m)).argmin()]
            yield survivors not in region.stable_states


@contextmanager
def by_assembly() -> Iterator[None]:
    """Treat every model as if it had too many faces."""
    with mock.patch.object(assembly, "_has_too_many_faces", lambda *key: True):
        yield


def area_in_dispute(model: bifur.Model) -> tuple[float, bool, bool]:
    """The share of the window whose stable states differ both ways, and if each is complete."""
    listed, shares = bifur.diagram(model), Counter[tuple]()
    with by_assembly():
        assembled = bifur.diagram(model)
    for sign, diagram in ((1, listed), (-1, assembled)):
        for region in diagram.regions:
            shares[tuple(sorted(region.stable_states))] += sign * region.share
    return sum(map(abs, shares.values())) / 2, listed.complete, assembled.complete


def both_ways(seeds: int = 3) -> None:
    for (kind, options), seed in product(KINDS.items(), range(seeds)):
        area, *complete = area_in_dispute(Web.seeded(6, seed=seed, **options).model())
        print(f"{kind}, seed {seed}: {area:.0e} of the window differs; complete: {complete}")


def summary(species: int, handling: float, seed: int = 0, runs: int = 30) -> str:
    web = Web.seeded(species, handling, seed)
    model = web.model()
    bifur.branch("response-f2")
    clocks = time.process_time(), time.perf_counter()
    result = bifur.diagram(model)
    cpu, wall = time.process_time() - clocks[0], time.perf_counter() - clocks[1]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    wrong = list(disagreements(web, result, runs))
    return (
        f"{cpu:.1f} s CPU, {wall:.1f} s wall, {megabytes:.0f} MB; {len(result.curves)} curves, "
        f"{len(result.regions)} regions, complete={result.complete}; {len(wrong)} of {runs} "
        f"simulations rest, {sum(wrong)} disagree"
    )


if __name__ == "__main__":
    if not sys.argv[1:]:
        both_ways()
    for size in map(int, sys.argv[1:] or (12, 20, 30)):
        for response, handling in (("linear", 0.0), ("type 2", 0.3)):
            code = f"from benchmarks.large_webs import *; print(summary({size}, {handling}))"
            print(f"{size} species, {response}: {child('-c', code)[2]}", flush=True)
