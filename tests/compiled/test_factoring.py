import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsdmps.compiled import factoring, lanes


def random(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("layout", [lanes.DOUBLE, lanes.Layout(np.float64, 1)])
@given(st.integers(2, 3), st.integers(1, 11), st.integers(1, 20), st.integers(0, 20))
def test_qr_gives_an_isometry_even_for_dependent_columns(layout, levels, rows, columns, rank):
    count, columns = layout.lanes, min(columns, levels * rows)
    matrix = random(0, count, levels * rows, rank) @ random(1, count, rank, columns)
    q, r = lanes.zeros((levels, rows, columns), layout=layout), lanes.zeros((columns, columns), layout=layout)
    ranks, a = (lanes.pack(own, layout) for own in (np.array([[rows, columns]]), matrix.reshape(count, *q.shape)))
    factoring.qr(q, r, a, ranks, factoring.scratch(levels, 20, layout))
    isometry = lanes.unpack(q).reshape(matrix.shape)
    assert np.allclose(isometry.conj().mT @ isometry, np.eye(columns), atol=1e-12)
    assert np.allclose(isometry @ lanes.unpack(r), matrix, atol=1e-10)
