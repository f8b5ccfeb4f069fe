"""What happened to a run's nodes and processes, whether the topology asked for it or not."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mmnet.topology.network import Topology

EVENTS_FILE = "events.jsonl"
_ENDS = {"crash": "return", "partition": "heal"}


class Event(NamedTuple):
    """Something that happened in a run.

    The injected kinds are `crash`, `return`, `partition` and `heal`. The real ones are `died`,
    `hung`, `restarted` and `resumed`, and at a resume `dropped` frames and a `corrected` model.
    """

    interval: int
    kind: str
    subject: str  # a node, an operator, or a process
    detail: str = ""


def write_event(folder: Path, event: Event) -> None:
    """Add a line to the run's events, in place of any last line that was cut off."""
    # A full disk ends the run when the next frame is written, which names the cause better.
    with suppress(OSError), (folder / EVENTS_FILE).open("a+b") as file:
        file.seek(0)
        if not (earlier := file.read() or b"\n").endswith(b"\n"):
            file.truncate(earlier.rfind(b"\n") + 1)
        file.write(json.dumps(event._asdict()).encode() + b"\n")


def read_events(folder: Path, topology: Topology, intervals: int) -> tuple[Event, ...]:
    """Return the injected events of the first `intervals` and all real ones, by interval."""
    events = [event for event in _injected(topology) if event.interval < intervals]
    with suppress(FileNotFoundError):
        for line in (folder / EVENTS_FILE).read_bytes().splitlines():
            with suppress(ValueError, TypeError):  # a line that was cut short
                events.append(Event(**json.loads(line)))
    return tuple(sorted(events, key=lambda event: event.interval))


def _injected(topology: Topology) -> Iterator[Event]:
    for fault in topology.faults:
        if fault.kind in _ENDS:
            subject = fault.node or fault.operator or ""
            yield Event(fault.from_interval, fault.kind, subject)
            if fault.until_interval is not None:
                yield Event(fault.until_interval, _ENDS[fault.kind], subject)
