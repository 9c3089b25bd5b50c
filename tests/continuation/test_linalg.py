import numba
import numpy as np
import pytest

from bifur.continuation import _linalg


@numba.njit
def spectrum(a):
    n = len(a)
    real, imag = np.empty(n), np.empty(n)
    return _linalg.eigenvalues(a, n, real, imag), real, imag


@numba.njit
def solve_both_ways(a, band, b, c):
    pivots = np.empty(len(a), np.int64)
    regular = _linalg.lu_factor(a, len(a), band, pivots, 1e-13)
    if regular:
        _linalg.lu_solve(a, len(a), band, pivots, b)
        _linalg.lu_solve_transposed(a, len(a), band, pivots, c)
    return regular


def test_eigenvalues_agree_with_lapack_on_sparse_and_badly_scaled_matrices():
    rng = np.random.default_rng(0)
    for trial in range(600):
        n = 1 + trial % 12
        a = rng.normal(size=(n, n)) * (rng.random((n, n)) < rng.uniform(0.3, 1))
        a += np.diag(rng.normal(size=n))
        units = 10.0 ** rng.uniform(-6, 6, n)
        converged, real, imag = spectrum(a * units / units[:, None])
        assert converged and (np.diff(real) <= 0).all()
        gaps = np.abs((real + 1j * imag)[:, None] - np.linalg.eigvals(a))
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-9


def test_a_cyclic_permutation_converges():
    converged, real, imag = spectrum(np.roll(np.eye(6), 1, axis=0))
    assert converged and np.allclose((real + 1j * imag) ** 6, 1)


@pytest.mark.parametrize("unit", [1.0, 1j])
def test_band_solves_agree_with_lapack_and_refuse_a_singular_matrix(unit):
    rng = np.random.default_rng(0)
    for trial in range(300):
        n, band = 1 + trial % 14, 1 + trial % 9
        a = np.triu(np.tril(rng.normal(size=(n, n)) + unit * rng.normal(size=(n, n)), band), -band)
        b = rng.normal(size=n) * unit
        x, y = b.copy(), b.copy()
        assert solve_both_ways(a.copy(), band, x, y)
        assert np.allclose(x, np.linalg.solve(a, b)) and np.allclose(y, np.linalg.solve(a.T, b))
        a[:, trial % n] = 0.0
        assert not solve_both_ways(a, band, x, y)
