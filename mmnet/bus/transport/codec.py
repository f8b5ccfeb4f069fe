"""The wire format: `[topic, msgpack header, raw array buffers...]`.

The header is `[version, message type, epoch, fields]`. Fields come in the order of the message's
dataclass; a nested record is a list of its fields, and an array is `[dtype, shape]` and takes the
next buffer. Last fields that have defaults may be left out, as senders of an earlier release do.
Decoding checks every type against the annotations, and never runs code.
"""

import dataclasses
import enum
import inspect
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any

import msgpack
import numpy as np

from mmnet.bus.messages import MESSAGE_TYPES, Message
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

VERSION = 1

_Pack = Callable[[Any, list[bytes]], Any]
_Unpack = Callable[[Any, Iterator[bytes]], Any]

_PACKER = msgpack.Packer()  # making one takes longer than packing a header
_DTYPES: dict[Any, tuple[str, ...]] = {
    Bools: ("|b1",),
    Ints: ("<i8", "<i4"),
    Floats: ("<f8", "<f4"),
    Complexes: ("<c16", "<c8"),
}


class WireError(ValueError):
    """Bytes that are not a message. `reason` is what they are counted under."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class _Coders(dict[type[Message], tuple[_Pack, _Unpack]]):
    def __missing__(self, record: type[Message]) -> tuple[_Pack, _Unpack]:
        if (first := MESSAGE_TYPES[record.__name__]) is not record:
            raise TypeError(f"{first.__module__} already has a message called {record.__name__}")
        return self.setdefault(record, _record_coder(record))


_CODERS = _Coders()


def prepare_coders() -> None:
    """Make the coders of all messages now, so that forked children need not each make them."""
    for record in MESSAGE_TYPES.values():
        with suppress(Exception):  # a class that cannot be coded fails only if it is ever sent
            _ = _CODERS[record]


def topic(address: str) -> bytes:
    """Subscriptions match by prefix, so the closing slash keeps `ue/1` from getting `ue/10`."""
    return address.encode() + b"/"


def encode(message: Message, epoch: int = 0, to: str | None = None) -> list[bytes]:
    """Return a message's ZeroMQ parts. `to` is an address in place of its receiver's."""
    record, parts = type(message), [topic(to or message.receiver), b""]
    fields = _CODERS[record][0](message, parts)
    parts[1] = _PACKER.pack((VERSION, record.__name__, epoch, fields))
    return parts


def decode(parts: Sequence[bytes]) -> tuple[Message, int]:
    """Return the message and its epoch, or raise WireError."""
    try:
        header = msgpack.unpackb(parts[1])
        version = header[0]
        if version == VERSION:
            _, name, epoch, fields = header
            buffers = iter(parts[2:])
            message = _CODERS[MESSAGE_TYPES[name]][1](fields, buffers)
            if type(epoch) is int and next(buffers, None) is None:
                return message, epoch
    except (ValueError, TypeError, LookupError, OverflowError, StopIteration) as error:
        raise WireError("malformed", f"not a message: {error!r:.200}") from None
    if type(header) is list and type(version) is int and version != VERSION:
        raise WireError("wrong_version", f"protocol version {version}, not {VERSION}")
    raise WireError("malformed", "not a message")


def _coder(hint: Any) -> tuple[_Pack, _Unpack]:
    if hint in _DTYPES:
        return _array_coder(_DTYPES[hint])
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        return _record_coder(hint)
    if hint in (int, float, bool, str):
        return (lambda value, _: hint(value)), (lambda raw, _: _exactly(hint, raw))
    if isinstance(hint, enum.EnumType):
        return (lambda value, _: str(value)), (lambda raw, _: hint(raw))
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        choices = {choice: choice for choice in arguments}
        return (lambda value, _: value), (lambda raw, _: choices[raw])
    if hint == tuple[int, ...]:  # the commonest, and so worth a way with no call for each item
        return (lambda values, _: list(map(int, values))), _unpack_indices
    if origin is tuple and arguments[1:] == (...,):
        pack, unpack = _coder(arguments[0])
        return (
            lambda values, parts: [pack(value, parts) for value in values],
            lambda raws, buffers: tuple([unpack(raw, buffers) for raw in _exactly(list, raws)]),
        )
    if origin in (typing.Union, UnionType) and arguments[1:] == (NoneType,):
        pack, unpack = _coder(arguments[0])
        return (
            lambda value, parts: None if value is None else pack(value, parts),
            lambda raw, buffers: None if raw is None else unpack(raw, buffers),
        )
    raise TypeError(f"a message cannot carry a field of the type {hint}")


def _exactly(expected: type, raw: Any) -> Any:
    if type(raw) is not expected:
        raise TypeError(f"expected {expected.__name__}")
    return raw


def _unpack_indices(raw: Any, _: Iterator[bytes]) -> tuple[int, ...]:
    if not {int}.issuperset(map(type, _exactly(list, raw))):
        raise TypeError("expected a list of int")
    return tuple(raw)


def _array_coder(names: tuple[str, ...]) -> tuple[_Pack, _Unpack]:
    dtypes = {name: np.dtype(name) for name in names}
    name_of = {dtype: name for name, dtype in dtypes.items()}

    def pack(array: Any, parts: list[bytes]) -> Any:
        if (name := name_of.get(array.dtype)) is None:
            name, array = names[0], array.astype(names[0])
        parts.append(array.tobytes())
        return name, array.shape

    def unpack(raw: Any, buffers: Iterator[bytes]) -> Any:
        name, shape = raw
        return np.frombuffer(next(buffers), dtypes[name]).reshape(shape)

    return pack, unpack


def _record_coder(record: Any) -> tuple[_Pack, _Unpack]:
    hints = typing.get_type_hints(record)
    parameters = inspect.signature(record).parameters
    names = list(parameters)
    types = [hints[name] for name in names]
    required = sum(parameter.default is parameter.empty for parameter in parameters.values())
    # Whole numbers and flags are most of the fields, so they skip the call to a coder.
    plain = [(at, hint) for at, hint in enumerate(types) if hint in (int, bool)]
    nested = [(at, *_coder(hint)) for at, hint in enumerate(types) if hint not in (int, bool)]

    def pack(value: Any, parts: list[bytes]) -> Any:
        fields = [getattr(value, name) for name in names]
        for at, hint in plain:
            if type(fields[at]) is not hint:
                fields[at] = hint(fields[at])
        for at, pack_field, _ in nested:
            fields[at] = pack_field(fields[at], parts)
        return fields

    def unpack(fields: Any, buffers: Iterator[bytes]) -> Any:
        if type(fields) is not list or not required <= len(fields) <= len(names):
            raise TypeError(f"expected {len(names)} fields")
        sent = len(fields)
        for at, hint in plain:
            if at < sent and type(fields[at]) is not hint:
                raise TypeError(f"expected {hint.__name__}")
        for at, _, unpack_field in nested:
            if at < sent:
                fields[at] = unpack_field(fields[at], buffers)
        return record(*fields)

    return pack, unpack
