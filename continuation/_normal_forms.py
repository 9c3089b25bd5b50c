"""Coefficients of normal forms at a point of equilibria, from the homological equation.

The conventions are Kuznetsov's (Elements of Applied Bifurcation Theory): eigenvectors have unit
length in the model's own units, and each coefficient is that of its power in the normal form.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

#: For each kind of point, the highest order of derivative that its coefficients need.
ORDERS = {"fold": 2, "bogdanov-takens": 2, "hopf": 3, "cusp": 3, "bautin": 5}
#: The manifold is sampled where each of its terms is below this share of the states' sizes.
_REACH = 0.3


class LocalField(NamedTuple):
    """A vector field about an equilibrium, on a subspace that it keeps to.

    Columns of `basis` span the subspace, and `sizes * basis` is in the model's units. `nonlinear`
    gives the Taylor terms above the first, for complex displacements along the first axis.
    """

    jacobian: np.ndarray
    nonlinear: Callable[[np.ndarray], np.ndarray]
    basis: np.ndarray
    sizes: np.ndarray

    def matrix(self) -> np.ndarray:
        return self.basis.T @ (self.jacobian * self.sizes / self.sizes[:, None]) @ self.basis

    def displacement(self, vectors: np.ndarray) -> np.ndarray:
        return self.sizes[:, None] * self.basis @ vectors

    def rest(self, vectors: np.ndarray) -> np.ndarray:
        return self.basis.T @ (self.nonlinear(self.displacement(vectors)) / self.sizes[:, None])

    def unit(self, vector: np.ndarray) -> np.ndarray:
        """Of length 1 in the model's units, with its largest entry there positive."""
        own = self.displacement(vector)
        largest = own[np.abs(own).argmax()]
        return vector * (abs(largest) / largest) / np.linalg.norm(own)


def coefficients(kind: str, field: LocalField, frequency: float = 0.0) -> dict[str, float]:
    if kind == "bogdanov-takens":
        return _bogdanov_takens(field)
    order = ORDERS[kind]
    resonant = _resonant_terms(field, frequency, order)
    if frequency:
        return {f"l{order // 2}": float(resonant[order // 2 + 1, order // 2].real / frequency)}
    return {"a" if kind == "fold" else "c": float(resonant[order, 0].real)}


def _resonant_terms(field: LocalField, frequency: float, order: int) -> np.ndarray:
    """g in w′ = iωw + Σ g[j, k] wʲ w̄ᵏ, on the centre manifold x = Σ h[j, k] wʲ w̄ᵏ.

    With no frequency, w is real and k stays 0.
    """
    matrix = field.matrix()
    n, identity = len(matrix), np.eye(len(matrix))
    left, _, right = np.linalg.svd(matrix - 1j * frequency * identity)
    q = field.unit(right[-1].conj())
    p = left[:, -1].conj() / (left[:, -1].conj() @ q)
    h = np.zeros((order + 1, order + 1, n), complex)
    g = np.zeros((order + 1, order + 1), complex)
    h[1, 0], h[0, 1] = q, q.conj() if frequency else 0
    for degree in range(2, order + 1):
        forcing = _composed(field, h, degree, order)
        for j in range(degree, -1 if frequency else degree - 1, -1):
            k = degree - j
            # What the normal form's lower terms add to the manifold's rate of change.
            for a, b in zip(*np.nonzero(g[: j + 2, : k + 2]), strict=True):
                if b <= k and a <= j and a + b < degree:
                    forcing[j, k] -= (j - a + 1) * g[a, b] * h[j - a + 1, k - b]
                if frequency and b <= j and a <= k and a + b < degree:
                    forcing[j, k] -= (k - a + 1) * g[a, b].conj() * h[j - b, k - a + 1]
            shifted = 1j * frequency * (j - k) * identity - matrix
            if j - k == 1 or not frequency:
                bordered = np.block([[shifted, q[:, None]], [p, 0]])
                *h[j, k], g[j, k] = np.linalg.solve(bordered, np.append(forcing[j, k], 0))
            else:
                h[j, k] = h[k, j].conj() if j < k else np.linalg.solve(shifted, forcing[j, k])
    return g


def _composed(field: LocalField, h: np.ndarray, degree: int, order: int) -> np.ndarray:
    """The coefficients of the nonlinear terms on the manifold, by Cauchy's formula on a torus."""
    powers = np.add.outer(*[np.arange(order + 1)] * 2)
    terms = np.abs(h).max(axis=2)
    radius = _REACH * (terms[terms > 0] ** (-1 / powers[terms > 0])).min()
    # More points than the polynomial's degree, so that the transform is exact.
    shape = (order * (degree - 1) + 1,) * 2
    samples = np.fft.fft2(h * radius ** powers[..., None], shape, axes=(0, 1))
    rates = field.rest(samples.reshape(-1, h.shape[2]).T).T.reshape(samples.shape)
    return np.fft.ifft2(rates, axes=(0, 1))[: order + 1, : order + 1] / radius ** powers[..., None]


def _bogdanov_takens(field: LocalField) -> dict[str, float]:
    """a and b of w₀′ = w₁, w₁′ = a w₀² + b w₀ w₁."""
    matrix = field.matrix()
    left, _, right = np.linalg.svd(matrix)
    q0, p1 = field.unit(right[-1]), left[:, -1]
    bordered = np.block([[matrix, p1[:, None]], [q0, 0]])
    q1 = np.linalg.solve(bordered, np.append(q0, 0))[:-1]
    p1 = p1 / (p1 @ q1)
    p0 = np.linalg.solve(bordered.T, np.append(p1, 0))[:-1]
    p0 -= (p0 @ q1) * p1
    # `rest` is B(v, v)/2, so B(q0, q1) follows by polarisation.
    scale = np.linalg.norm(q0) / np.linalg.norm(q1)
    own, plus, minus = field.rest(np.column_stack([q0, q0 + scale * q1, q0 - scale * q1])).real.T
    return {"a": float(p1 @ own), "b": float(2 * p0 @ own + p1 @ (plus - minus) / (2 * scale))}
