"""The Oracle where grants vary: the cloud's model of the load, given the true channel and loads.

The model is searched on samples of the true channel. Where angles are drawn anew in every interval,
it is first searched on the formula, with constants fitted to true rates.
"""

import numpy as np

from mmnet import draws
from mmnet.cloud.association import associate
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.load.load_planning import FormulaModel, RadioModel, objective_of
from mmnet.cloud.null_rule import rule_links
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.bcd import Optimiser
from mmnet.cloud.search.objective import Objective
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Ints
from mmnet.reference.downlink import Downlink
from mmnet.reference.true_models import add_true_rates, sampled_model

_FIT_GRANT_SHARES = 0.1, 0.2, 0.2, 0.4, 0.4, 0.7, 1.0
_COUPLING_UE_SAMPLES = 5000
_PESSIMISM = 0.8


def loaded_finalists(downlink: Downlink, briefing: Briefing, interval: int) -> list[Plan]:
    """Return the best plans by the model, for the network and the loads of that interval."""
    topology, problem = downlink.topology, briefing.problem.at(interval)
    rng, files = draws.generator(topology.run.seed, "oracle"), topology.traffic.files
    optimise, ues = Optimiser(topology.cloud.solver, rng), int(problem.covered.sum())
    load_gbps = topology.load_mbps(interval) * problem.covered / 1e3 if files else None
    strongest = associate(problem, briefing.log_snr)
    assert strongest is not None, "the network was checked"

    def plan_of(state: Ints, around: Objective | None = None) -> Plan:
        links = rule_links(problem, state, briefing.log_snr, briefing.radio)
        ranking = around and around.ranking
        return problem.plan(state, ranking.completed(problem, state, links) if ranking else links)

    radios: list[RadioModel] = [
        sampled_model(downlink, briefing, max(_COUPLING_UE_SAMPLES // ues, 48))
    ]
    if not topology.channel.traits.fixed_angles:
        radios.insert(0, _fitted_formula(downlink, briefing, problem, strongest, rng))
    plans: list[Plan] = []
    state = strongest
    for radio in radios:
        objective = objective_of(radio, briefing, problem, [strongest, state], load_gbps)
        for _ in range(2):  # new servers call for a new order of the nulls, and the reverse
            state = optimise(objective.around(state), state, perturbations_per_bs=2, restarts=1)
        plans += [plan_of(own, objective.around(own)) for own in (strongest, state)]
    # The model knows neither the margin of link adaptation nor the bursts that tip a cell over.
    slower = objective.corrected(np.full(len(state), _PESSIMISM))
    state = optimise(slower.around(state), state, perturbations_per_bs=1)
    return [*plans, plan_of(state, slower.around(state))]


def _fitted_formula(
    downlink: Downlink, briefing: Briefing, problem: Problem, state: Ints, rng: np.random.Generator
) -> FormulaModel:
    """Fit the formula's constants to the true rates of random sets of granted UEs."""
    fit, serving = GainFit(briefing), problem.serving(state)
    for share in _FIT_GRANT_SHARES:
        granted = np.zeros(len(state), bool)
        for bs in np.unique(serving):
            waiting = np.flatnonzero((serving == bs) & (rng.random(len(state)) < share))
            granted[rng.permutation(waiting)[: problem.streams]] = True
        add_true_rates(fit, downlink, state * granted[:, None])
    fit.refit()
    return FormulaModel(fit.formula())
