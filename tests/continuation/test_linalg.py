import numba
import numpy as np

from bifur.continuation import _linalg


@numba.njit
def spectrum(a):
    n = len(a)
    real, imag = np.empty(n), np.empty(n)
    return _linalg.eigenvalues(a, n, real, imag), real, imag


@numba.njit
def solve_both_ways(a, b, c):
    pivots = np.empty(len(a), np.int64)
    _linalg.lu_factor(a, len(a), pivots)
    _linalg.lu_solve(a, len(a), pivots, b)
    _linalg.lu_solve_transposed(a, len(a), pivots, c)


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


def test_complex_solves():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6)), rng.normal(size=6) + 0j
    x, y = b.copy(), b.copy()
    solve_both_ways(a.copy(), x, y)
    assert np.allclose(a @ x, b) and np.allclose(a.T @ y, b)


@numba.njit
def band_solve(a, band, b):
    return _linalg.band_solve(a, len(a), band, b, 1e-13)


def test_band_solves_agree_with_lapack_and_refuse_a_singular_matrix():
    rng = np.random.default_rng(0)
    for trial in range(300):
        n, band = 1 + trial % 14, 1 + trial % 5
        a, b = np.triu(np.tril(rng.normal(size=(n, n)), band), -band), rng.normal(size=n)
        x = b.copy()
        assert band_solve(a.copy(), band, x) and np.allclose(x, np.linalg.solve(a, b))
        a[:, trial % n] = 0.0
        assert not band_solve(a, band, b)
