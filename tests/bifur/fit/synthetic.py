"""Seeded feeding trials with known parameters."""

import numpy as np
from scipy.special import lambertw

DENSITIES = np.array([2, 4, 8, 16, 32, 64, 128.0])


def rogers(density, a, h, exposure):
    """Prey eaten under depletion, in the closed form of Bolker (2008), with Lambert's W."""
    return density - lambertw(a * h * density * np.exp(-a * (exposure - h * density))).real / (
        a * h
    )


def noisy(rate, repeats=4, spread=0.3, seed=0, densities=DENSITIES):
    density = np.repeat(densities, repeats)
    noise = np.random.default_rng(seed).normal(0, spread, len(density))
    return {"density": density, "eaten": np.abs(rate(density) + noise)}


def type2(x):
    return x / (1 + 0.1 * x)


def type3(x):
    return 0.03 * x**2 / (1 + 0.003 * x**2)


def write(path, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path
