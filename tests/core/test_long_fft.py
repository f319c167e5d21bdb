import numpy as np
import pytest

from ggmts.core import long_fft


@pytest.mark.parametrize("length", [512 * 40, 512 * 41, 405 * 64, 405 * 27, 64 * 521, 10_007])
@pytest.mark.parametrize("padded", [False, True])
def test_a_row_laid_out_as_a_table_has_numpys_transform(monkeypatch, length, padded):
    monkeypatch.setattr(long_fft, "_LONGEST_DIRECT", 0)
    x = np.random.default_rng(0).standard_normal((2, 3, length + 5))[..., 5:]
    size = length * (1 + padded)
    expected = np.fft.rfft(x, size, norm="ortho")
    np.testing.assert_allclose(long_fft.rfft(x, size), expected, atol=1e-12)


@pytest.mark.parametrize(("length", "n_tables"), [(1 << 20, 0), (3 << 19, 1)])
def test_only_rows_beyond_the_cache_are_laid_out_as_tables(monkeypatch, length, n_tables):
    tables = []
    monkeypatch.setattr(long_fft, "_by_table", lambda table, _: tables.append(table.shape))
    long_fft.rfft(np.zeros((1, length)), length)
    assert tables == [(512, length // 512)] * n_tables
