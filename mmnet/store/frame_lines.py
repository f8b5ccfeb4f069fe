"""A frame's line in `frames.jsonl`, to and from the bus's log of it.

To store a further field of `Frame` or `FrameLog`, give it a default and add it to a table below.
A line that lacks a key, as those of older folders may, then reads as having that default.
"""

import json
import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mmnet.bus.records import FrameLog, Handover, PlanDeviation, Tally
from mmnet.mac.frames import Frame, FrameKind, Gap
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Floats
from mmnet.topology.roster import Roster


class _Conversion(NamedTuple):
    """How a field that is not None turns into JSON's types and back."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


_WHOLE, _FLAG = _Conversion(int, int), _Conversion(bool, bool)
_COUNTS = _Conversion(
    lambda counts: dict(sorted(counts.items())),
    lambda counts: Counter({name: int(count) for name, count in counts.items()}),
)


class FrameLines:
    """Formats and parses the lines of one run, in which nodes stand by their names."""

    def __init__(self, roster: Roster) -> None:
        # Most frames repeat a recent plan, and then share one object.
        parse_plan = lru_cache(4)(lambda text: plan_from_names(json.loads(text), roster))
        plan = _Conversion(lambda p: p.named(roster), lambda named: parse_plan(json.dumps(named)))
        self._plan, self._roster = plan, roster
        self._frame_keys = {
            "start": _WHOLE,
            "intervals": _WHOLE,
            "kind": _Conversion(str, FrameKind),
            "promoted": _FLAG,
            "trials": _WHOLE,
            "spatial": _FLAG,
            "plan": plan,
            "gaps": _Conversion(self._write_gaps, self._read_gaps),
            "predicted_gbps": _Conversion(_finite_or_null, lambda rates: np.array(rates, float)),
        }
        self._log_keys = {
            "chosen": _FLAG,
            "departures": _Conversion(self._write_departures, self._read_departures),
            "handovers": _Conversion(self._write_handovers, self._read_handovers),
        }
        self._tally_keys = dict.fromkeys(Tally().counters(), _COUNTS)

    def format(self, log: FrameLog, rows: Mapping[str, int]) -> bytes:
        """Return a frame's line. `rows` is the length of each array once this frame is in it."""
        same = log.operating_plan == log.frame.plan
        line = {
            **_written(self._frame_keys, log.frame),
            "operating_plan": None if same else self._plan.write(log.operating_plan),
            **_written(self._log_keys, log),
            **_written(self._tally_keys, log.tally),
            "rows": rows,
        }
        return json.dumps(line, default=int).encode() + b"\n"

    def parse(self, text: bytes) -> tuple[FrameLog, Mapping[str, int]]:
        """Return the log and the lengths of the arrays that `format` was given."""
        line = json.loads(text)
        log = FrameLog(
            frame=Frame(**_read(self._frame_keys, line)),
            operating_plan=self._plan.read(line["operating_plan"] or line["plan"]),
            tally=Tally(**_read(self._tally_keys, line)),
            **_read(self._log_keys, line),
        )
        return log, _COUNTS.read(line["rows"])

    def _write_gaps(self, gaps: tuple[Gap, ...]) -> list[dict[str, Any]]:
        bss, ues = self._roster.bs.ids, self._roster.ue.ids
        return [
            gap._asdict() | {"soundings": [[bss[b], ues[u], bss[s]] for b, u, s in gap.soundings]}
            for gap in gaps
        ]

    def _read_gaps(self, entries: list[dict[str, Any]]) -> tuple[Gap, ...]:
        bss, ues = self._roster.bs.index, self._roster.ue.index

        def gap(start: int, stop: int, soundings: list[list[str]]) -> Gap:
            rows = [(bss[bs], ues[ue], bss[server]) for bs, ue, server in soundings]
            return Gap(int(start), int(stop), np.array(rows, np.int32).reshape(-1, 3))

        return tuple(gap(**entry) for entry in entries)

    def _write_departures(self, departures: tuple[PlanDeviation, ...]) -> list[dict[str, Any]]:
        return [
            {"start": int(start), "stop": int(stop), "plan": self._plan.write(plan)}
            for start, stop, plan in departures
        ]

    def _read_departures(self, entries: list[dict[str, Any]]) -> tuple[PlanDeviation, ...]:
        return tuple(
            PlanDeviation(int(entry["start"]), int(entry["stop"]), self._plan.read(entry["plan"]))
            for entry in entries
        )

    def _write_handovers(self, handovers: tuple[Handover, ...]) -> list[dict[str, Any]]:
        bs_ids, ue_ids = self._roster.bs.ids, self._roster.ue.ids
        return [
            {"interval": interval, "ue": ue_ids[ue], "from": bs_ids[source], "to": bs_ids[target]}
            for interval, ue, source, target in handovers
        ]

    def _read_handovers(self, entries: list[dict[str, Any]]) -> tuple[Handover, ...]:
        bs, ue = self._roster.bs.index, self._roster.ue.index
        return tuple(
            Handover(int(entry["interval"]), ue[entry["ue"]], bs[entry["from"]], bs[entry["to"]])
            for entry in entries
        )


def _written(keys: Mapping[str, _Conversion], source: object) -> dict[str, Any]:
    values = {key: getattr(source, key) for key in keys}
    return {key: None if value is None else keys[key].write(value) for key, value in values.items()}


def _read(keys: Mapping[str, _Conversion], line: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key].read(line[key]) for key in keys if line.get(key) is not None}


def _finite_or_null(rates: Floats) -> list[float | None]:
    return [rate if math.isfinite(rate) else None for rate in rates.tolist()]
