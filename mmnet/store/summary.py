"""A run's summary, summed frame by frame so that a long run needs no more memory."""

import hashlib
from collections.abc import Iterable
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from mmnet.bus.records import CSI_FATES, FrameLog, Tally
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats
from mmnet.phy.precoders import Precoder
from mmnet.plugins import Plugins
from mmnet.reference.baseline_rates import (
    baseline_rates,
    ever_covered,
    geometric_mean,
    under_the_floor,
)
from mmnet.store.archive import Archive
from mmnet.store.manifest import FORMAT
from mmnet.topology.network import Topology

Summary = dict[str, Any]
Status = Literal["complete", "interrupted", "failed", "running"]


class Ending(NamedTuple):
    """What the summary says that the frames cannot."""

    status: Status
    cause: str | None
    wall_s: float
    placement: str
    processes: int
    warnings: tuple[str, ...] = ()


class Totals:
    def __init__(self, topology: Topology) -> None:
        self.intervals = 0
        self.tally = Tally()
        self.peak_cost = np.zeros(len(topology.operators))
        self._topology = topology
        self._rate_sum_gbps = np.zeros(len(topology.roster.ue))
        self._plan = Plan.of(np.full(len(topology.roster.ue), UNSERVED))
        self._hash = hashlib.sha256()
        self._frames = dict.fromkeys(
            ("training", "operation", "trials", "promotions", "without_cloud"), 0
        )

    @classmethod
    def of(cls, archive: Archive) -> "Totals":
        """Sum all the frames of a run folder."""
        totals = cls(archive.topology)
        for number, log in enumerate(archive.logs):
            totals.add(log, archive.array("rate_gbps", number), archive.array("cost", number))
        return totals

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def add(self, log: FrameLog, rate_gbps: Floats, cost: Floats) -> None:
        frame = log.frame
        self.intervals, self._plan = frame.stop, log.operating_plan
        self.tally.add(log.tally)
        self.peak_cost = np.maximum(self.peak_cost, cost.max(axis=0))
        self._rate_sum_gbps += rate_gbps.sum(axis=0, dtype=float)
        self._hash.update(b"%d %d " % (frame.intervals, len(frame.plan.coordinate)))
        self._hash.update(bytes(frame.plan) + rate_gbps.tobytes())
        self._frames[frame.kind] += 1
        self._frames["trials"] += frame.trials
        self._frames["promotions"] += bool(frame.promoted)
        self._frames["without_cloud"] += not log.chosen

    def summary(
        self, ending: Ending, precoder: Precoder | None = None, with_baselines: bool = True
    ) -> Summary:
        """Without `yardsticks`, what needs the run's precoder is left as None."""
        topology, roster, tally = self._topology, self._topology.roster, self.tally
        mean_gbps = self._rate_sum_gbps / max(self.intervals, 1)
        stay = np.minimum(roster.ue.until_interval, self.intervals) - roster.ue.from_interval
        while_present = self._rate_sum_gbps / np.maximum(stay, 1)
        covered, plugins = ever_covered(topology, self.intervals), Plugins(precoder=precoder)
        closest = None
        if with_baselines:
            closest = baseline_rates(topology, self.intervals, plugins, ["closest"])["closest"]
        weights = np.array([operator.weight for operator in topology.operators])[roster.ue.operator]

        def means(ues: Bools) -> Summary:
            ours, theirs = (
                geometric_mean(rates, weights * ues) if rates is not None and ues.any() else None
                for rates in (while_present, closest)
            )
            return {
                "geometric_mean_gbps": ours,
                "closest_geometric_mean_gbps": theirs,
                "gain_over_closest": ours / theirs - 1 if ours is not None and theirs else None,
            }

        operators = {}
        for index, operator in enumerate(topology.operators):
            own = roster.ue.operator == index
            weakest = min(np.flatnonzero(own & covered), key=while_present.item, default=None)
            operators[operator.name] = {
                "sum_rate_gbps": float(mean_gbps[own].sum()),
                "weakest_ue": None if weakest is None else roster.ue.ids[weakest],
                "weakest_rate_gbps": None if weakest is None else float(while_present[weakest]),
                **means(own & covered),
                "budget": operator.budget,
            }
        below = None
        if with_baselines and self.intervals:
            below = under_the_floor(topology, self._plan, self.intervals - 1, covered, plugins)
        return {
            "format": FORMAT,
            "name": topology.name,
            "status": ending.status,
            "cause": ending.cause,
            "intervals": self.intervals,
            "seed": topology.run.seed,
            "wall_s": round(ending.wall_s, 3),
            "placement": ending.placement,
            "processes": ending.processes,
            "digest": self.digest,
            **means(covered),
            "operators": operators,
            "plan": self._plan.named(roster),
            "rate_gbps": _by_name(roster.ue.ids, mean_gbps),
            "out_of_coverage": list(compress(roster.ue.ids, (stay > 0) & ~covered)),
            "below_min_rate": below,
            "peak_cost": _by_name(roster.operators, self.peak_cost),
            "csi": {fate: tally.csi[fate] for fate in CSI_FATES},
            "frames": dict(self._frames),
            "messages": {
                kind: {"count": count, "bytes": tally.bytes[kind]}
                for kind, count in sorted(tally.messages.items())
            },
            "faults": dict(sorted(tally.faults.items())),
            "rejected": dict(sorted(tally.rejected.items())),
            "warnings": list(ending.warnings),
        }


def _by_name(names: Iterable[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
