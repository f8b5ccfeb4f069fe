"""The Oracle under a scheduler: the cloud's model of the load, given the true channel and loads.

The model is searched twice: on the formula, with constants fitted to true rates, and on samples of
the true channel. It is only approximate, so the plans that it finds are then run, and the one that
does best is taken. They all meet the same files and the same fading, which no run will see.
"""

import numpy as np

from mmnet import draws
from mmnet.cloud.association import associate
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.formula import Formula
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.pruning import prune
from mmnet.cloud.load.load_planning import LoadPlanning
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.cloud.search.objective import utility
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.mac.plan import Plan
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Ints
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.reference.oracle_samples import JUDGE_FROM, SEARCH_FROM, true_sampler

_FIT_GRANT_SHARES, _FIT_SAMPLES = (0.1, 0.2, 0.2, 0.4, 0.4, 0.7, 1.0), 256
# The model is optimistic near overload, so the best plan for a higher load may be the better one.
_LOAD_FACTORS = (1.0, 1.25)
# Errors average out over the UEs, so larger networks need fewer samples.
_COUPLING_UE_SAMPLES, _JUDGE_UE_SAMPLES = 5000, 200_000


def loaded_oracle_plan(
    downlink: Downlink, briefing: Briefing, interval: int, scheduler: SchedulingPolicy | None = None
) -> Plan:
    """Return the best plan found for the network and the loads of that interval.

    Args:
        downlink: the true network, held at `interval`.
        briefing: its true link gains.
        interval: whose loads and present nodes count.
        scheduler: the user's own scheduling policy, if any.
    """
    topology, problem = downlink.topology, briefing.problem.at(interval)
    rng = draws.generator(topology.run.seed, "oracle")
    optimise, ues = Optimiser(topology.cloud.solver, rng), max(int(problem.covered.sum()), 1)
    load_gbps = topology.load_mbps(interval) * problem.covered / 1e3
    strongest = associate(problem, briefing.log_snr)
    assert strongest is not None, "the network was checked"
    formula = _fitted_formula(downlink, briefing, problem, strongest, rng)
    effort = (4, 2) if ues <= FEW_UES else (1, 0)  # perturbations for each BS, and restarts
    finalists = [strongest]
    for factor in _LOAD_FACTORS if topology.traffic.files and ues <= FEW_UES else (1.0,):
        planning = LoadPlanning(briefing, factor * load_gbps if topology.traffic.files else None)
        objective = planning.on_formula(problem, finalists, formula)
        finalists.append(optimise(objective, max(finalists, key=objective.value), *effort))
        pruned, background = prune(problem, briefing.log_snr, finalists)
        sampler = true_sampler(downlink, pruned, max(_COUPLING_UE_SAMPLES // ues, 48))
        objective = planning.on_samples(pruned, briefing.log_snr, background, sampler)
        finalists.append(optimise(objective, max(finalists, key=objective.value), *effort))
    intervals = int(np.clip(_JUDGE_UE_SAMPLES / ues, 2000, 20_000))
    if not topology.traffic.files:  # then only the fading is left to average out
        intervals = max(intervals // 5, 1000)

    def true_utility(plan: Plan) -> float:
        run = LosslessRun(topology, scheduler, interval, JUDGE_FROM)
        gbps = downlink.rate_map.floored(run.advance(downlink, plan, intervals).user_rate_gbps)
        counted = np.flatnonzero(~np.isnan(gbps))
        return float(utility(problem, gbps[counted], counted))

    plans = list(dict.fromkeys(map(problem.plan, finalists)))
    return max(plans, key=true_utility) if len(plans) > 1 else plans[0]


def _fitted_formula(
    downlink: Downlink, briefing: Briefing, problem: Problem, state: Ints, rng: np.random.Generator
) -> Formula:
    """Fit the formula's constants to the true rates of random sets of granted UEs."""
    fit, serving = GainFit(briefing), problem.serving(state)
    for share in _FIT_GRANT_SHARES:
        granted = np.zeros(len(state), bool)
        for bs in np.unique(serving):
            waiting = np.flatnonzero((serving == bs) & (rng.random(len(state)) < share))
            granted[rng.permutation(waiting)[: problem.streams]] = True
        on_air = state * granted[:, None]
        rate_gbps = downlink.mean_rate_gbps(problem.plan(on_air), _FIT_SAMPLES, SEARCH_FROM)
        fit.evidence.add_throughput(on_air, _FIT_SAMPLES * granted, _FIT_SAMPLES * rate_gbps)
    fit.refit()
    return fit.formula()
