"""A Numba type for sixteen numbers that are computed on at once.

Numba's own vectoriser uses half of a wide register, and gives up on loops that carry a value
from cell to cell. A ``Lanes`` value is an LLVM vector, which LLVM maps onto whatever the
processor has. It takes the arithmetic operators; a plain number is repeated across the lanes.
Nothing is reordered or approximated, so every processor computes the same bits.
"""

import operator
import platform
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast  # noqa: TID251

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.registry import cpu_target
from numba.core.typing import Context, Signature
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike

from clusterdyn.runtime.messages import warn

# Its stubs count the typing context as an argument.
intrinsic = cast("Callable[[Callable[..., Typed]], Intrinsic]", extending.intrinsic)

#: A value of the type :class:`Lanes`. It exists in compiled code alone, with no Python class.
Vector: TypeAlias = Any
#: Writes the instructions of an intrinsic.
Generate = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value | None]
#: What an intrinsic gives Numba; None if it does not take these types.
Typed = tuple[Signature, Generate] | None
Emit = Callable[..., ir.Value]
Intrinsic = Callable[..., Vector]

WIDTH = 16
_CACHE_LINE = 64
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


def target_features() -> list[str]:
    """Those of the processor that Numba compiles for, such as "+avx2"."""
    return str(cpu_target.target_context.codegen().magic_tuple()[2]).split(",")


def warn_if_slow() -> None:
    """Warn if fused multiply-adds must be emulated. Other arithmetic would change the seeds."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    if is_x86 and not {"+fma", "+fma4"} & set(target_features()):
        warn(
            "this processor, as Numba sees it, has no FMA instructions, so the simulation is "
            "several hundred times slower; a seed needs them to give the same trajectories "
            "everywhere. In a virtual machine, pass the host's processor type through, and "
            "check that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES are not set"
        )


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line: a load that straddles two costs twice as much."""
    n_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(n_bytes + _CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    return memory[skip : skip + n_bytes].view(dtype).reshape(shape)


def aligned(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """An aligned copy of ``values``."""
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy


class Lanes(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _as_lanes(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, lanes: Lanes
) -> ir.Value:
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    number = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES, None))


def _llvm(name: str) -> Emit:
    def emit(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        vector = values[0].type
        signature = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{WIDTH}{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, values)

    return emit


def _lane_by_lane(emit: Emit, *given: types.Type, compare: bool = False) -> Typed:
    """Signature and code of an operation on lanes of one type, mixed with plain numbers."""
    kinds = {kind for kind in given if isinstance(kind, Lanes)}
    if len(kinds) != 1:
        return None
    (lanes,) = kinds

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        vectors = [_as_lanes(context, builder, value, kind, lanes) for value, kind in pairs]
        return emit(builder, *vectors)

    return (Lanes(types.boolean) if compare else lanes)(*given), generate


def _unary(emit: Emit) -> Intrinsic:
    return intrinsic(lambda _, a: _lane_by_lane(emit, a))


def _binary(emit: Emit, compare: bool = False) -> Intrinsic:
    return intrinsic(lambda _, a, b: _lane_by_lane(emit, a, b, compare=compare))


def _is_integer(value: ir.Value) -> bool:
    return isinstance(value.type.element, ir.IntType)


def _instruction(on_integers: str, on_floats: str = "") -> Emit:
    return lambda b, x, y: getattr(b, on_integers if _is_integer(x) else on_floats)(x, y)


def _compare(sign: str) -> Emit:
    return lambda b, x, y: (b.icmp_unsigned if _is_integer(x) else b.fcmp_ordered)(sign, x, y)


def _define(operation: Intrinsic, *operators: Callable[..., object]) -> None:
    def apply(a: Vector, b: Vector) -> Vector:
        return operation(a, b)

    # Numba gives this the types, but wants it annotated like `apply`.
    def typed(a: Vector, b: Vector) -> Intrinsic | None:
        return apply if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for symbol in operators:
        overload(symbol)(typed)


_define(_binary(_instruction("add", "fadd")), operator.add, operator.iadd)
_define(_binary(_instruction("sub", "fsub")), operator.sub, operator.isub)
_define(_binary(_instruction("mul", "fmul")), operator.mul, operator.imul)
_define(_binary(_instruction("udiv", "fdiv")), operator.truediv)
_define(_binary(_instruction("xor")), operator.xor, operator.ixor)
_define(_binary(_instruction("or_")), operator.or_)
_define(_binary(_instruction("and_")), operator.and_)
_define(_binary(_instruction("shl")), operator.lshift)
_define(_binary(_instruction("lshr")), operator.rshift)
_define(_binary(_compare("<"), compare=True), operator.lt)
_define(_binary(_compare(">"), compare=True), operator.gt)

minimum = _binary(lambda b, x, y: b.select(_compare("<")(b, x, y), x, y))
maximum = _binary(lambda b, x, y: b.select(_compare(">")(b, x, y), x, y))
_negative = _unary(lambda builder, value: builder.fneg(value))
overload(operator.neg)(lambda a: (lambda a: _negative(a)) if isinstance(a, Lanes) else None)
absolute, sqrt, exp, sin = (_unary(_llvm(name)) for name in ("fabs", "sqrt", "exp", "sin"))


@intrinsic
def fma(_: Context, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    """``a * b + c`` in one instruction."""
    return _lane_by_lane(_llvm("fma"), a, b, c)


@intrinsic
def where(_: Context, mask: Lanes, a: types.Type, b: types.Type) -> Typed:
    """``a`` in the lanes where ``mask`` holds, else ``b``."""
    lanes = a if isinstance(a, Lanes) else b
    if not isinstance(lanes, Lanes):
        return None

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        yes, no = (_as_lanes(context, builder, values[i], signature.args[i], lanes) for i in (1, 2))
        return builder.select(values[0], yes, no)

    return lanes(mask, a, b), generate


@intrinsic
def repeat(_: Context, number: types.Type, like: Lanes | types.Array) -> Typed:
    """``number`` in every lane, with the element type of the array or lanes ``like``."""
    lanes = Lanes(like.dtype)
    return lanes(number, like), lambda c, b, s, v: _as_lanes(c, b, v[0], s.args[0], lanes)


@intrinsic
def convert(_: Context, value: Lanes, like: Lanes | types.Array) -> Typed:
    """Integers, read as signed, to the float type of ``like``; or floats to integers."""
    lanes = Lanes(like.dtype)
    name = "sitofp" if isinstance(lanes.dtype, types.Float) else "fptosi"
    return lanes(value, like), lambda c, b, _, v: getattr(b, name)(v[0], c.get_value_type(lanes))


def _same_bits(family: str) -> Intrinsic:
    def typed(_: Context, value: Lanes) -> Typed:
        n_bits = 8 * np.dtype(value.dtype.name).itemsize
        lanes = Lanes(getattr(types, f"{family}{n_bits}"))
        return lanes(value), lambda c, b, _, v: b.bitcast(v[0], c.get_value_type(lanes))

    return intrinsic(typed)


as_bits, from_bits = _same_bits("uint"), _same_bits("float")


@intrinsic
def gather(_: Context, table: types.Array, indices: Lanes) -> Typed:
    """Each lane's own entry of a flat table."""
    lanes = Lanes(table.dtype)

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        data = context.make_array(table)(context, builder, values[0]).data
        found = ir.Constant(context.get_value_type(lanes), None)
        for lane in map(cgutils.int32_t, range(WIDTH)):
            entry = builder.gep(data, [builder.extract_element(values[1], lane)])
            found = builder.insert_element(found, builder.load(entry), lane)
        return found

    return lanes(table, indices), generate


def _permuted(builder: ir.IRBuilder, name: str, values: ir.Value, indices: ir.Value) -> ir.Value:
    signature = ir.FunctionType(values.type, [values.type, indices.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}")
    return builder.call(function, [values, indices])


def _picked_by_halves(builder: ir.IRBuilder, values: ir.Value, indices: ir.Value) -> ir.Value:
    """AVX2 permutes eight lanes, so both halves are tried."""
    half = ir.VectorType(ir.IntType(32), 8)
    masks = [ir.Constant(half, list(range(first, first + 8))) for first in (0, 8)]
    sources, found = [builder.shuffle_vector(values, values, mask) for mask in masks], []
    for own in (builder.shuffle_vector(indices, indices, mask) for mask in masks):
        lower, upper = (_permuted(builder, "avx2.permps", source, own) for source in sources)
        found.append(builder.select(builder.icmp_signed(">", own, half([7] * 8)), upper, lower))
    return builder.shuffle_vector(*found, ir.Constant(_INDICES, list(range(WIDTH))))


@intrinsic
def pick(_: Context, value: Lanes, indices: Lanes) -> Typed:
    """For each lane, the float32 of ``value`` that it names. LLVM finds no quick way by itself."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        features = target_features()
        if "+avx512f" in features:
            return _permuted(builder, "avx512.permvar.sf.512", *values)
        if "+avx2" in features:
            return _picked_by_halves(builder, *values)
        found = ir.Constant(values[0].type, None)
        for lane in map(cgutils.int32_t, range(WIDTH)):
            entry = builder.extract_element(values[0], builder.extract_element(values[1], lane))
            found = builder.insert_element(found, entry, lane)
        return found

    return value(value, indices), generate


def _address(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, index: ir.Value
) -> ir.Value:
    if kind.ndim == 2:
        index = builder.mul(index, index.type(WIDTH))
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(Lanes(kind.dtype)).as_pointer())


@intrinsic
def load(_: Context, array: types.Array, index: types.Type) -> Typed:
    """Row ``index`` of an (n, WIDTH) array, or the elements of a flat one from ``index`` on."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (Lanes(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(_: Context, array: types.Array, index: types.Type, value: Lanes) -> Typed:
    """Write ``value`` where :func:`load` reads."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.none(array, types.intp, value), generate) if array.layout == "C" else None


def _across_lanes(combine: Emit) -> Intrinsic:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        vector = values[0]
        for distance in (8, 4, 2, 1):
            partners = ir.Constant(_INDICES, [lane ^ distance for lane in range(WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, cgutils.int32_t(0))

    return intrinsic(lambda _, value: (value.dtype(value), generate))


total = _across_lanes(_instruction("add", "fadd"))
smallest = _across_lanes(lambda b, x, y: b.select(_compare("<")(b, x, y), x, y))
largest = _across_lanes(lambda b, x, y: b.select(_compare(">")(b, x, y), x, y))


@intrinsic
def bits(_: Context, mask: Lanes) -> Typed:
    """A mask as an integer, with lane 0 as its lowest bit."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def lowest_bit(_: Context, number: types.Type) -> Typed:
    """Position of an integer's lowest set bit."""
    return types.int64(types.int64), lambda c, b, s, v: b.cttz(v[0], cgutils.false_bit)


@intrinsic
def first_lane(_: Context, value: Lanes) -> Typed:
    """The number in lane 0."""
    return value.dtype(value), lambda c, b, s, v: b.extract_element(v[0], cgutils.int32_t(0))
