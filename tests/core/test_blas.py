import sys

import numpy as np
import pytest
from scipy.linalg import cython_blas, cython_lapack

from ggmts.core.blas import Grams, apply_in_place, bind_routine, factorise, invert, invert_in_place

POTRF = "lapack", "zpotrf", "char int z int int"
HERK = "blas", "zherk", "char char int int d z int d z int"


@pytest.fixture(
    autouse=True, params=["intact", "no module", "no table", "no capsule", "other signature"]
)
def capsules(request, monkeypatch):
    """Run each test with SciPy's private pointers as they are, and changed in four ways."""
    for module, other in ((cython_blas, "dgemm"), (cython_lapack, "cpotrf")):
        table = module.__pyx_capi__
        if request.param == "no module":
            monkeypatch.setitem(sys.modules, module.__name__, None)
        elif request.param == "no table":
            monkeypatch.delattr(module, "__pyx_capi__")
        elif request.param != "intact":
            value = table[other] if request.param == "other signature" else object()
            monkeypatch.setattr(module, "__pyx_capi__", dict.fromkeys(table, value))
    bind_routine.cache_clear()
    yield request.param
    bind_routine.cache_clear()


def test_pointers_are_used_only_when_intact(capsules):
    for routine in (POTRF, HERK):
        assert (bind_routine(*routine) is not None) == (capsules == "intact")


def test_grams_and_inverses_match_numpy(rng):
    z = rng.standard_normal((3, 5, 9)) + 1j * rng.standard_normal((3, 5, 9))
    weights = rng.uniform(1, 2, 9)
    grams = Grams(3, 5, 12)
    for index, rows in enumerate(z):
        grams.put(index, rows.view(float), np.sqrt(weights).repeat(2))
    expected = (z * weights) @ z.conj().swapaxes(1, 2)
    np.testing.assert_allclose(grams.stack, np.triu(expected), atol=1e-12)
    assert invert_in_place(grams.stack) is None
    np.testing.assert_allclose(grams.stack, np.triu(np.linalg.inv(expected)), atol=1e-12)


def test_the_first_indefinite_matrix_is_named():
    stack = np.array([np.eye(2), [[1, 2], [2, 1]], -np.eye(2)], dtype=complex)
    assert invert_in_place(stack) == 1
    assert factorise(stack[1].real) is None


def test_real_factors_match_numpy(rng):
    matrix = np.cov(rng.standard_normal((6, 20)))
    factor, log_det = factorise(matrix)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(np.triu(factor), np.linalg.cholesky(matrix).T, atol=1e-12)
    np.testing.assert_allclose(invert(factor), np.linalg.inv(matrix), atol=1e-12)


@pytest.mark.parametrize(
    "stack", [np.ones((2, 3, 3), int), np.ones((2, 3, 4)), np.ones((2, 6, 6))[:, ::2, ::2]]
)
def test_memory_that_lapack_would_misread_is_refused(stack):
    with pytest.raises(ValueError, match="C-contiguous"):
        apply_in_place(stack, "potrf")
