"""A Jacobian along and across subspaces: the level set of some totals, or a continuum."""

import numpy as np

#: A singular value below this share of the largest, once rows and columns are scaled, is zero.
_SINGULAR = 1e-9


def level_set(weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span weights @ x = 0, with each state measured by its size."""
    rows = weights * sizes
    rows = rows[np.abs(rows).max(axis=1, initial=0.0) > 0]
    if len(rows) == 0:
        return np.eye(len(sizes))
    _, singular, right = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True))
    return right[(singular > len(sizes) * np.finfo(float).eps).sum() :].T


def eigenvalues_within(jacobian: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The eigenvalues of disturbances that leave the totals as they are."""
    basis = level_set(weights, sizes)
    return np.linalg.eigvals(basis.T @ (jacobian * sizes / sizes[:, None]) @ basis).astype(complex)


def without_zeros(jacobian: np.ndarray, count: int) -> np.ndarray:
    """The eigenvalues, less the `count` smallest: for totals, where only the blocks are known."""
    values = np.linalg.eigvals(jacobian).astype(complex)
    return values[np.abs(values).argsort()[count:]]


def null_directions(jacobian: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Rows that span the directions in which neither the rates nor the totals change.

    Each has an entry of 1 where the others have 0, so that it reads as "as this state rises…".
    """
    rows = np.vstack([jacobian, weights]) * sizes
    rows /= np.abs(rows).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    _, singular, right = np.linalg.svd(rows)
    null = right[(singular > _SINGULAR).sum() :]
    for k in range(len(null)):
        pivot = np.abs(null[k]).argmax()
        null[k] /= null[k, pivot]
        others = np.arange(len(null)) != k
        null[others] -= np.outer(null[others, pivot], null[k])
    pivots = np.abs(null).argmax(axis=1) if null.size else []
    null[np.abs(null) < _SINGULAR] = 0.0
    return null * sizes / sizes[pivots, None]
