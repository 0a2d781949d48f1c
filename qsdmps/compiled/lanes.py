"""Numbers that hold one value for each trajectory, in the lanes of a vector register.

All trajectories of a run have the same shapes and the same control flow, so one instruction can advance several. This
file teaches Numba a real and a complex "lanes" number. In a kernel they behave like floats: `+ - * /`, `.real`,
`.imag`, `conj`, `abs2`, and they mix with ordinary numbers. Lanes never interact, so the bits of a trajectory do not
depend on its neighbours. Only this file and `strips` speak LLVM.
"""

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils, codegen, imputils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
)

Lanes = Any
"""In annotations: a lanes number. It exists only inside kernels."""


def registers(triple: str, features: list[str]) -> tuple[int, int]:
    """The bytes in a vector register and the number of such registers, from LLVM's description of a processor.

    Every 64-bit ARM processor has 32 of them. Its features would not tell, since LLVM lists no "+neon" for Apple's.
    """
    size = 64 if "+avx512f" in features else 32 if "+avx" in features else 16
    return size, 32 if size == 64 or triple.startswith(("aarch64", "arm64")) else 16


_FEATURES = (codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(",")
REGISTER_BYTES, REGISTERS = registers(binding.get_process_triple(), _FEATURES)


def width(scalar: type = np.float64) -> int:
    """How many trajectories share a register."""
    return REGISTER_BYTES // np.dtype(scalar).itemsize


LaneArray = np.ndarray
"""In annotations: an array of lanes numbers from `zeros` or `pack`, or a view of one."""


class _Array(np.ndarray):
    """To NumPy, each entry is a record with the fields "real" and perhaps "imag"."""

    __numba_array_subtype_dispatch__ = True


class Layout(NamedTuple):
    """The precision of a lanes number, and how many trajectories it holds."""

    scalar: type = np.float64
    lanes: int = width()


@cache  # Numba recognises a record type by identity
def _record(layout: Layout, is_complex: bool) -> np.dtype:
    return np.dtype([(part, layout.scalar, (layout.lanes,)) for part in _PARTS[: 1 + is_complex]])


DOUBLE = Layout()
_PARTS = ("real", "imag")


def zeros(shape: tuple[int, ...], kind: type = complex, layout: Layout = DOUBLE) -> LaneArray:
    """An array of real (`kind=float`) or complex lanes numbers, aligned for vector loads."""
    record = _record(layout, kind is complex)
    size = math.prod(shape) * record.itemsize
    memory = np.zeros(size + 64 + 2 * REGISTER_BYTES, np.uint8)  # the last of `strips` may reach beyond the end
    start = -memory.__array_interface__["data"][0] % 64
    return memory[start : start + size].view(record).reshape(shape).view(_Array)


def matrices(count: tuple[int, ...], size: int, layout: Layout = DOUBLE) -> LaneArray:
    """Square matrices of zeros. Their rows lie an odd number of registers apart, so a column spreads over the cache.

    The rows of a lone trajectory have room for whole `strips`.
    """
    strip = width(layout.scalar)
    row_length = size + 1 + size % 2 if layout.lanes > 1 else size + -size % strip + strip // 2
    return zeros((*count, size, row_length), complex, layout)[..., :size]


def fill(target: LaneArray, values: np.ndarray, grouped: bool = False) -> None:
    """Write `values[k]` into lane k. Spare lanes repeat the last trajectory.

    With `grouped`, the first axis of `target` counts groups of lanes, and the trajectories fill one after another.
    """
    fields = target.view(np.ndarray) if grouped else target.view(np.ndarray)[None]
    groups, lanes = len(fields), fields["real"].shape[-1]
    if len(values) != groups * lanes:
        values = values[np.minimum(np.arange(groups * lanes), len(values) - 1)]
    values = values.reshape(groups, lanes, *values.shape[1:]).transpose(0, *range(2, values.ndim + 1), 1)
    for part in fields.dtype.names or ():
        fields[part] = getattr(values, part)


def pack(values: np.ndarray, layout: Layout = DOUBLE, grouped: bool = False) -> LaneArray:
    """A new array with `values[k]` in lane k; see `fill`."""
    groups = (-(-len(values) // layout.lanes),) if grouped else ()
    packed = zeros(groups + values.shape[1:], complex if np.iscomplexobj(values) else float, layout)
    fill(packed, values, grouped)
    return packed


def real_parts(source: LaneArray) -> np.ndarray:
    """A view of them, with the lanes along the last axis."""
    return source.view(np.ndarray)["real"]


def take(target: LaneArray, source: LaneArray, lane: int) -> None:
    """Copy that lane of `source` to every lane of `target`, which has the same shape."""
    for part in target.dtype.names or ():
        target.view(np.ndarray)[part] = source.view(np.ndarray)[part][..., lane, None]


def pick(source: LaneArray, places: np.ndarray) -> np.ndarray:
    """As `unpack`, but of `source[places[k]]` in lane k."""
    fields, own = source.view(np.ndarray), np.arange(len(places))
    return fields["real"][places, ..., own].astype(float) + 1j * fields["imag"][places, ..., own]


def unpack(source: LaneArray, grouped: bool = False) -> np.ndarray:
    """The values in double precision, with every lane along the first axis."""
    fields = source.view(np.ndarray) if grouped else source.view(np.ndarray)[None]
    axes = (0, fields.ndim, *range(1, fields.ndim))
    real = fields["real"].transpose(axes)
    values = np.empty(real.shape, complex if len(fields.dtype) == 2 else float)
    values.real = real
    if len(fields.dtype) == 2:
        values.imag = fields["imag"].transpose(axes)
    return values.reshape(len(real) * real.shape[1], *values.shape[2:])


class LanesType(types.Type):
    def __init__(self, bits: int, lanes: int, is_complex: bool) -> None:
        self.bits, self.lanes, self.is_complex = bits, lanes, is_complex
        super().__init__(f"{'complex' if is_complex else 'real'}{bits}x{lanes}")

    def like(self, is_complex: bool) -> "LanesType":
        return LanesType(self.bits, self.lanes, is_complex)

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.bits == 64 else ir.FloatType(), self.lanes)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if _common(self, other) == self else None

    def unify(self, context: Any, other: Any) -> Any:
        return _common(self, other)


def _is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, LanesType) else isinstance(kind, types.Complex)


def _common(*kinds: Any) -> LanesType | None:
    """The type of a sum or product of lanes and ordinary numbers."""
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    if not lanes or not all(isinstance(kind, LanesType | types.Number) for kind in kinds):
        return None
    return max(lanes, key=operator.attrgetter("lanes")).like(any(map(_is_complex, kinds)))


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([kind.vector] * (1 + kind.is_complex)))


@typeof_impl.register(_Array)
def _typeof(array: Any, context: Any) -> Any:
    # Layout "A" for all: a kernel is compiled once, and takes slices and transposes alike.
    part = array.dtype["real"]
    return types.Array(LanesType(8 * part.base.itemsize, part.shape[0], len(array.dtype) == 2), array.ndim, "A")


def _split(context: Any, builder: Any, value: Any, kind: Any, target: LanesType) -> list[Any]:
    """The vectors [real] or [real, imag] of a lanes number. An ordinary one, or a single lane, goes to every lane."""
    everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, target.lanes), None)
    if isinstance(kind, LanesType):
        parts = [builder.extract_value(value, part) for part in range(1 + kind.is_complex)]
        return parts if kind.lanes == target.lanes else [builder.shuffle_vector(x, x, everywhere) for x in parts]
    scalars = [value]
    if _is_complex(kind):
        scalars, kind = [builder.extract_value(value, part) for part in range(2)], kind.underlying_float
    vectors, undefined = [], ir.Constant(target.vector, ir.Undefined)
    for scalar in scalars:
        scalar = context.cast(builder, scalar, kind, types.float64 if target.bits == 64 else types.float32)
        first = builder.insert_element(undefined, scalar, cgutils.int32_t(0))
        vectors.append(builder.shuffle_vector(first, undefined, everywhere))
    return vectors


def _join(context: Any, builder: Any, parts: list[Any], kind: LanesType) -> Any:
    value = ir.Constant(context.get_value_type(kind), None)
    for place, part in enumerate(parts):
        value = builder.insert_value(value, part, place)
    return value


def _lower(formula: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Turn a formula on lists of vectors into Numba's code generator."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = signature.return_type
        operands = [_split(context, builder, *pair, result) for pair in zip(values, signature.args, strict=True)]
        return _join(context, builder, formula(builder, *operands), result)

    return generate


_FUSE = ("contract",)  # lets a product and a sum become one multiply-add, and allows nothing else


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _negate(builder: Any, a: list[Any]) -> list[Any]:
    return [builder.fneg(x, flags=_FUSE) for x in a]


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    products = [builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
    if len(products) < 4:
        return products
    return [builder.fsub(products[0], products[3], flags=_FUSE), builder.fadd(products[1], products[2], flags=_FUSE)]


def _divide(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(x, divisor) for x in a]


for _operators, _formula in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv, operator.itruediv), _divide),
):
    for _operator in _operators:
        type_callable(_operator)(lambda context: lambda a, b: _common(a, b))
        for _kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(_operator, *_kinds)(_lower(_formula))

type_callable(operator.neg)(lambda context: lambda a: _common(a))
lower_builtin(operator.neg, LanesType)(_lower(_negate))


@lower_cast(types.Number, LanesType)
@lower_cast(LanesType, LanesType)
def _cast(context: Any, builder: Any, source: Any, target: LanesType, value: Any) -> Any:
    return _join(context, builder, _split(context, builder, value, source, target), target)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = LanesType

    def generic_resolve(self, kind: LanesType, name: str) -> Any:
        return kind.like(False) if name in _PARTS[: 1 + kind.is_complex] else None


@lower_getattr_generic(LanesType)
def _part(context: Any, builder: Any, kind: LanesType, value: Any, name: str) -> Any:
    return _join(context, builder, [builder.extract_value(value, _PARTS.index(name))], kind.like(False))


@intrinsic
def make_complex(context: Any, real: Any, imag: Any) -> Any:
    """real + i·imag."""
    return _common(real, imag, types.complex128)(real, imag), _lower(lambda builder, x, y: x + y)  # type: ignore[misc]


@intrinsic
def conj(context: Any, a: Any) -> Any:
    return a(a), _lower(lambda builder, x: x[:1] + _negate(builder, x[1:]))


@intrinsic
def abs2(context: Any, a: Any) -> Any:
    """|a|² of a complex number."""

    def formula(builder: Any, x: list[Any]) -> list[Any]:
        return _add(builder, _multiply(builder, x[:1], x[:1]), _multiply(builder, x[1:], x[1:]))

    return a.like(False)(a), _lower(formula)


@intrinsic
def sqrt(context: Any, a: Any) -> Any:
    def formula(builder: Any, x: list[Any]) -> list[Any]:
        kind = ir.FunctionType(a.vector, [a.vector])
        return [builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{a.lanes}f{a.bits}"), x)]

    return a(a), _lower(formula)


@intrinsic
def below(context: Any, a: Any, b: Any) -> Any:
    """1 in the lanes where a < b and 0 elsewhere. Multiplying by it takes the place of an `if`."""
    kind: Any = _common(a, b)
    one, zero = (ir.Constant(kind.vector, [value] * kind.lanes) for value in (1.0, 0.0))
    return kind(a, b), _lower(lambda builder, x, y: [builder.select(builder.fcmp_ordered("<", *x, *y), one, zero)])


@intrinsic
def any_lane(context: Any, a: Any) -> Any:
    """Whether some lane is above 0. Use it only to skip work that would change no lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", builder.extract_value(values[0], 0), ir.Constant(a.vector, None))
        return builder.icmp_unsigned("!=", builder.bitcast(above, ir.IntType(a.lanes)), ir.IntType(a.lanes)(0))

    return types.boolean(a), generate


@intrinsic
def flipped(context: Any, a: Any) -> Any:
    """A view of a matrix or of a stack of them, with each transposed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (array,), model = values, context.data_model_manager[a]
        for name in ("shape", "strides"):
            *stack, rows, columns = cgutils.unpack_tuple(builder, model.get(builder, array, name))
            array = model.set(builder, array, cgutils.pack_array(builder, [*stack, columns, rows]), name)
        return imputils.impl_ret_borrowed(context, builder, a, array)

    return a(a), generate


@intrinsic
def corner(context: Any, a: Any, shape: Any) -> Any:
    """The view of `a` whose last axes have only that shape. Slices give the same, but take far longer to compile."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (array, sizes), model = values, context.data_model_manager[a]
        given = zip(cgutils.unpack_tuple(builder, sizes), shape, strict=True)
        kept = cgutils.unpack_tuple(builder, model.get(builder, array, "shape"))[: -len(shape)]
        new = cgutils.pack_array(builder, kept + [context.cast(builder, *own, types.intp) for own in given])
        return imputils.impl_ret_borrowed(context, builder, a, model.set(builder, array, new, "shape"))

    return a(a, shape), generate


@intrinsic
def epsilon(context: Any, a: Any) -> Any:
    """The rounding error of a's precision."""
    value = float(np.finfo(f"f{a.bits // 8}").eps)
    return types.float64(a), lambda context, builder, signature, values: ir.DoubleType()(value)
