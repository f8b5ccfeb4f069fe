"""Mean rates, cost and link budgets of one plan, on the true channel and with no bus."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mmnet.errors import InputError
from mmnet.mac.admission import ON_DEMAND_FATES
from mmnet.mac.load_measures import LoadMeasures, OperatorLoad, load_measures
from mmnet.mac.plan import NamedPlan, Plan
from mmnet.mac.plan_file import FORMAT
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.mac.signalling import signalling_mbps
from mmnet.ndarrays import Floats
from mmnet.phy.precoders import Precoder
from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.process_settings import keep_freed_memory, one_blas_thread
from mmnet.reference.baseline_rates import geometric_mean
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.disclosure import true_problem
from mmnet.reference.downlink import Downlink
from mmnet.reference.feasibility import check_plan
from mmnet.reference.lossless_run import LosslessRun
from mmnet.topology.key_effects import OUTSIDE_RUNS, keys_without_effect
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)

SAMPLES = 20_000
_INTERFERERS = 3


@dataclass(frozen=True)
class LinkBudget:
    """One UE's mean powers and its link's rate, over the intervals in which it had a stream.

    A power that is zero has no level in dB, and is None.
    """

    bs: str
    path_loss_db: float
    signal_dbm: float | None
    i1_dbm: float | None  # from its own cell
    i2_dbm: float | None  # from the other BSs of its BS's operator
    i3_dbm: float | None  # from other operators
    noise_dbm: float
    sinr_db: float | None  # mean signal over mean interference and noise
    rate_gbps: float
    interferers_dbm: dict[str, float]  # the strongest other BSs, strongest first


@dataclass(frozen=True)
class Evaluation:
    """What a plan gives. Mappings are by UE id or by operator name.

    Attributes:
        plan: the plan, among the nodes that are present.
        samples: the intervals that were drawn.
        rate_gbps: each UE's mean delivered rate. Under files it cannot exceed the offered load.
        geometric_mean_gbps: of the UEs in coverage, under the operators' weights. Under files it
            is that of user throughput.
        sum_rate_gbps: each operator's sum of `rate_gbps`.
        cost: the most that each operator pays in one interval. The standing links count in their
            worst case, and the on-demand ones as they were admitted.
        budget: the most that it may.
        over_budget: the operators whose cost is above their budget.
        out_of_coverage: the UEs that no BS may serve.
        below_min_rate: the UEs below `cloud.min_rate_mbps`.
        link_budget: for each UE that had a stream.
        user_throughput_gbps: under files, for each UE that was offered one; otherwise None.
        operators: under files, each operator's percentiles of user throughput, the share of its
            load that was carried, and how often its BSs were busy; otherwise None.
        outage_share: under `radio.rate = "3gpp"`, the share of the UEs in coverage that have less
            than 1 Mbit/s; otherwise None.
        notes: sentences on what limits the meaning of these figures.
        warnings: sentences on rates that no real radio reaches, and on keys that are ignored.
            They are logged too.
        on_demand: the reports that on-demand links `wanted`, and those `admitted` and `deferred`.
        signalling_mbps: the CSI of each operator's UEs on the `air`, and on the backhaul within
            the operator (`intra_operator`) and between operators (`inter_operator`).
        failed_block_share: under `reported` link adaptation, the share of each operator's blocks
            that failed at the first try; otherwise None.
    """

    plan: NamedPlan
    samples: int
    rate_gbps: dict[str, float]
    geometric_mean_gbps: float
    sum_rate_gbps: dict[str, float]
    cost: dict[str, float]
    budget: dict[str, float]
    over_budget: list[str]
    out_of_coverage: list[str]
    below_min_rate: list[str]
    link_budget: dict[str, LinkBudget]
    user_throughput_gbps: dict[str, float] | None = None
    operators: dict[str, OperatorLoad] | None = None
    outage_share: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    on_demand: dict[str, int] = field(default_factory=dict)
    signalling_mbps: dict[str, dict[str, float]] = field(default_factory=dict)
    failed_block_share: dict[str, float | None] | None = None

    def document(self) -> dict[str, Any]:
        """Return it as JSON data, which is also a plan file."""
        return {"format": FORMAT, **asdict(self)}


def evaluate_plan(
    topology: Topology,
    plan: Plan | None = None,
    samples: int = SAMPLES,
    interval: int = 0,
    precoder: Precoder | None = None,
    source: str = "plan",
    scheduler: SchedulingPolicy | None = None,
    progress: Callable[[int], None] = lambda samples_done: None,
) -> Evaluation:
    """Evaluate a plan, by default closest BS, on the network as it stands in `interval`.

    The fading and the files are those of a run's first `samples` intervals. `source` names the
    plan in errors. Under `adaptive` spectrum the band is shared, unless the plan says otherwise.
    """
    if samples < 1 or interval < 0:
        raise InputError("samples must be at least 1, and the interval at least 0")
    topology = topology.on_one_spectrum(None if plan is None else plan.spectrum)
    downlink, roster = Downlink(topology, interval, precoder), topology.roster
    links, present = downlink.channel.links, roster.ue.present(interval)
    if plan is None:
        plan = baseline_plan(links, "closest", interval)
    check_plan(links, plan, source, interval)
    plan = plan.among(roster.bs.present(interval), present)
    run = LosslessRun(topology, scheduler, held_at=interval)
    link_rates, powers, caused = _means(run, downlink, plan, samples, progress)
    rates, user_rates = run.rate_sum_gbps / samples, run.user_rate_gbps
    problem, rate_map = true_problem(links).at(interval), downlink.rate_map
    counted = user_rates[problem.covered & ~np.isnan(user_rates)]
    load: LoadMeasures | None = None
    if run.queues is not None:
        busy_share = np.where(roster.bs.present(interval), run.busy_intervals / samples, np.nan)
        load = load_measures(run.queues, busy_share, roster, problem.covered)
    tariff, ue_ids = problem.tariff, np.array(roster.ue.ids, object)
    cost = tariff.cost(plan)
    if len(plan.on_demand):
        cost = np.maximum(cost, run.peak_cost)
    warnings = rate_map.warnings(link_rates)
    warnings += keys_without_effect(topology, OUTSIDE_RUNS)
    notes = list(load.notes) if load else []
    if topology.tracks and not present.all():
        there = f"{present.sum():,} of the {len(present):,} UEs"
        notes.append(f"{there} are there in interval {interval:,}; --interval takes another")
    for warning in warnings:
        _log.warning("warning: %s: %s", topology.source, warning)

    failed = None
    if run.adaptation is not None:
        shares = (
            run.adaptation.state.failed_share(roster.ue.operator == z) for z in range(len(cost))
        )
        failed = dict(zip(roster.operators, shares, strict=True))

    def by_operator(values: Floats) -> dict[str, float]:
        return dict(zip(roster.operators, values.tolist(), strict=True))

    return Evaluation(
        plan=plan.named(roster),
        samples=samples,
        rate_gbps=dict(zip(ue_ids[present], rates[present].tolist(), strict=True)),
        geometric_mean_gbps=geometric_mean(user_rates, problem.weight, rate_map.floor_gbps),
        sum_rate_gbps=by_operator(np.bincount(roster.ue.operator, rates, len(cost)).astype(float)),
        cost=by_operator(cost),
        budget=by_operator(tariff.budget),
        over_budget=[roster.operators[z] for z in np.flatnonzero(cost > tariff.limit)],
        out_of_coverage=list(ue_ids[present & ~problem.covered]),
        below_min_rate=list(ue_ids[problem.covered & (user_rates < problem.floor_gbps)]),
        link_budget=_link_budgets(downlink, plan, interval, link_rates, powers, caused),
        user_throughput_gbps=None if load is None else load.user_throughput_gbps,
        operators=None if load is None else load.operators,
        outage_share=rate_map.outage_share(counted) if rate_map.floor_gbps else None,
        notes=notes,
        warnings=warnings,
        on_demand={fate: run.on_demand[fate] for fate in ON_DEMAND_FATES},
        signalling_mbps=signalling_mbps(topology, run.csi_reports, samples),
        failed_block_share=failed,
    )


def _means(
    run: LosslessRun, downlink: Downlink, plan: Plan, samples: int, progress: Callable[[int], None]
) -> tuple[Floats, Floats, Floats]:
    """Run the plan, and return the means of a `Block` over the intervals with a stream."""
    keep_freed_memory()
    rates, powers = np.zeros(len(plan.serving)), np.zeros((len(plan.serving), 4))
    caused = np.zeros(len(downlink.channel.links.bs))
    with one_blas_thread():
        for block in run.blocks(downlink, plan, samples):
            rates += block.rate_gbps.sum(axis=1)
            powers += block.powers.sum(axis=2)
            caused += block.link_interference
            progress(run.interval)
    granted = np.where(run.granted_intervals > 0, run.granted_intervals, np.nan)
    return rates / granted, powers / granted[:, None], caused / granted[downlink.channel.links.ue]


def _link_budgets(
    downlink: Downlink, plan: Plan, interval: int, rates: Floats, powers: Floats, caused: Floats
) -> dict[str, LinkBudget]:
    topology, links = downlink.topology, downlink.channel.links
    roster, loss_db = topology.roster, links.loss_db(interval)

    def level(ratio: float, reference: float) -> float | None:
        return reference + 10 * float(np.log10(ratio)) if ratio > 0 else None

    budgets = {}
    for ue in np.flatnonzero(~np.isnan(rates)):
        bs, noise = plan.serving[ue], float(topology.band.noise_dbm[ue])
        others = np.flatnonzero((links.ue == ue) & (links.bs != bs) & (caused > 0))
        strongest = others[np.argsort(-caused[others])[:_INTERFERERS]]
        signal, i1, i2, i3 = (level(power, noise) for power in powers[ue])
        budgets[roster.ue.ids[ue]] = LinkBudget(
            roster.bs.ids[bs],
            float(loss_db[bs, ue]),
            signal,
            i1,
            i2,
            i3,
            noise,
            level(powers[ue, SIGNAL] / (1 + powers[ue, SAME_CELL:].sum()), 0),
            float(rates[ue]),
            {
                roster.bs.ids[links.bs[link]]: noise + 10 * float(np.log10(caused[link]))
                for link in strongest
            },
        )
    return budgets
