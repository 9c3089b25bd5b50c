"""Seeded random food webs, and a brute-force solver for them that shares no code with bifur.

It tries every subset of species, from 40 random starts a species, with numpy alone.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Web:
    """Logistic producers and consumers with type 2 responses. attack[i, j]: j eats i."""

    level: np.ndarray
    growth: np.ndarray
    competition: np.ndarray
    attack: np.ndarray
    handling: np.ndarray
    efficiency: np.ndarray
    death: np.ndarray
    crowding: np.ndarray

    @classmethod
    def random(cls, seed: int) -> "Web":
        rng = np.random.default_rng(seed)
        shapes = [
            (1, 1),
            (2, 1),
            (1, 2),
            (1, 1, 1),
            (2, 2),
            (2, 1, 1),
            (1, 2, 1),
            (3, 1),
            (2, 2, 1),
        ]
        level = np.repeat(*zip(*enumerate(shapes[rng.integers(len(shapes))]), strict=True))
        n, step = len(level), level[None, :] - level[:, None]
        links = (step == 1) | ((step == 2) & (rng.random((n, n)) < 0.4))
        competition = np.where(np.eye(n), 1.0, rng.uniform(0.3, 1.3, (n, n)))
        return cls(
            level,
            rng.uniform(0.6, 1.6, n) * (level == 0),
            competition * np.outer(level == 0, level == 0),
            rng.uniform(0.3, 2.5, (n, n)) * links / np.maximum(step, 1) ** 2,
            rng.uniform(0.2, 1.2, n),
            rng.uniform(0.3, 0.7, n),
            rng.uniform(0.6, 1.2, n) * 0.5 ** (level - 1.0) * (level > 0),
            rng.uniform(0.01, 0.1, n) * (level > 0) * (rng.random(n) < 0.5),
        )

    def per_capita(self, x: np.ndarray, capacity: Any, mortality: Any) -> np.ndarray:
        """Along the last axis of x, which may hold floats, complex numbers or symbols."""
        food = x @ self.attack
        searching = 1 / (1 + self.handling * food)
        logistic = self.growth * (1 - x @ self.competition.T / capacity)
        eaten = (x * searching) @ self.attack.T
        losses = self.death * mortality + self.crowding * x
        return logistic + self.efficiency * food * searching - eaten - losses


def census(web: Web, capacity: float, mortality: float) -> tuple[int, list[tuple[int, ...]]]:
    """The number of equilibria that hold every level, and the species of each stable one."""
    coexisting, stable, found = 0, [], np.empty((0, len(web.level)))
    for flags in product((False, True), repeat=len(web.level)):
        members = np.flatnonzero(flags)
        residents = found[~found[:, ~np.array(flags)].any(axis=1)]
        for x in _roots(web, members, residents, capacity, mortality):
            found = np.vstack([found, x])
            coexisting += set(web.level[members]) == set(web.level)
            rates = web.per_capita(x, capacity, mortality)
            jacobian = np.diag(rates) + x[:, None] * _slopes(web, x[None], capacity, mortality)[0]
            if np.linalg.eigvals(jacobian).real.max() < 0:
                stable.append(tuple(members.tolist()))
    return coexisting, sorted(stable)


def _slopes(web: Web, x: np.ndarray, *parameters: float) -> np.ndarray:
    nudged = x[:, None, :] + 1e-30j * np.eye(x.shape[1])
    return web.per_capita(nudged, *parameters).imag.transpose(0, 2, 1) / 1e-30


def _roots(
    web: Web, members: np.ndarray, residents: np.ndarray, *parameters: float
) -> list[np.ndarray]:
    """From random starts, and from each smaller community with the other members rare."""
    n = len(web.level)
    if len(members) == 0:
        return [np.zeros(n)]
    if web.level[members].min() > 0:
        return []
    x = np.zeros((40 * len(members), n))
    span = min(np.log(parameters[0]), 0) - 4, max(np.log(parameters[0]), 0) + 1
    logs = np.random.default_rng(0).uniform(*span, (len(x), len(members)))
    x[:, members] = np.exp(logs)
    x = np.vstack([x, np.maximum(residents, 1e-3 * np.isin(np.arange(n), members))])
    finished = []
    for _ in range(45):
        rates = web.per_capita(x, *parameters)[:, members]
        slopes = _slopes(web, x, *parameters)[:, members][:, :, members]
        slopes[np.linalg.det(slopes) == 0] = np.eye(len(members))
        step = np.linalg.solve(slopes, -rates[..., None])[..., 0]
        x[:, members] = np.clip(x[:, members] + step, 0.2 * x[:, members], 5 * x[:, members])
        moving = (np.abs(step) > 1e-12 * x[:, members]).any(axis=1)
        finished.append(x[~moving])
        x = x[moving & (x[:, members].min(axis=1) > 1e-12) & (x.max(axis=1) < 1e8)]
        if len(x) == 0:
            break
    x = np.vstack([x, *finished])
    solved = np.abs(web.per_capita(x, *parameters)[:, members]).max(axis=1) < 1e-11
    roots: list[np.ndarray] = []
    for root in x[solved & (x[:, members].min(axis=1) > 1e-12) & (x.max(axis=1) < 1e8)]:
        if not any(np.allclose(root, old, rtol=1e-5, atol=1e-9) for old in roots):
            roots.append(root)
    return roots
