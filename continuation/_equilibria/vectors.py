"""Small compiled helpers. A vector is the first `count` entries of an array."""

import math

import numpy as np

from bifur.continuation._jit import nonallocating


@nonallocating
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@nonallocating
def fill(target: np.ndarray, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@nonallocating
def swap(vector: np.ndarray, i: int, j: int) -> None:
    vector[i], vector[j] = vector[j], vector[i]


@nonallocating
def dot(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@nonallocating
def distance(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += (a[i] - b[i]) ** 2
    return math.sqrt(total)


@nonallocating
def largest(vector: np.ndarray, count: int) -> float:
    size = 0.0
    for i in range(count):
        size = max(size, abs(vector[i]))
    return size
