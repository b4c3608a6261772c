"""The compiled products against SciPy's, on matrices more ragged than a mesh gives."""

import numpy as np
import pytest
from scipy import sparse

from fxwave.algebra.pattern import CHUNK, Pattern
from fxwave.algebra.sparse import Matrix

# Narrow vectors, and each shape of tile: four rows or two, in one strip or several.
each_width = pytest.mark.parametrize("width", [1, 2, 4, 8, 12, 20, 28, 40])


def ragged(rows, columns, random):
    """Its rows range from empty to full."""
    is_filled = random.random((rows, columns)) < random.permutation(np.linspace(0, 1, rows))[:, None]
    return sparse.csr_array(random.standard_normal((rows, columns)) * is_filled)


@each_width
@pytest.mark.parametrize("rows", [0, 1, 2, 7, 8, 41])
def test_a_product_on_a_pattern_writes_its_rows_and_no_more(rows, width):
    random = np.random.default_rng(rows)
    matrix, x = ragged(rows, rows, random), random.standard_normal((rows, width))
    pattern = Pattern(matrix, owned=rows)
    values, out = np.zeros(pattern.size), np.full((rows + 4, width), np.nan)
    values[pattern.lookup()(*matrix.tocoo().coords)] = matrix.data
    pattern.multiply(values, x, out[:rows])
    np.testing.assert_allclose(out[:rows], matrix @ x, atol=1e-13)
    assert np.isnan(out[rows:]).all()
    assert np.array_equal(values[pattern.diagonal], matrix.diagonal())
    assert (sparse.csr_array((values, pattern.entries()), shape=matrix.shape) != matrix).nnz == 0


@each_width
@pytest.mark.parametrize("shape", [(9, 4), (4, 9), (3, 0), (0, 3)])
def test_a_rectangular_product(shape, width):
    random = np.random.default_rng(0)
    matrix, x = ragged(*shape, random), random.standard_normal((shape[1], width))
    np.testing.assert_allclose(Matrix(matrix).multiply(x), matrix @ x, atol=1e-13)


@pytest.mark.parametrize("bandwidth", [1, 300, 5000])
def test_a_wavefront_waits_for_all_columns_of_a_chunk_and_no_longer(bandwidth):
    size = 2001
    offset = min(bandwidth, size - 1)
    matrix = sparse.csr_array(
        sparse.diags_array([1.0, 2.0, 1.0], offsets=[-offset, 0, offset], shape=(size, size))
    )
    ready = Pattern(matrix, owned=size).ready
    for finished, chunks in enumerate(ready[:-1]):
        assert matrix[: chunks * CHUNK].indices.max(initial=-1) < finished * CHUNK
        assert matrix[: (chunks + 1) * CHUNK].indices.max() >= finished * CHUNK
    assert ready[-1] == len(ready) - 1
