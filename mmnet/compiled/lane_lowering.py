# mypy: ignore-errors
"""Teaches numba the functions of `lanes`, as operations on LLVM's vector type."""

import operator

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from mmnet.compiled import lanes
from mmnet.compiled.lanes import LANES

_I32 = ir.IntType(32)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.uint32: _I32,
    types.uint64: ir.IntType(64),
    types.boolean: ir.IntType(1),
}


class _LanesType(types.Type):
    def __init__(self, dtype):
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")

    @property
    def vector(self):
        return ir.VectorType(_ELEMENTS[self.dtype], LANES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, lanes_type):
        super().__init__(manager, lanes_type, lanes_type.vector)


_FLOATS, _WORDS, _FLAGS = map(_LanesType, (types.float32, types.uint32, types.boolean))


def _define(function, typer):
    """Give a function its types, and return a decorator for the code that it becomes.

    The code is called with numba's context, LLVM's builder, the signature and the arguments.
    """
    type_callable(function)(lambda _: typer)
    return lower_builtin(function, types.VarArg(types.Any))


def _holds(array, *dtypes):
    return isinstance(array, types.Array) and array.dtype in dtypes and array.layout == "C"


def _indices(values):
    values = list(values)
    return ir.VectorType(_I32, len(values))(values)


def _splat(builder, value, width=LANES):
    first = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, _indices([0] * width))


def _intrinsic(builder, name, result, *arguments):
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _address(context, builder, signature, arguments, vector):
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())


def _prefetch_next(builder, address, size):
    """Ask for the values that follow. Kernels walk more rows at once than a processor can track."""
    first = builder.bitcast(address, cgutils.voidptr_t)
    for offset in range(size, 2 * size, 64):
        line = builder.gep(first, [_I32(offset)])
        _intrinsic(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(2), _I32(1))


def _move_some(context, builder, signature, arguments, width, value=None):
    """Load, or else store, the floats of up to 16 values. Masks are slow on some processors."""
    vector = ir.VectorType(ir.FloatType(), width)
    address = _address(context, builder, signature, arguments, vector)
    count = context.cast(builder, arguments[2], signature.args[2], types.int32)
    loaded = cgutils.alloca_once(builder, vector)
    _prefetch_next(builder, address, 4 * width)
    with builder.if_else(builder.icmp_signed(">=", count, _I32(LANES)), likely=True) as (
        whole,
        part,
    ):
        with whole:
            if value is None:
                builder.store(builder.load(address, align=4), loaded)
            else:
                builder.store(value, address, align=4)
        with part:
            lane = _indices(at * LANES // width for at in range(width))
            mask = builder.icmp_signed("<", lane, _splat(builder, count, width))
            if value is None:
                name = f"llvm.masked.load.v{width}f32.p0"
                some = _intrinsic(builder, name, vector, address, _I32(4), mask, vector(None))
                builder.store(some, loaded)
            else:
                name = f"llvm.masked.store.v{width}f32.p0"
                _intrinsic(builder, name, ir.VoidType(), value, address, _I32(4), mask)
    return builder.load(loaded) if value is None else context.get_dummy_value()


@_define(lanes.load, lambda a, start: _LanesType(a.dtype) if _holds(a, *_ELEMENTS) else None)
def _load(context, builder, signature, arguments):
    vector = signature.return_type.vector
    return builder.load(_address(context, builder, signature, arguments, vector), align=4)


@_define(lanes.store, lambda a, start, value: types.none if _holds(a, value.dtype) else None)
def _store(context, builder, signature, arguments):
    address = _address(context, builder, signature, arguments, arguments[2].type)
    builder.store(arguments[2], address, align=4)
    return context.get_dummy_value()


@_define(lanes.load_some, lambda a, start, count: _FLOATS if _holds(a, types.float32) else None)
def _load_some(context, builder, signature, arguments):
    return _move_some(context, builder, signature, arguments, LANES)


@_define(lanes.store_some, lambda a, at, n, value: types.none if _holds(a, types.float32) else None)
def _store_some(context, builder, signature, arguments):
    return _move_some(context, builder, signature, arguments, LANES, arguments[3])


@_define(
    lanes.load_complex,
    lambda a, start, count: types.UniTuple(_FLOATS, 2) if _holds(a, types.complex64) else None,
)
def _load_complex(context, builder, signature, arguments):
    both = _move_some(context, builder, signature, arguments, 2 * LANES)
    parts = [builder.shuffle_vector(both, both, _indices(range(n, 2 * LANES, 2))) for n in (0, 1)]
    return context.make_tuple(builder, signature.return_type, parts)


@_define(
    lanes.store_complex,
    lambda a, start, count, real, imag: types.none if _holds(a, types.complex64) else None,
)
def _store_complex(context, builder, signature, arguments):
    in_turn = _indices(at // 2 + at % 2 * LANES for at in range(2 * LANES))
    both = builder.shuffle_vector(*arguments[3:], in_turn)
    return _move_some(context, builder, signature, arguments, 2 * LANES, both)


@_define(lanes.broadcast, lambda value: _FLOATS)
def _broadcast(context, builder, signature, arguments):
    return _splat(builder, context.cast(builder, arguments[0], signature.args[0], types.float32))


@_define(lanes.select, lambda condition, chosen, otherwise: chosen if chosen == otherwise else None)
def _select(context, builder, signature, arguments):
    return builder.select(*arguments)


@_define(lanes.everywhere, lambda condition: types.boolean if condition == _FLAGS else None)
def _everywhere(context, builder, signature, arguments):
    bits = builder.bitcast(arguments[0], ir.IntType(LANES))
    return builder.icmp_unsigned("==", bits, bits.type(2**LANES - 1))


@_define(lanes.lane_sum, lambda value: types.float32 if value == _FLOATS else None)
def _lane_sum(context, builder, signature, arguments):
    value = arguments[0]
    while (half := value.type.count // 2) > 0:
        halves = (_indices(range(first, first + half)) for first in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, part) for part in halves))
    return builder.extract_element(value, _I32(0))


@_define(lanes.to_float, lambda integers: _FLOATS)
def _to_float(context, builder, signature, arguments):
    return builder.sitofp(builder.trunc(arguments[0], _WORDS.vector), _FLOATS.vector)


@_define(lanes.float_bits, lambda value: _WORDS)
def _float_bits(context, builder, signature, arguments):
    return builder.bitcast(arguments[0], _WORDS.vector)


def _define_function(function, name):
    type_callable(function)(lambda _: lambda value: _FLOATS if value == _FLOATS else None)

    @lower_builtin(function, _LanesType)
    def _lower(context, builder, signature, arguments):
        return _intrinsic(builder, f"llvm.{name}.v{LANES}f32", _FLOATS.vector, *arguments)


def _define_operator(operation, on_floats, on_integers):
    def typer(left, right):
        kinds = {side for side in (left, right) if not isinstance(side, types.Number)}
        if len(kinds) != 1 or not isinstance(kind := kinds.pop(), _LanesType):
            return None
        if on_floats if kind == _FLOATS else on_integers:
            return _FLAGS if operation is operator.lt else kind
        return None

    def lower(context, builder, signature, arguments):
        kind = next(side for side in signature.args if isinstance(side, _LanesType))
        sides = [
            value
            if side == kind
            else _splat(builder, context.cast(builder, value, side, kind.dtype))
            for value, side in zip(arguments, signature.args, strict=True)
        ]
        if kind != _FLOATS:
            return getattr(builder, on_integers)(*sides)
        if operation is operator.lt:
            return builder.fcmp_ordered("<", *sides)
        return getattr(builder, on_floats)(*sides, flags=("contract",))

    type_callable(operation)(lambda _: typer)
    for sides in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *sides)(lower)


for _function, _name in ((lanes.root, "sqrt"), (lanes.nearest, "rint"), (abs, "fabs")):
    _define_function(_function, _name)
for _operations, *_instructions in (
    ((operator.add, operator.iadd), "fadd", "add"),
    ((operator.sub, operator.isub), "fsub", None),
    ((operator.mul, operator.imul), "fmul", "mul"),
    ((operator.truediv,), "fdiv", None),
    ((operator.lt,), "fcmp", None),
    ((operator.and_,), None, "and_"),
    ((operator.xor,), None, "xor"),
    ((operator.rshift,), None, "lshr"),
):
    for _operation in _operations:
        _define_operator(_operation, *_instructions)
