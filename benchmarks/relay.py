"""A bare ZeroMQ relay that passes the toy's messages and computes nothing: the speed to approach.

It has the emulator's 17 processes and, for each block, its 54 messages under the closest-BS plan,
with their true sizes. It keeps as many blocks in flight as the emulator does.
"""

import multiprocessing
import tempfile
import time
from collections.abc import Callable

import msgpack
import zmq

_SERVING = (0, 0, 1, 1, 0, 2, 2, 3, 3, 3)  # by UE
_BS_ANTENNAS, _PATHS = 8, 2
_UES = [b"ue/%d/" % ue for ue in range(len(_SERVING))]
_BSS = [b"bs/%d/" % bs for bs in sorted(set(_SERVING))]
_AIR, _CLOUD = b"air/", b"cloud/"

_OPEN_BLOCKS = 50

_Messages = list[
    tuple[bytes, str, list[int]]
]  # topic, kind, and each array's bytes for one interval
_Role = Callable[[str], _Messages]


def relay_intervals_per_s(block: int, seconds: float = 2.0) -> float:
    """Relay blocks of `block` intervals for about `seconds`, start-up not counted."""
    roles = {_AIR: _air(), _CLOUD: _counting("", 1, [])}
    roles |= {topic: _user(_BSS[bs]) for topic, bs in zip(_UES, _SERVING, strict=True)}
    for bs, topic in enumerate(_BSS):
        streams = _SERVING.count(bs)
        roles[topic] = _counting(
            "csi", streams, [(_AIR, "precoders", [8 * _BS_ANTENNAS * streams])]
        )
    with tempfile.TemporaryDirectory() as folder:
        fork = multiprocessing.get_context("fork")
        children = [
            fork.Process(target=_serve, args=(folder, topic, role, block), daemon=True)
            for topic, role in roles.items()
        ]
        for child in children:
            child.start()
        try:
            return block * _relay(folder, set(roles), seconds)
        finally:
            for child in children:
                child.kill()
                child.join()


def _counting(kind: str, count: int, messages: _Messages) -> _Role:
    """Return a role that sends `messages` after every `count` messages of a kind."""
    seen = 0

    def role(received: str) -> _Messages:
        nonlocal seen
        seen += received == kind
        return messages if received == kind and seen % count == 0 else []

    return role


def _air() -> _Role:
    pilots: _Messages = [(ue, "pilots", [8 * _PATHS, 4 * _PATHS, 4 * _PATHS]) for ue in _UES]
    gather = _counting("", len(_UES) + len(_BSS), [(ue, "received", [8]) for ue in _UES])
    return lambda kind: pilots if kind == "tick" else gather("")


def _user(bs: bytes) -> _Role:
    replies: dict[str, _Messages] = {
        "pilots": [(bs, "csi", [8 * _BS_ANTENNAS]), (_AIR, "combiner", [4])],
        "received": [(bs, "throughput", [4])],
    }
    return replies.__getitem__


def _context() -> "zmq.Context[zmq.Socket[bytes]]":
    context = zmq.Context()
    for limit in (zmq.SNDHWM, zmq.RCVHWM):
        context.setsockopt(limit, 0)  # a full queue would drop messages
    return context


def _serve(folder: str, own_topic: bytes, role: _Role, block: int) -> None:
    context = _context()
    out, inbox = context.socket(zmq.XPUB), context.socket(zmq.SUB)
    out.connect(f"ipc://{folder}/in")
    out.recv()  # the relay's subscription is live
    inbox.subscribe(own_topic)
    inbox.connect(f"ipc://{folder}/out")
    while True:
        _, header, *_ = inbox.recv_multipart()
        for topic, kind, sizes in role(msgpack.unpackb(header)):
            out.send_multipart([topic, msgpack.packb(kind), *(bytes(s * block) for s in sizes)])


def _relay(folder: str, topics: set[bytes], seconds: float) -> float:
    """Return blocks a second."""
    context = _context()
    try:
        inbox, out = context.socket(zmq.SUB), context.socket(zmq.XPUB)
        inbox.subscribe(b"")
        inbox.bind(f"ipc://{folder}/in")
        out.bind(f"ipc://{folder}/out")
        while topics:
            inbox.poll(0)  # a SUB socket sends its subscription to new peers only when it is used
            if out.poll(10):
                topics.discard(out.recv()[1:])
        tick = [_AIR, msgpack.packb("tick")]
        throughputs, began = 0, time.perf_counter()
        for _ in range(_OPEN_BLOCKS):
            out.send_multipart(tick)
        while (elapsed_s := time.perf_counter() - began) < seconds:
            parts = inbox.recv_multipart()
            out.send_multipart(parts)
            if msgpack.unpackb(parts[1]) == "throughput":
                throughputs += 1
                if throughputs % len(_UES) == 0:
                    out.send_multipart(tick)
        return throughputs / len(_UES) / elapsed_s
    finally:
        context.destroy(linger=0)
