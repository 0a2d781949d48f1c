"""Strips: how a lone trajectory fills a vector register, with neighbouring entries of one row of a matrix.

`strips(a)` is a view for loops that treat all entries alike. If `a` holds several trajectories, its entries are those
of `a`. If it holds one, each entry of the view is a lanes number of as many columns as a register takes. Columns beyond
the last one read as 0, and are not written. So one loop serves both, and is fastest where rows lie along the memory.

The view takes whole numbers from 0 as indices, and has a `shape`. Like `lanes`, this file speaks LLVM.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model

from qsdmps.compiled.lanes import REGISTER_BYTES, LanesType

Strips = Any
"""In annotations: a view from `strips` or `line`."""


class _Type(types.Type):
    """`stored` is what the memory holds, and `entry` what an index gives."""

    def __init__(self, stored: LanesType, ndim: int) -> None:
        self.stored, self.ndim = stored, ndim
        self.entry = stored if stored.lanes > 1 else LanesType(stored.bits, 8 * REGISTER_BYTES // stored.bits, True)
        super().__init__(f"strips({stored}, {ndim})")


@register_model(_Type)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        each = types.UniTuple(types.intp, kind.ndim)
        parts = [("data", types.voidptr), ("shape", each), ("strides", each), ("columns", types.intp)]
        super().__init__(manager, kind, parts)


make_attribute_wrapper(_Type, "shape", "shape")


def _view(context: Any, builder: Any, kind: _Type, data: Any, shape: list[Any], strides: Any) -> Any:
    view, width = cgutils.create_struct_proxy(kind)(context, builder), kind.entry.lanes // kind.stored.lanes
    count = builder.udiv(builder.add(shape[-1], cgutils.intp_t(width - 1)), cgutils.intp_t(width))
    view.data, view.columns, view.strides = builder.bitcast(data, cgutils.voidptr_t), shape[-1], strides
    view.shape = cgutils.pack_array(builder, [*shape[:-1], count])
    return view._getvalue()


@intrinsic
def strips(context: Any, a: Any) -> Any:
    kind = _Type(a.dtype, a.ndim)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(a)(context, builder, values[0])
        return _view(context, builder, kind, array.data, cgutils.unpack_tuple(builder, array.shape), array.strides)

    return kind(a), generate


@intrinsic
def line(context: Any, like: Any, length: Any) -> Any:
    """Room on the stack for so many entries of the view `like`. It lasts until the calling function returns."""
    kind = _Type(like.entry, 1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.alloca(context.get_value_type(kind.entry), values[1])
        strides = cgutils.pack_array(builder, [cgutils.intp_t(kind.entry.lanes * kind.entry.bits // 4)])
        return _view(context, builder, kind, data, [values[1]], strides)

    return kind(like, types.intp), generate


@intrinsic
def strip_width(context: Any, view: Any) -> Any:
    """How many columns an entry of the view holds."""
    width = view.entry.lanes // view.stored.lanes
    return types.intp(view), lambda context, builder, signature, values: cgutils.intp_t(width)


def _is_index(view: Any, index: Any) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return isinstance(view, _Type) and len(parts) == view.ndim and all(isinstance(i, types.Integer) for i in parts)


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return kinds[0].entry(*kinds) if _is_index(*kinds) else None


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return types.none(*kinds[:2], kinds[0].entry) if _is_index(*kinds[:2]) else None


def _shuffled(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), list(order)))


class _Place:
    """Where an entry of a view lies. A strip has `count` complex numbers, which are `step` bytes apart."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        (kind, index), self.builder = signature.args[:2], builder
        self.entry, self.is_plain = kind.entry, kind.entry == kind.stored
        self.type = context.get_value_type(kind.entry)
        view = cgutils.create_struct_proxy(kind)(context, builder, value=values[0])
        given = (cgutils.unpack_tuple(builder, values[1]), index) if kind.ndim > 1 else ([values[1]], [index])
        indices = [context.cast(builder, value, own, types.intp) for value, own in zip(*given, strict=True)]
        strides, offset = cgutils.unpack_tuple(builder, view.strides), cgutils.intp_t(0)
        if not self.is_plain:
            width = cgutils.intp_t(kind.entry.lanes)
            indices[-1] = builder.mul(indices[-1], width)
            left, self.step = builder.sub(view.columns, indices[-1]), strides[-1]
            self.count = builder.select(builder.icmp_signed("<", left, width), left, width)
            self._pair = ir.VectorType(kind.entry.vector.element, 2)
            self._pairs = ir.VectorType(kind.entry.vector.element, 2 * kind.entry.lanes)
        for place, stride in zip(indices, strides, strict=True):
            offset = builder.add(offset, builder.mul(place, stride))
        self.address = builder.gep(view.data, [offset])

    def _at(self, kind: Any, offset: Any = None) -> Any:
        address = self.address if offset is None else self.builder.gep(self.address, [offset])
        return self.builder.bitcast(address, kind.as_pointer())

    def _by_step(self) -> Any:
        """Branches for numbers that are neighbours in memory, and for those that are not."""
        is_row = self.builder.icmp_signed("==", self.step, cgutils.intp_t(self.entry.bits // 4))
        return self.builder.if_else(is_row, likely=True)

    def _inside(self, values: Any, others: Any) -> Any:
        """The first `count` complex numbers of `values`, and the rest of `others`."""
        builder, number = self.builder, ir.IntType(self.entry.bits)
        numbers = ir.VectorType(number, self._pairs.count)
        count = builder.trunc(self.count, number) if number.width < self.count.type.width else self.count
        first = builder.insert_element(ir.Constant(numbers, None), count, cgutils.int32_t(0))
        columns = ir.Constant(numbers, [place // 2 for place in range(numbers.count)])
        is_inside = builder.icmp_signed("<", columns, _shuffled(builder, first, first, [0] * numbers.count))
        return builder.select(is_inside, values, others)

    def _copy(self, buffer: Any, is_load: bool) -> None:
        builder = self.builder
        with cgutils.for_range(builder, self.count) as loop:
            inside = builder.gep(builder.bitcast(buffer, self._pair.as_pointer()), [loop.index])
            outside = self._at(self._pair, builder.mul(loop.index, self.step))
            source, target = (outside, inside) if is_load else (inside, outside)
            builder.store(builder.load(source, align=4), target, align=4)

    def load(self) -> Any:
        builder = self.builder
        if self.is_plain:
            return builder.load(self._at(self.type))
        found, buffer = (cgutils.alloca_once(builder, self._pairs) for _ in range(2))
        with self._by_step() as (together, apart):
            with together:
                builder.store(builder.load(self._at(self._pairs), align=4), found)
            with apart:
                self._copy(buffer, is_load=True)
                builder.store(builder.load(buffer), found)
        pairs = self._inside(builder.load(found), ir.Constant(self._pairs, None))
        parts = [_shuffled(builder, pairs, pairs, range(part, self._pairs.count, 2)) for part in range(2)]
        return cgutils.make_anonymous_struct(builder, parts)

    def store(self, value: Any) -> None:
        builder, width = self.builder, self.entry.lanes
        if self.is_plain:
            builder.store(value, self._at(self.type))
            return
        order = [column + part for column in range(width) for part in (0, width)]
        pairs = _shuffled(builder, builder.extract_value(value, 0), builder.extract_value(value, 1), order)
        with self._by_step() as (together, apart):
            with together:  # `lanes.zeros` leaves room for a strip behind the last entry
                place = self._at(self._pairs)
                builder.store(self._inside(pairs, builder.load(place, align=4)), place, align=4)
            with apart:
                self._copy(cgutils.alloca_once_value(builder, pairs), is_load=False)


@lower_builtin(operator.getitem, _Type, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _Place(context, builder, signature, values).load()


@lower_builtin(operator.setitem, _Type, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _Place(context, builder, signature, values).store(values[2])
    return context.get_dummy_value()


def _each_part(builder: Any, value: Any, change: Any) -> Any:
    parts = [change(builder.extract_value(value, part)) for part in range(len(value.type.elements))]
    return cgutils.make_anonymous_struct(builder, parts)


@intrinsic
def summed(context: Any, total: Any, a: Any) -> Any:
    """Finish a sum over strips, so that it has a lane for each trajectory of the array `a`."""
    if not isinstance(total, LanesType):  # Numba has not yet seen all that is added to it
        return None
    kind = LanesType(total.bits, a.dtype.lanes, total.is_complex)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def folded(vector: Any) -> Any:
            while (half := vector.type.count // 2) >= kind.lanes:
                ends = (_shuffled(builder, vector, vector, range(first, first + half)) for first in (0, half))
                vector = builder.fadd(*ends)
            return vector

        return _each_part(builder, values[0], folded)

    return kind(total, a), generate


@intrinsic
def spread(context: Any, x: Any, like: Any) -> Any:
    """A lone trajectory's number in every lane of an entry of the view `like`.

    A fence hides from LLVM that the lanes are equal. It would otherwise add single numbers and copy the sums.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, name = like.entry.vector, f"llvm.arithmetic.fence.v{like.entry.lanes}f{x.bits}"
        fence = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
        return _each_part(builder, context.cast(builder, values[0], x, like.entry), lambda v: builder.call(fence, [v]))

    return like.entry(x, like), generate
