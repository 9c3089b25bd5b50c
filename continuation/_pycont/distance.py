"""How far one tracing of a curve lies from another."""

import numpy as np
from scipy.spatial import KDTree


def distances_to_path(points: np.ndarray, path: np.ndarray) -> np.ndarray:
    """From each point to a finely divided path."""
    near = KDTree(path).query(points, min(8, len(path)))[1]
    segments = np.clip(np.hstack([near - 1, near]), 0, len(path) - 2)
    chord, offset = path[segments + 1] - path[segments], points[:, None] - path[segments]
    along = (chord * offset).sum(axis=2) / ((chord * chord).sum(axis=2) + np.finfo(float).tiny)
    return np.linalg.norm(offset - np.clip(along, 0, 1)[..., None] * chord, axis=2).min(axis=1)
