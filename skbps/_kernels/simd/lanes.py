"""Sixteen numbers that a kernel treats as one: a Numba type for LLVM's vectors.

A kernel written for one chain runs sixteen, one a lane, with no loop over them::

    mean = view(array)              # (n, 16) in NumPy, n vectors here
    mean[i] += gain * error         # sixteen multiply-adds in one or two instructions

Operators work lane by lane and accept a scalar on either side; comparisons give masks for
`where`. LLVM splits a vector to suit the processor, so the code is portable.

A view neither owns its memory nor checks bounds. Take views only of a kernel's arguments,
which the caller keeps alive.
"""

import ctypes
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

N_LANES = 16

#: Annotations for a vector and for an array of vectors; both exist only in compiled code.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.uint32: _I32,
    types.uint64: _I64,
    types.boolean: ir.IntType(1),
}


def lane_zeros(*shape: int, dtype: Any = np.float64) -> Any:
    """Allocate ``(*shape, N_LANES)`` zeros that start on a cache line."""
    memory = np.zeros(math.prod(shape) * N_LANES + 16, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64
    return np.ndarray((*shape, N_LANES), dtype, memory, start)


def lane_arrays(shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    """Several float64 `lane_zeros` for the price of one allocation."""
    sizes = [math.prod(shape) for shape in shapes]
    memory, ends = lane_zeros(sum(sizes)), itertools.accumulate(sizes)
    return [
        memory[end - size : end].reshape(*shape, N_LANES)
        for shape, size, end in zip(shapes, sizes, ends, strict=True)
    ]


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


class _View(types.Type):
    def __init__(self, element: Any, ndim: int) -> None:
        self.element, self.ndim = element, ndim
        super().__init__(f"LaneArray({element}, {ndim})")


def _vector_of(element: Any) -> Any:
    return ir.VectorType(_ELEMENTS[element], N_LANES)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _vector_of(kind.element))


@register_model(_View)
class _ViewModel(models.PrimitiveModel):
    """The address of the first vector, then the stride in bytes of each axis."""

    def __init__(self, manager: Any, kind: _View) -> None:
        pointer = ir.IntType(8).as_pointer()
        super().__init__(manager, kind, ir.LiteralStructType([pointer] + [_I64] * kind.ndim))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, element: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    blank = ir.Constant(_vector_of(element), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, kind, element), _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, N_LANES), None))


def _common(*kinds: Any) -> _Vector | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    only = vectors.pop() if len(vectors) == 1 else None
    return only if isinstance(only, _Vector) else None


def _define(function: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    """Define a binary operator; ``emit(builder, a, b, is_float)`` writes its instruction."""

    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            common = _common(a, b)
            return _Vector(types.boolean) if gives_mask and common is not None else common

        return typer

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = next(k.element for k in signature.args if isinstance(k, _Vector))
        a, b = (
            _broadcast(context, builder, value, kind, element)
            for value, kind in zip(args, signature.args, strict=True)
        )
        return emit(builder, a, b, isinstance(element, types.Float))

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any, is_float: bool) -> Any:
        if is_float:  # "contract" lets LLVM fuse a multiply and an add, and nothing else.
            return getattr(builder, on_floats)(a, b, flags=["contract"])
        return getattr(builder, on_integers)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any, is_float: bool) -> Any:
        return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(symbol, a, b)

    return emit


for _name, _on_floats, _on_integers in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
):
    for _prefix in ("", "i"):
        _define(getattr(operator, f"__{_prefix}{_name}__"), _arithmetic(_on_floats, _on_integers))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define(getattr(operator, _name), _comparison(_symbol), gives_mask=True)


def _indexed(array: Any, index: Any) -> Any:
    """The type of ``array[index]``: a vector, or a view if axes remain."""
    if not isinstance(array, _View):
        return None
    remaining = array.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
    if remaining < 0:
        return None
    return _View(array.element, remaining) if remaining else _Vector(array.element)


def _address(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    array, index = args[:2]
    if isinstance(kinds[1], types.BaseTuple):
        indices = [(builder.extract_value(index, i), kind) for i, kind in enumerate(kinds[1])]
    else:
        indices = [(index, kinds[1])]
    pointer = builder.extract_value(array, 0)
    for axis, (value, kind) in enumerate(indices):
        position = context.cast(builder, value, kind, types.int64)
        offset = builder.mul(position, builder.extract_value(array, axis + 1))
        pointer = builder.gep(pointer, [offset])
    return pointer


def _make_view(context: Any, builder: Any, kind: _View, pointer: Any, strides: list[Any]) -> Any:
    result = ir.Constant(context.get_value_type(kind), ir.Undefined)
    for slot, value in enumerate([builder.bitcast(pointer, ir.IntType(8).as_pointer()), *strides]):
        result = builder.insert_value(result, value, slot)
    return result


@type_callable(operator.getitem)
def _infer_getitem(context: Any) -> Any:
    return _indexed


@type_callable(operator.setitem)
def _infer_setitem(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        target = _indexed(array, index)
        narrows = (target, value) == (_Vector(types.float32), _Vector(types.float64))
        fits = target is not None and (narrows or _common(target, value) == target)
        return types.none if fits else None

    return typer


@lower_builtin(operator.getitem, _View, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer, result = _address(context, builder, signature.args, args), signature.return_type
    if isinstance(result, _Vector):
        vector = _vector_of(result.element)
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)
    ndim = signature.args[0].ndim
    strides = [builder.extract_value(args[0], 1 + i) for i in range(ndim - result.ndim, ndim)]
    return _make_view(context, builder, result, pointer, strides)


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element, kind = signature.args[0].element, signature.args[2]
    value = _broadcast(context, builder, args[2], kind, element)
    if isinstance(kind, _Vector) and kind.element != element:
        value = builder.fptrunc(value, _vector_of(element))
    pointer = _address(context, builder, signature.args, args)
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=4)
    return context.get_dummy_value()


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """See a C-contiguous ``(..., N_LANES)`` array as an array of vectors."""
    if array.layout != "C":
        return None
    kind = _View(array.dtype, array.ndim - 1)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields = context.make_array(array)(context, builder, args[0])
        strides = [_I64(N_LANES * array.dtype.bitwidth // 8)]
        for axis in range(kind.ndim - 1, 0, -1):
            strides.insert(0, builder.mul(strides[0], builder.extract_value(fields.shape, axis)))
        return _make_view(context, builder, kind, fields.data, strides)

    return kind(array), lower


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load the vector ``array[index]`` into the cache, without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _address(context, builder, signature.args, args)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        for offset in range(0, N_LANES * array.element.bitwidth // 8, 64):
            line = builder.gep(pointer, [_I64(offset)])
            builder.call(function, [line, _I32(0), _I32(3), _I32(1)])  # To read, to keep, as data.
        return context.get_dummy_value()

    return types.none(array, index), lower


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane, as float64."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[0], value, types.float64)

    return _Vector(types.float64)(value), lower


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""
    return vector.element(vector, index), lambda c, builder, s, args: builder.extract_element(*args)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes where the mask holds, ``b`` in the others."""
    kind = _common(a, b) or _Vector(types.float64)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        yes = _broadcast(context, builder, args[1], a, kind.element)
        return builder.select(args[0], yes, _broadcast(context, builder, args[2], b, kind.element))

    return kind(mask, a, b), lower


@intrinsic
def every(typing: Any, mask: Any) -> Any:
    """Whether a mask holds in all lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = ir.IntType(N_LANES)
        return builder.icmp_signed("==", builder.bitcast(args[0], packed), packed(-1))

    return types.boolean(mask), lower


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.sqrt.v{N_LANES}f{vector.element.bitwidth}"
        function = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(args[0].type, [args[0].type]), name
        )
        return builder.call(function, args)

    return vector(vector), lower


def _reduction(combine: Callable[..., Any]) -> Any:
    """Make an intrinsic that folds the lanes in halves, which takes four steps and not fifteen."""

    def reduce(typing: Any, vector: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value, size = args[0], N_LANES
            while size := size // 2:
                kind = ir.VectorType(_I32, size)
                halves = (ir.Constant(kind, list(range(at, at + size))) for at in (0, size))
                value = combine(builder, *(builder.shuffle_vector(value, value, h) for h in halves))
            return builder.extract_element(value, _I32(0))

        return vector.element(vector), lower

    return intrinsic(reduce)


#: The sum of the lanes, and the largest of them.
lane_sum = _reduction(lambda builder, a, b: builder.fadd(a, b))
lane_max = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _conversion(instructions: dict[Any, tuple[str, Any]]) -> Any:
    """Make an intrinsic from ``{source element: (instruction, target element)}``."""

    def convert(typing: Any, vector: Any) -> Any:
        instruction, element = instructions[vector.element]

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], _vector_of(element))

        return _Vector(element)(vector), lower

    return intrinsic(convert)


#: float32 to float64.
widen = _conversion({types.float32: ("fpext", types.float64)})
#: 32 bits, read as a signed integer, to float32.
to_float = _conversion({types.uint32: ("sitofp", types.float32)})
#: The same bits as a float if they were an integer, and the reverse.
reinterpret = _conversion(
    {
        types.uint32: ("bitcast", types.float32),
        types.float32: ("bitcast", types.uint32),
        types.uint64: ("bitcast", types.float64),
        types.float64: ("bitcast", types.uint64),
    }
)
