"""A run's summary: its totals by name, held against the baselines."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from mmnet.bus.records import CSI_FATES
from mmnet.mac.admission import ON_DEMAND_FATES
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.load_measures import LoadMeasures, load_measures
from mmnet.mac.queues import Queues
from mmnet.mac.signalling import signalling_mbps
from mmnet.ndarrays import Bools, Floats
from mmnet.phy.rate_map import RateMap
from mmnet.plugins import Plugins
from mmnet.reference.baseline_rates import (
    SUMMARY_BASELINES,
    baseline_rates,
    ever_covered,
    geometric_mean,
    under_the_floor,
)
from mmnet.store.manifest import FORMAT
from mmnet.store.totals import Totals
from mmnet.topology.key_effects import OUTSIDE_RUNS, keys_without_effect

HEADLINE_BASELINE = "strongest-nulls"
BASELINE_TITLES = {
    "closest": "closest BS",
    "strongest": "strongest BS",
    "strongest-nulls": "strongest-nulls",
}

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


def summarise(
    totals: Totals,
    ending: Ending,
    plugins: Plugins | None,
    baselines: Mapping[str, Floats] | None = None,
) -> Summary:
    """Return the contents of `summary.json`.

    Args:
        totals: The sums of the run's frames.
        ending: How it ended.
        plugins: Those that it ran with. None says that its precoder or scheduler cannot be called,
            and leaves the baselines and `below_min_rate` as None.
        baselines: What `baseline_rates` gives for these intervals, if that is already known.
    """
    topology, roster, tally = totals.topology, totals.topology.roster, totals.tally
    intervals = max(totals.intervals, 1)
    rates = _UserRates(totals, plugins, baselines)
    mean_gbps, load = totals.rate_sum_gbps / intervals, rates.load
    operators = {}
    for index, operator in enumerate(topology.operators):
        own = roster.ue.operator == index
        operators[operator.name] = {
            "sum_rate_gbps": float(mean_gbps[own].sum()),
            **rates.weakest(own),
            **rates.means(own),
            "budget": operator.budget,
            "bandwidth_mhz": float(topology.band.bandwidth_hz[index] / 1e6),
            "failed_block_share": totals.outer_loop and totals.outer_loop.failed_share(own),
            **(asdict(load.operators[operator.name]) if load else {}),
        }
    below = None
    if plugins is not None and totals.intervals:
        below = under_the_floor(topology, totals.plan, intervals - 1, rates.covered, plugins)
    means = rates.means(np.ones(len(roster.ue), bool))
    uncovered = (roster.ue.intervals_present(totals.intervals) > 0) & ~rates.covered
    return {
        "format": FORMAT,
        "name": topology.name,
        "status": ending.status,
        "cause": ending.cause,
        "intervals": totals.intervals,
        "seed": topology.run.seed,
        "wall_s": round(ending.wall_s, 3),
        "placement": ending.placement,
        "processes": ending.processes,
        "digest": totals.digest,
        **means,
        "operators": operators,
        "plan": totals.plan.named(roster),
        "rate_gbps": _by_name(roster.ue.ids, mean_gbps),
        "user_throughput_gbps": load and load.user_throughput_gbps,
        "out_of_coverage": list(compress(roster.ue.ids, uncovered)),
        "below_min_rate": below,
        "peak_cost": _by_name(roster.operators, totals.peak_cost),
        "signalling_mbps": signalling_mbps(topology, totals.csi_reports, totals.intervals),
        "csi": _by_fate(tally.csi),
        "grants": _by_fate(tally.grants),
        "power_reports": _by_fate(tally.power),
        "on_demand": {fate: tally.on_demand[fate] for fate in ON_DEMAND_FATES},
        "handovers": {"count": totals.handovers, "reversed": totals.reversed_handovers},
        "shared_share": totals.shared_intervals / intervals,
        "training_share": totals.training_intervals / intervals,
        "frames": dict(totals.frames),
        "messages": {
            kind: {"count": count, "bytes": tally.bytes[kind]}
            for kind, count in sorted(tally.messages.items())
        },
        "faults": dict(sorted(tally.faults.items())),
        "rejected": dict(sorted(tally.rejected.items())),
        "notes": list(load.notes) if load else [],
        "warnings": [
            *ending.warnings,
            *rates.warnings(),
            *keys_without_effect(topology, OUTSIDE_RUNS),
        ],
    }


def gain_key(baseline: str) -> str:
    """Return the key under which a summary has the gain over a baseline."""
    return f"gain_over_{_key(baseline)}"


def _key(baseline: str) -> str:
    return baseline.replace("-", "_")


class _UserRates:
    """What the utility counts of each UE: its user throughput, or its mean rate while present."""

    def __init__(
        self, totals: Totals, plugins: Plugins | None, baselines: Mapping[str, Floats] | None
    ) -> None:
        topology, roster, intervals = totals.topology, totals.topology.roster, totals.intervals
        self.covered = ever_covered(topology, intervals)
        self.load: LoadMeasures | None = None
        self._totals, self._ids = totals, roster.ue.ids
        self._stay = roster.ue.intervals_present(intervals)
        self._gbps: Floats = totals.rate_sum_gbps / np.maximum(self._stay, 1)
        if topology.traffic.files and topology.scheduler is not None:
            period = topology.scheduler.period_intervals
            queues = Queues(FileArrivals.of(topology), period, totals.queues)
            bs_stay = roster.bs.intervals_present(intervals)
            busy_share = totals.busy_intervals / np.where(bs_stay > 0, bs_stay, np.nan)
            self.load = load_measures(queues, busy_share, roster, self.covered)
            self._gbps = queues.user_throughput_gbps()
        self._counted = self.covered & ~np.isnan(self._gbps)
        self._weight = topology.ue_weight
        self._rate_map = RateMap.of(topology.radio).on(topology.band.ue_bandwidth_hz)
        self._baselines: Mapping[str, Floats] = baselines or {}
        if baselines is None and plugins is not None and self._counted.any():
            self._baselines = baseline_rates(topology, intervals, plugins)

    def means(self, ues: Bools) -> Summary:
        """Return the geometric means of these UEs, ours and each baseline's, and their outage."""
        ues, floor = ues & self._counted, self._rate_map.floor_gbps

        def mean(gbps: Floats | None) -> float | None:
            if gbps is None or not ues.any():
                return None
            return geometric_mean(gbps, self._weight * ues, floor)

        ours = mean(self._gbps)
        means = {"geometric_mean_gbps": ours}
        for name in SUMMARY_BASELINES:
            theirs = means[f"{_key(name)}_geometric_mean_gbps"] = mean(self._baselines.get(name))
            means[gain_key(name)] = ours / theirs - 1 if ours is not None and theirs else None
        outage = self._rate_map.outage_share(self._gbps[ues]) if floor and ues.any() else None
        return means | {"outage_share": outage}

    def weakest(self, ues: Bools) -> Summary:
        """Return the id and the rate of the weakest of these UEs."""
        ue = min(np.flatnonzero(ues & self._counted), key=self._gbps.item, default=None)
        return {
            "weakest_ue": None if ue is None else self._ids[ue],
            "weakest_rate_gbps": None if ue is None else float(self._gbps[ue]),
        }

    def warnings(self) -> list[str]:
        """Return a sentence if UEs' links carried, while in use, more than a real radio does."""
        totals = self._totals
        used = self._stay if totals.topology.scheduler is None else totals.granted_intervals
        return self._rate_map.warnings(totals.band_rate_sum_gbps / np.where(used > 0, used, np.nan))


def _by_fate(counts: Mapping[str, int]) -> dict[str, int]:
    return {fate: counts.get(fate, 0) for fate in CSI_FATES}


def _by_name(names: Iterable[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
