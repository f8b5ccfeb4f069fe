"""What happened to a run's processes. Injected faults are in its topology instead."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

EVENTS_FILE = "events.jsonl"


class Event(NamedTuple):
    """A process `died`, `hung` or was `restarted`, or the run was `resumed`.

    A resume may come with `dropped` frames and a `corrected` model.
    """

    interval: int
    kind: str
    subject: str  # a process, or the run
    detail: str = ""


def write_event(folder: Path, event: Event) -> None:
    """Add a line to the run's events, in place of any last line that was cut off."""
    # A full disk ends the run when the next frame is written, which names the cause better.
    with suppress(OSError), (folder / EVENTS_FILE).open("a+b") as file:
        file.seek(0)
        if not (earlier := file.read() or b"\n").endswith(b"\n"):
            file.truncate(earlier.rfind(b"\n") + 1)
        file.write(json.dumps(event._asdict()).encode() + b"\n")


def read_events(folder: Path) -> tuple[Event, ...]:
    """Return the run's events, by interval."""
    events = []
    with suppress(FileNotFoundError):
        for line in (folder / EVENTS_FILE).read_bytes().splitlines():
            with suppress(ValueError, TypeError):  # a line that was cut short
                events.append(Event(**json.loads(line)))
    return tuple(sorted(events, key=lambda event: event.interval))
