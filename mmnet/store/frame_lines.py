"""A frame's line in `frames.jsonl`, to and from the bus's log of it."""

import json
import math
from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from mmnet.bus.records import Departure, FrameLog, Tally
from mmnet.mac.frames import Frame, FrameKind
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.topology.roster import Roster


class FrameLines:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        # Most frames repeat a recent plan, and then share one object.
        self._parse_plan = lru_cache(4)(lambda text: plan_from_names(json.loads(text), roster))

    def format(self, log: FrameLog, rows: dict[str, int]) -> bytes:
        """`rows` is the length of each array once this frame is in it."""
        frame, roster, predicted = log.frame, self._roster, log.frame.predicted_gbps
        line = {
            "start": int(frame.start),
            "intervals": int(frame.intervals),
            "kind": str(frame.kind),
            "chosen": log.chosen,
            "promoted": bool(frame.promoted),
            "spatial": bool(frame.spatial),
            "plan": frame.plan.named(roster),
            "operating_plan": (
                None if log.operating_plan == frame.plan else log.operating_plan.named(roster)
            ),
            "departures": [
                {"start": int(start), "stop": int(stop), "plan": plan.named(roster)}
                for start, stop, plan in log.departures
            ],
            "predicted_gbps": (
                None
                if predicted is None
                else [rate if math.isfinite(rate) else None for rate in predicted.tolist()]
            ),
            **{name: dict(sorted(counts.items())) for name, counts in log.tally.counters().items()},
            "rows": rows,
        }
        return json.dumps(line, default=int).encode() + b"\n"

    def parse(self, text: bytes) -> tuple[FrameLog, dict[str, int]]:
        line = json.loads(text)
        predicted = line["predicted_gbps"]
        frame = Frame(
            FrameKind(line["kind"]),
            int(line["start"]),
            int(line["intervals"]),
            self._plan(line["plan"]),
            bool(line["spatial"]),
            bool(line["promoted"]),
            None if predicted is None else np.array(predicted, float),
        )
        departures = tuple(
            Departure(int(entry["start"]), int(entry["stop"]), self._plan(entry["plan"]))
            for entry in line["departures"]
        )
        counts = {name: Counter(_whole(line[name])) for name in Tally().counters()}
        operating = self._plan(line["operating_plan"] or line["plan"])
        log = FrameLog(frame, bool(line["chosen"]), operating, departures, Tally(**counts))
        return log, _whole(line["rows"])

    def _plan(self, named: Any) -> Plan:
        return self._parse_plan(json.dumps(named))


def _whole(counts: dict[str, Any]) -> dict[str, int]:
    return {name: int(count) for name, count in counts.items()}
