# mypy: ignore-errors
"""Teaches numba the functions of `lanes`, as operations on LLVM's vector type."""

import operator

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from mmnet.compiled import lanes

_VECTOR = ir.VectorType(ir.FloatType(), lanes.LANES)


class _LanesType(types.Type):
    def __init__(self):
        super().__init__("lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, lanes_type):
        super().__init__(manager, lanes_type, _VECTOR)


def _address(context, builder, signature, arguments):
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer())


def _is_plain(array):
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@type_callable(lanes.load)
def _type_load(_):
    return lambda array, start: _LANES if _is_plain(array) else None


@lower_builtin(lanes.load, types.Array, types.Integer)
def _load(context, builder, signature, arguments):
    return builder.load(_address(context, builder, signature, arguments), align=4)


@type_callable(lanes.store)
def _type_store(_):
    return lambda array, start, value: types.none if _is_plain(array) else None


@lower_builtin(lanes.store, types.Array, types.Integer, _LanesType)
def _store(context, builder, signature, arguments):
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


@type_callable(lanes.broadcast)
def _type_broadcast(_):
    return lambda value: _LANES


@lower_builtin(lanes.broadcast, types.Number)
def _broadcast(context, builder, signature, arguments):
    value = context.cast(builder, arguments[0], signature.args[0], types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.LANES)(None))


@type_callable(lanes.root)
def _type_root(_):
    return lambda value: _LANES


@lower_builtin(lanes.root, _LanesType)
def _root(context, builder, signature, arguments):
    shape = ir.FunctionType(_VECTOR, [_VECTOR])
    name = f"llvm.sqrt.v{lanes.LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _define(operation, instruction):
    @type_callable(operation)
    def _type(_):
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(operation, _LanesType, _LanesType)
    def _lower(context, builder, signature, arguments):
        return getattr(builder, instruction)(*arguments, flags=("contract",))


for _operations, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _operation in _operations:
        _define(_operation, _instruction)
