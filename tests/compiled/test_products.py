import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsdmps.compiled import blocks, lanes
from qsdmps.compiled.products import close, multiply

LAYOUTS = pytest.mark.parametrize("layout", [lanes.DOUBLE, lanes.Layout(np.float64, 1)])
SIZES = st.integers(1, 11)  # up to more than one strip
ROOMS = st.sampled_from([13, 15])  # on either side of where three passes begin


def random(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def held(values, layout, room, flip=False):
    """As the corner of a larger array, perhaps a transposed one."""
    memory = lanes.zeros((*values.shape[1:-2], room, room), layout=layout)
    view = (memory.swapaxes(-2, -1) if flip else memory)[..., : values.shape[-2], : values.shape[-1]]
    lanes.fill(view, values)
    return view


@LAYOUTS
@given(
    st.integers(1, 3), SIZES, SIZES, SIZES, st.lists(st.booleans(), min_size=3, max_size=3), st.integers(0, 2), ROOMS
)
def test_multiply_equals_numpy_on_any_view(layout, stack, rows, inner, columns, flips, how, room):
    shapes = (stack, rows, columns), (rows, inner), (stack, inner, columns)
    old, matrix, a = (random(seed, layout.lanes, *shape) for seed, shape in enumerate(shapes))
    matrix = np.triu(matrix) if how == blocks.TRIANGULAR else matrix
    views = [held(values, layout, room, flip) for values, flip in zip((old, matrix, a), flips, strict=True)]
    multiply(*views, np.int8(how))
    assert np.allclose(lanes.unpack(views[0]), (how == blocks.ADD) * old + matrix[:, None] @ a, atol=1e-12)


@LAYOUTS
@given(SIZES, SIZES, st.booleans(), st.lists(st.booleans(), min_size=3, max_size=3), ROOMS)
def test_close_sums_over_the_stack(layout, size, inner, is_hermitian, flips, room):
    a = random(0, layout.lanes, 2, inner, size)
    b = a if is_hermitian else random(1, layout.lanes, 2, inner, size)
    old = random(2, layout.lanes, 1, size, size)
    views = [held(values, layout, room, flip) for values, flip in zip((old, a, b), flips, strict=True)]
    close(*views, is_hermitian)
    assert np.allclose(lanes.unpack(views[0])[:, 0], (a.conj().mT @ b).sum(axis=1), atol=1e-12)


@given(SIZES, SIZES, st.booleans())
def test_a_strip_leaves_alone_what_lies_beside_its_matrix(rows, columns, flip):
    layout = lanes.Layout(np.float64, 1)
    memory, matrix, a = (held(random(seed, 1, 1, 13, 13), layout, 13, flip) for seed in range(3))
    expected = lanes.unpack(memory)
    expected[..., :rows, :columns] = (lanes.unpack(matrix) @ lanes.unpack(a))[..., :rows, :columns]
    multiply(memory[:, :rows, :columns], matrix[0, :rows], a[:, :, :columns], blocks.SET)
    assert np.allclose(lanes.unpack(memory), expected, atol=1e-12)


@given(SIZES, SIZES, SIZES, ROOMS)
def test_zeros_that_pad_a_product_do_not_change_its_bits(rows, inner, columns, room):
    """With a cutoff, the other lanes decide how far a trajectory is padded."""
    width, found = lanes.DOUBLE.lanes, []
    for more in (0, 1, 2):
        out, matrix, a = (
            held(np.pad(values, [(0, 0)] * (values.ndim - 2) + [(0, more)] * 2), lanes.DOUBLE, room)
            for values in (
                random(0, width, 2, rows, columns),
                random(1, width, rows, inner),
                random(2, width, 2, inner, columns),
            )
        )
        multiply(out, matrix, a, blocks.ADD)
        found.append(lanes.unpack(out)[..., :rows, :columns])
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], found[2])
