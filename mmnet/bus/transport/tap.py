"""What monitors get: a notice of each message and each finished frame, as a plain msgpack map.

Notices name nodes by id and carry no arrays, so a subscriber needs nothing from this package.
They are numbered, which shows a subscriber how many it missed.
"""

from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.records import CSI_FATES, FrameRecord
from mmnet.bus.transport.codec import VERSION, WireError, topic
from mmnet.topology.network import Topology

Notice = dict[str, Any]
FRAME = "frame"
KINDS = (*m.KINDS, FRAME)


class Tap:
    def __init__(self, topology: Topology, publish: Callable[[list[bytes]], None]) -> None:
        self.published = 0
        self._topology = topology
        self._publish = publish
        self._nodes = m.directory(topology.roster)
        self._promotions = 0

    def message(self, message: m.Message, price: float, lost: int, refused: int) -> None:
        ends = message.sender, message.receiver
        sender, receiver = (self._nodes.get(end, (end, None)) for end in ends)
        span: Any = message.frame if isinstance(message, m.Schedule | m.Outcome) else message
        notice = {
            "interval": span.start,
            "intervals": _intervals(span),
            "sender": sender[0],
            "receiver": receiver[0],
            "operators": list(dict.fromkeys(end[1] for end in (sender, receiver) if end[1])),
            "price": float(price),
            "lost": lost,
            "refused": refused,
            "bytes": message.payload_bytes,
        }
        self._send(message.kind, notice)

    def frame(self, record: FrameRecord, watched: bool) -> None:
        """Take note of every finished frame, so that a late monitor gets the right totals."""
        log, roster = record.log, self._topology.roster
        self._promotions += log.frame.promoted
        if not watched:
            return
        mean_gbps = record.rate_gbps.mean(axis=0, dtype=float)
        present = roster.ue.present(log.frame.start)
        operators = {}
        for index, operator in enumerate(self._topology.operators):
            own = mean_gbps[present & (roster.ue.operator == index)]
            operators[operator.name] = {
                "sum_rate_gbps": float(own.sum()),
                "weakest_rate_gbps": float(np.min(own)) if len(own) else 0.0,
                "cost": float(record.cost[:, index].max()),
                "budget": operator.budget,
            }
        notice = {
            "interval": log.frame.start,
            "intervals": log.frame.intervals,
            "run_intervals": self._topology.run.intervals,
            "frame_kind": str(log.frame.kind),
            "chosen": log.chosen,
            "promoted": bool(log.frame.promoted),
            "promotions": int(self._promotions),
            "operators": operators,
            "csi": {fate: log.tally.csi[fate] for fate in CSI_FATES},
        }
        self._send(FRAME, notice)

    def _send(self, kind: str, notice: Notice) -> None:
        self.published += 1
        header = {"version": VERSION, "sequence": self.published, "kind": kind, **notice}
        self._publish([topic(kind), msgpack.packb(header, default=int)])


def read_notice(parts: list[bytes]) -> Notice:
    notice = msgpack.unpackb(parts[1])
    if notice["version"] != VERSION:
        raise WireError("wrong_version", f"protocol version {notice['version']}, not {VERSION}")
    return notice


def _intervals(message: Any) -> int:
    """Return how many intervals a message covers, or 0 if it marks a moment."""
    match message:
        case m.Pilots():
            return message.paths.gain.shape[-1]
        case (
            m.CsiReport(channel=values)
            | m.Combiner(beam=values)
            | m.Precoders(vectors=values)
            | m.Received(powers=values)
            | m.Throughput(rate_gbps=values)
        ):
            return values.shape[-1]
    return getattr(message, "intervals", getattr(message, "stop", message.start) - message.start)
