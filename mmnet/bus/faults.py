"""Injected faults, as pure functions of the seed, the nodes and the interval."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from mmnet import draws
from mmnet.bus.messages import CLOUD, Message, directory
from mmnet.ndarrays import Bools, Ints
from mmnet.topology.roster import Roster, change_points
from mmnet.topology.schema import MAX_INTERVALS, Fault

NEVER = MAX_INTERVALS


class Faults:
    """Answers "what happens to this message?" and "who is down?". Nodes are bus addresses."""

    def __init__(self, faults: Sequence[Fault], roster: Roster, seed: int) -> None:
        self._seed = seed
        self._nodes = directory(roster)
        addresses = {CLOUD: CLOUD} | {node[0]: address for address, node in self._nodes.items()}
        self._crashes = [(addresses[f.node or ""], f) for f in faults if f.kind == "crash"]
        self._partitions = [fault for fault in faults if fault.kind == "partition"]
        self._by_message: dict[str, list[Fault]] = {}
        for fault in faults:
            if fault.message is not None:
                self._by_message.setdefault(fault.message, []).append(fault)
        self._streams: dict[tuple[str, ...], list[tuple[Fault, int]]] = {}

    def edges(self, of_cloud: bool) -> tuple[int, ...]:
        """Return 0, and the intervals at which the cloud, or else any node, crashes or returns."""
        return change_points(
            edge
            for address, fault in self._crashes
            if (address == CLOUD) == of_cloud
            for edge in (fault.from_interval, fault.until_interval or 0)
        )

    def crashed(self, interval: int) -> set[str]:
        """Return the addresses of those that are down in this interval."""
        return {address for address, fault in self._crashes if fault.holds_at(interval)}

    def cut_off(self, message: Message, interval: int) -> bool:
        """Say whether a partition stops a message, which it does between the cloud and a node."""
        if not self._partitions or CLOUD not in message.route:
            return False
        node = message.receiver if message.sender == CLOUD else message.sender
        return self._nodes[node][1] in self.partitioned(interval)

    def partitioned(self, interval: int) -> set[str | None]:
        """Return the names of the operators that are cut off from the cloud in this interval."""
        return {fault.operator for fault in self._partitions if fault.holds_at(interval)}

    def strikes(self, message: str) -> bool:
        """Say whether any fault is aimed at this kind of message."""
        return message in self._by_message

    def fate(
        self, message: Message, sent: range, hits: Counter[str], since: int = 0
    ) -> tuple[Ints, bool]:
        """Return how late each of a message's reports comes, and whether any comes twice.

        A corrupt one fails its checksum, so it never arrives either.

        Args:
            sent: the interval in which each is sent.
            hits: gets the hits added, by kind of message and of fault.
            since: the hits on those sent before this interval were counted earlier.

        Returns:
            Delays in intervals, shaped (len(sent),), with NEVER or more for those that are lost.
        """
        delay, repeated = np.zeros(len(sent), int), False
        for fault, hit in self._hits(message, sent):
            if count := int(np.count_nonzero(hit[bisect_left(sent, since) :])):
                hits[f"{message.kind}.{fault.kind}"] += count
            if fault.kind == "duplicate":
                repeated = True
            else:
                delay[hit] += min(fault.delay_intervals, NEVER) if fault.kind == "delay" else NEVER
        return delay, repeated

    def fate_of_one(self, message: Message, interval: int, hits: Counter[str]) -> tuple[int, bool]:
        """Return the `fate` of a single report. One to or from the cloud may meet a partition."""
        if self.cut_off(message, interval):
            hits[f"{message.kind}.partition"] += 1
            return NEVER, False
        if not self.strikes(message.kind):
            return 0, False
        delay, repeated = self.fate(message, range(interval, interval + 1), hits)
        return int(delay[0]), repeated

    def _hits(self, message: Message, sent: range) -> Iterator[tuple[Fault, Bools]]:
        for fault, key in self._keyed(message):
            until = min(fault.until_interval or NEVER, sent.stop)
            if max(fault.from_interval, sent.start) >= until:
                continue
            # One draw decides a whole burst. Each link's bursts have a phase of their own.
            burst = min(fault.burst_intervals, NEVER)
            intervals = np.arange(sent.start, sent.stop, sent.step)
            slots = (intervals + key % burst) // burst
            first = int(slots[0])
            chance = draws.uniform(key, first, int(slots[-1]) - first + 1)[slots - first]
            hit = (chance < fault.probability) & (intervals >= fault.from_interval)
            hit &= intervals < until
            if hit.any():
                yield fault, hit

    def _keyed(self, message: Message) -> list[tuple[Fault, int]]:
        """Return the faults whose filters admit a message's nodes, each with its key for them."""
        kind, *ends = stream = message.kind, message.sender, message.receiver
        if stream not in self._streams:
            nodes = (self._nodes[end] for end in sorted(ends) if end != CLOUD)  # the BS is first
            ids, operators = zip(*nodes, strict=True)
            self._streams[stream] = [
                (fault, draws.key(self._seed, "fault", kind, place, *ids))
                for place, fault in enumerate(self._by_message.get(kind, ()))
                if fault.node in (None, *ids) and fault.operator in (None, *operators)
            ]
        return self._streams[stream]
