"""Mean rates, cost and link budgets of one plan, on the true channel and with no bus."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mmnet.channel.path_loss import noise_dbm
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, NamedPlan, Plan
from mmnet.mac.plan_file import FORMAT
from mmnet.ndarrays import Floats
from mmnet.phy.precoders import Precoder
from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.process_settings import keep_freed_memory, one_blas_thread
from mmnet.reference.baseline_rates import geometric_mean
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.disclosure import true_problem
from mmnet.reference.downlink import Downlink
from mmnet.reference.feasibility import check_plan
from mmnet.topology.network import Topology

SAMPLES = 20_000
_INTERFERERS = 3


@dataclass(frozen=True)
class LinkBudget:
    """One UE's mean powers. A power that is zero has no level in dB, and is None."""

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
    """What a plan gives. Mappings are by UE id or by operator name."""

    plan: NamedPlan
    samples: int
    rate_gbps: dict[str, float]
    geometric_mean_gbps: float  # of the UEs in coverage, under the operators' weights
    sum_rate_gbps: dict[str, float]
    cost: dict[str, float]
    budget: dict[str, float]
    over_budget: list[str]
    out_of_coverage: list[str]
    below_min_rate: list[str]
    link_budget: dict[str, LinkBudget]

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
) -> Evaluation:
    """Evaluate a plan, by default closest BS, on the network as it stands in `interval`.

    The fading is that of a run's first `samples` intervals. `source` names the plan in errors.
    """
    if samples < 1 or interval < 0:
        raise InputError("samples must be at least 1, and the interval at least 0")
    downlink, roster = Downlink(topology, interval, precoder), topology.roster
    links, present = downlink.channel.links, roster.ue.present(interval)
    if plan is None:
        plan = baseline_plan(links, "closest", interval)
    check_plan(links, plan, source, interval)
    plan = plan.among(roster.bs.present(interval), present)
    rates, powers, caused = _means(downlink, plan, samples)
    problem = true_problem(links).at(interval)
    tariff, ue_ids = problem.tariff, np.array(roster.ue.ids, object)
    cost = tariff.cost(plan)

    def by_operator(values: Floats) -> dict[str, float]:
        return dict(zip(roster.operators, values.tolist(), strict=True))

    return Evaluation(
        plan=plan.named(roster),
        samples=samples,
        rate_gbps=dict(zip(ue_ids[present], rates[present].tolist(), strict=True)),
        geometric_mean_gbps=geometric_mean(rates, problem.weight),
        sum_rate_gbps=by_operator(np.bincount(roster.ue.operator, rates, len(cost)).astype(float)),
        cost=by_operator(cost),
        budget=by_operator(tariff.budget),
        over_budget=[roster.operators[z] for z in np.flatnonzero(cost > tariff.limit)],
        out_of_coverage=list(ue_ids[present & ~problem.covered]),
        below_min_rate=list(ue_ids[problem.covered & (rates < problem.floor_gbps)]),
        link_budget=_link_budgets(downlink, plan, interval, rates, powers, caused),
    )


def _means(downlink: Downlink, plan: Plan, samples: int) -> tuple[Floats, Floats, Floats]:
    keep_freed_memory()
    rates, powers = np.zeros(len(plan.serving)), np.zeros((len(plan.serving), 4))
    caused = np.zeros(len(downlink.channel.links.bs))
    with one_blas_thread():
        for block in downlink.sample(plan, samples):
            rates += block.rate_gbps.sum(axis=1)
            powers += block.powers.sum(axis=2)
            caused += block.link_interference
    return rates / samples, powers / samples, caused / samples


def _link_budgets(
    downlink: Downlink, plan: Plan, interval: int, rates: Floats, powers: Floats, caused: Floats
) -> dict[str, LinkBudget]:
    topology, links = downlink.topology, downlink.channel.links
    roster, loss_db = topology.roster, links.loss_db(interval)
    noise = noise_dbm(topology.radio, len(roster.operators))

    def level(ratio: float, reference: float = noise) -> float | None:
        return reference + 10 * float(np.log10(ratio)) if ratio > 0 else None

    budgets = {}
    for ue in np.flatnonzero(plan.serving != UNSERVED):
        bs = plan.serving[ue]
        others = np.flatnonzero((links.ue == ue) & (links.bs != bs) & (caused > 0))
        strongest = others[np.argsort(-caused[others])[:_INTERFERERS]]
        signal, i1, i2, i3 = map(level, powers[ue])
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
