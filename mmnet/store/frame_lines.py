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
from mmnet.topology.roster import Members, Roster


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
        self._plan, bs, ue = plan, _named(roster.bs), _named(roster.ue)
        span = {"start": _WHOLE, "stop": _WHOLE}
        soundings = _Conversion(
            lambda rows: [[bs.write(b), ue.write(u), bs.write(s)] for b, u, s in rows],
            lambda rows: np.array(
                [(bs.read(b), ue.read(u), bs.read(s)) for b, u, s in rows], np.int32
            ).reshape(-1, 3),
        )
        self._frame_keys = {
            "start": _WHOLE,
            "intervals": _WHOLE,
            "kind": _Conversion(str, FrameKind),
            "promoted": _FLAG,
            "trials": _WHOLE,
            "spatial": _FLAG,
            "plan": plan,
            "gaps": _entries(Gap, span | {"soundings": soundings}),
            "predicted_gbps": _Conversion(_finite_or_null, lambda rates: np.array(rates, float)),
        }
        self._log_keys = {
            "chosen": _FLAG,
            "departures": _entries(PlanDeviation, span | {"plan": plan}),
            "handovers": _entries(Handover, {"interval": _WHOLE, "ue": ue, "from": bs, "to": bs}),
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


def _named(members: Members) -> _Conversion:
    return _Conversion(members.ids.__getitem__, members.index.__getitem__)


def _entries(kind: Callable[..., Any], keys: Mapping[str, _Conversion]) -> _Conversion:
    """Convert a tuple of named tuples to a list of objects, which have a key for each field."""
    return _Conversion(
        lambda entries: [
            {key: keys[key].write(value) for key, value in zip(keys, entry, strict=True)}
            for entry in entries
        ],
        lambda entries: tuple(kind(*(keys[k].read(entry[k]) for k in keys)) for entry in entries),
    )


def _written(keys: Mapping[str, _Conversion], source: object) -> dict[str, Any]:
    values = {key: getattr(source, key) for key in keys}
    return {key: None if value is None else keys[key].write(value) for key, value in values.items()}


def _read(keys: Mapping[str, _Conversion], line: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key].read(line[key]) for key in keys if line.get(key) is not None}


def _finite_or_null(rates: Floats) -> list[float | None]:
    return [rate if math.isfinite(rate) else None for rate in rates.tolist()]
