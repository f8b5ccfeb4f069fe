"""What a study keeps of one run: a few figures for the network, and for each operator."""

from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from mmnet.mac.plan import Plan
from mmnet.mac.signalling import WAYS
from mmnet.ndarrays import Floats
from mmnet.phy.rate_map import RateMap
from mmnet.plugins import Plugins
from mmnet.reference.baseline_rates import baseline_rates, geometric_mean
from mmnet.runtime.inline import run_inline
from mmnet.store.summary import HEADLINE_BASELINE, Summary
from mmnet.study.batch.estimates import Estimate, estimate
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

Row = dict[str, Any]

GEOMETRIC_MEAN = "geometric_mean_gbps"
RULE_MEAN = "strongest_nulls_geometric_mean_gbps"
RATES = {
    GEOMETRIC_MEAN: "geometric mean",
    "sum_rate_gbps": "sum rate",
    "weakest_rate_gbps": "weakest UE",
}
PERCENTILES = {"p5_gbps": 5, "p50_gbps": 50, "p95_gbps": 95}
UE_COLUMNS = ("ue", "operator", "sinr_db", "user_rate_gbps")
COSTS = ("mean_cost", "peak_cost")
SIGNALLING = {f"{way}_mbps": way for way in WAYS}
BETWEEN_OPERATORS = "inter_operator_mbps"
DETAILS = (
    *PERCENTILES,
    *("outage_share", "busy_share", "overloaded", "shared_share", "handovers"),
    *SIGNALLING,
)


def seed_range(topology: Topology, seeds: int) -> range:
    """Return that many seeds, from `run.seed` on."""
    return range(topology.run.seed, topology.run.seed + seeds)


def measure(
    topology: Topology,
    seed: int,
    plugins: Plugins,
    plan: Plan | None = None,
    compared: bool = False,
) -> list[Row]:
    """Run the topology under a seed; return a row for the network, then one for each operator.

    Under file traffic, every rate but the sum is of user throughput. `plan` is held fixed. If the
    run is `compared` with others, the network's row also has `ues`, a list of each UE's
    `UE_COLUMNS`. Otherwise it has `RULE_MEAN`, the geometric mean under the headline's baseline.
    """
    topology = with_settings(topology, {"run.seed": seed})
    run = run_inline(topology, plan=plan, plugins=plugins, baselines=False)
    summary, roster = run.summary, topology.roster
    user_gbps = user_rates_gbps(topology, summary)
    handovers = [handover.ue for record in run.records() for handover in record.log.handovers]
    # The summary names the queues that grow without end only in a sentence.
    overloaded = any("grow without end" in note for note in summary["notes"])

    def row(name: str, figures: Summary, operators: list[int]) -> Row:
        own = np.isin(roster.ue.operator, operators)
        gbps, cost = user_gbps[own & ~np.isnan(user_gbps)], run.cost[:, operators].sum(axis=1)
        parts = [summary["operators"][roster.operators[operator]] for operator in operators]
        mbps = [summary["signalling_mbps"][roster.operators[operator]] for operator in operators]
        return {
            "operator": name,
            GEOMETRIC_MEAN: figures[GEOMETRIC_MEAN],
            "sum_rate_gbps": sum(part["sum_rate_gbps"] for part in parts),
            "weakest_rate_gbps": float(gbps.min()) if len(gbps) else None,
            "mean_cost": float(cost.mean(dtype=float)),
            "peak_cost": float(cost.max()),
            **{
                key: float(np.percentile(gbps, percent)) if len(gbps) else None
                for key, percent in PERCENTILES.items()
            },
            "outage_share": figures["outage_share"],
            "busy_share": figures.get("busy_share"),
            "overloaded": int(overloaded),
            "shared_share": summary["shared_share"],
            "handovers": int(own[handovers].sum()),
            **{key: sum(part[way] for part in mbps) for key, way in SIGNALLING.items()},
        }

    network = row(network_name(roster.operators), summary, list(range(len(roster.operators))))
    if compared:
        sinr_db = np.ma.masked_invalid(np.concatenate([r.sinr_db for r in run.records()]))
        owners = (roster.operators[operator] for operator in roster.ue.operator)
        own = sinr_db.mean(axis=0).tolist(), np.ma.masked_invalid(user_gbps).tolist()
        network["ues"] = list(zip(roster.ue.ids, owners, *own, strict=True))
    elif network[GEOMETRIC_MEAN] is not None and HEADLINE_BASELINE in topology.run.baselines:
        (gbps,) = baseline_rates(
            topology, topology.run.intervals, plugins, [HEADLINE_BASELINE]
        ).values()
        floor_gbps = RateMap.of(topology.radio).floor_gbps
        weight = topology.ue_weight * ~np.isnan(user_gbps)
        network[RULE_MEAN] = geometric_mean(gbps, weight, floor_gbps)
    named = enumerate(summary["operators"].items())
    return [network, *(row(name, figures, [index]) for index, (name, figures) in named)]


def user_rates_gbps(topology: Topology, summary: Summary) -> Floats:
    """Return each UE's user throughput under files, and else its mean rate while it was present.

    The shape is (UEs,). A UE that was never in coverage, or was offered no file, has NaN.
    """
    ues, intervals = topology.roster.ue, summary["intervals"]
    if topology.traffic.files:
        gbps = np.array([summary["user_throughput_gbps"].get(ue, np.nan) for ue in ues.ids])
    else:
        stay = ues.intervals_present(intervals)
        gbps = np.array([summary["rate_gbps"][ue] for ue in ues.ids])
        gbps = gbps * (intervals / np.where(stay > 0, stay, np.nan))
    gbps[[ues.index[ue] for ue in summary["out_of_coverage"]]] = np.nan
    return gbps


def network_name(operators: Sequence[str]) -> str:
    """Return what stands for the whole network among the operators' names."""
    name = "all"
    while name in operators:
        name = f"({name})"
    return name


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    """Split rows by one column's value, or by a tuple of several, in order of appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(itemgetter(*columns)(row), []).append(row)
    return groups


def means(rows: Sequence[Row]) -> dict[str, Estimate | None]:
    """Return each measure's mean over the rows that have it, as an older journal's may not."""
    return {name: estimate(row.get(name) for row in rows) for name in (*RATES, *COSTS, *DETAILS)}
