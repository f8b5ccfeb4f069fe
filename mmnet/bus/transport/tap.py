"""What monitors get: a notice of each message and each finished frame, as a plain msgpack map.

Notices name nodes by id and carry no arrays, so a subscriber needs nothing from this package.
They are numbered, which shows a subscriber how many it missed.
"""

from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.records import CSI_FATES, FrameRecord, busy_bss
from mmnet.bus.transport.codec import VERSION, WireError, topic
from mmnet.bus.transport.handshake import PROCESS
from mmnet.mac.admission import ON_DEMAND_FATES
from mmnet.mac.arrivals import FileArrivals
from mmnet.ndarrays import Floats
from mmnet.topology.network import Topology

Notice = dict[str, Any]
FRAME = "frame"

# A starved UE gets less than this rate, while a file has waited this long.
_STARVED_GBPS, _STARVED_MS = 1e-3, 100


def notice_kinds() -> list[str]:
    """Return the kinds of all messages that have been defined so far, and that of a frame."""
    types = (each for each in m.MESSAGE_TYPES.values() if hasattr(each, "route"))
    own = (each.kind for each in types if PROCESS not in each.route)
    return [*dict.fromkeys(own), FRAME]


class Tap:
    """Turns what passes the bus into notices, and hands each to `publish` as ZeroMQ parts."""

    def __init__(self, topology: Topology, publish: Callable[[list[bytes]], None]) -> None:
        self.published = 0
        self._roster, self._operators = topology.roster, topology.operators
        self._run, self._faults = topology.run, topology.faults
        self._file_bits = FileArrivals.of(topology).file_bits
        self._publish = publish
        self._nodes = m.directory(topology.roster)
        self._promotions = 0

    def message(self, message: m.Message, price: float, lost: int, refused: int) -> None:
        """Publish a notice of a message. This is an observer for the bus."""
        ends = message.sender, message.receiver
        sender, receiver = (self._nodes.get(end, (end, None)) for end in ends)
        span = message.span
        notice = {
            "interval": span.start,
            "intervals": len(span),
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
        log, roster = record.log, self._roster
        self._promotions += log.frame.promoted
        if not watched:
            return
        mean_gbps = record.rate_gbps.mean(axis=0, dtype=float)
        present = roster.ue.present(log.frame.start)
        faults = [fault for fault in self._faults if fault.holds_at(log.frame.stop - 1)]
        operators = {}
        for index, operator in enumerate(self._operators):
            own = mean_gbps[present & (roster.ue.operator == index)]
            operators[operator.name] = {
                "sum_rate_gbps": float(own.sum()),
                "weakest_rate_gbps": float(np.min(own)) if len(own) else 0.0,
                "cost": float(record.cost[:, index].max()),
                "budget": operator.budget,
                **self._load(record, index, mean_gbps),
            }
        notice = {
            "interval": log.frame.start,
            "intervals": log.frame.intervals,
            "run_intervals": self._run.intervals,
            "frame_kind": str(log.frame.kind),
            "chosen": log.chosen,
            "promoted": bool(log.frame.promoted),
            "promotions": int(self._promotions),
            "operators": operators,
            "csi": {fate: log.tally.csi[fate] for fate in CSI_FATES},
            "grants": {fate: log.tally.grants[fate] for fate in CSI_FATES},
            "power": {fate: log.tally.power[fate] for fate in CSI_FATES},
            "on_demand": {fate: log.tally.on_demand[fate] for fate in ON_DEMAND_FATES},
            "handovers": len(log.handovers),
            "spectrum": log.frame.plan.spectrum,
            "partitioned": [fault.operator for fault in faults if fault.kind == "partition"],
            "crashed": [fault.node for fault in faults if fault.kind == "crash"],
        }
        self._send(FRAME, notice)

    def _load(self, record: FrameRecord, operator: int, mean_gbps: Floats) -> dict[str, float]:
        """Return how often an operator's BSs transmitted, and what its UEs have waiting."""
        roster, frame, queues = self._roster, record.log.frame, record.log.carryover.queues
        if record.log.carryover.history is None:
            return {}
        own = busy_bss(record.grants, frame, len(roster.bs))[:, roster.bs.operator == operator]
        load = {"busy_share": float(own.mean()) if own.size else 0.0}
        if queues is not None:
            waiting_bits = queues.offered_files * self._file_bits - queues.delivered_bits
            ues = roster.ue.operator == operator
            load["waiting_bits"] = float(waiting_bits[ues].sum())
            ues &= roster.ue.present(frame.start)
            waited_ms = (frame.stop - queues.head_interval) * self._run.interval_ms
            starved = (waiting_bits > 0) & (waited_ms >= _STARVED_MS) & (mean_gbps < _STARVED_GBPS)
            load["idle_ues"] = int((ues & (waiting_bits == 0) & (mean_gbps == 0)).sum())
            load["starved_ues"] = int((ues & starved).sum())
        return load

    def _send(self, kind: str, notice: Notice) -> None:
        self.published += 1
        header = {"version": VERSION, "sequence": self.published, "kind": kind, **notice}
        self._publish([topic(kind), msgpack.packb(header, default=int)])


def read_notice(parts: list[bytes]) -> Notice:
    """Decode a notice, or raise WireError if it is of another version."""
    notice = msgpack.unpackb(parts[1])
    if notice["version"] != VERSION:
        raise WireError("wrong_version", f"protocol version {notice['version']}, not {VERSION}")
    return notice
