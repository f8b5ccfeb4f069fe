"""The Oracle: the cloud's search, given the true channel.

It works from coarse to fine. A wide search runs on a few samples of the true channel under the
real precoder. Where angles are drawn anew in every interval, the `link-gain` formula is searched
first, with the true gains and with constants fitted to true rates. The best plans are refined on
more samples. They are then run beside `strongest-nulls` on fresh fading and files, which pick the
winner, so that neither luck on the samples of the search nor an error of its model does.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from mmnet import draws
from mmnet.channel.links import Links
from mmnet.cloud.association import associate
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.bcd import Optimiser
from mmnet.cloud.search.objective import Objective, utility
from mmnet.cloud.spectrum import no_operator_worse_off
from mmnet.mac.plan import Plan, Spectrum
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.precoders import Precoder
from mmnet.reference import disclosure
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.reference.feasibility import check_network
from mmnet.reference.loaded_oracle import loaded_finalists
from mmnet.reference.true_models import add_true_rates, judged_gbps, sampled_model
from mmnet.topology.network import Topology

_EFFORT = 3  # of each wide search, in multiples of what the cloud spends on one
_FITS = 4
_DRAWS = 16
_RESTARTS = (4, 4, 4)  # under fixed angles; the best of each group is a finalist
_POLISH = 0.01  # perturbations for each BS; any at all also bring the compound moves
# Per-UE errors average out over the UEs, so larger networks need fewer samples.
_WIDE_UE_SAMPLES = 1500
_FINE_UE_SAMPLES = 20_000


def oracle_plan(
    topology: Topology,
    interval: int = 0,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
) -> Plan:
    """Return the best plan found for the network as it stands in that interval."""

    def search(network: Topology) -> tuple[Plan, Floats]:
        downlink = Downlink(network, interval, precoder)
        check_network(links := downlink.channel.links)
        briefing = disclosure.briefing(links, "partial", interval)
        problem, plans = briefing.problem.at(interval), []
        if problem.covered.any() and briefing.grants_vary:
            plans = loaded_finalists(downlink, briefing, interval)
        elif problem.covered.any():
            plans = _FullBuffer(downlink, briefing, problem).finalists()
        plans.append(baseline_plan(links, "strongest-nulls", interval))
        gbps = {
            plan: judged_gbps(downlink, plan, interval, scheduler) for plan in dict.fromkeys(plans)
        }
        return max(gbps.items(), key=lambda item: float(utility(problem, item[1])))

    if topology.radio.spectrum == "adaptive":
        return _on_the_better_spectrum(topology, interval, search)
    return search(topology)[0]


def _on_the_better_spectrum(
    topology: Topology, interval: int, oracle: Callable[[Topology], tuple[Plan, Floats]]
) -> Plan:
    """Return the better of the Oracles on pools and on slices, within `no_operator_worse_off`."""
    problem = disclosure.true_problem(Links.of(topology, interval)).at(interval)

    def search(spectrum: Spectrum, weight: Floats) -> tuple[tuple[Plan, float], Floats]:
        pairs = zip(topology.operators, weight.tolist(), strict=True)
        operators = tuple(operator.model_copy(update={"weight": w}) for operator, w in pairs)
        plan, gbps = oracle(replace(topology.on_spectrum(spectrum), operators=operators))
        return (plan.on_spectrum(spectrum), float(utility(problem, gbps))), gbps

    exclusive, own_slice_gbps = search("exclusive", problem.operator_weight)
    if topology.cloud.no_operator_worse_off:
        shared = no_operator_worse_off(problem, own_slice_gbps, partial(search, "shared"))
    else:
        shared, _ = search("shared", problem.operator_weight)
    return max(exclusive, shared or exclusive, key=itemgetter(1))[0]


class _FullBuffer:
    """The search where every UE always has a grant."""

    def __init__(self, downlink: Downlink, briefing: Briefing, problem: Problem) -> None:
        self._downlink, self._briefing, self._problem = downlink, briefing, problem
        self._rng = draws.generator(downlink.topology.run.seed, "oracle")
        self._optimise = Optimiser(briefing.cloud.solver, self._rng)
        self._ues = int(problem.covered.sum())

    def finalists(self) -> list[Plan]:
        downlink = self._downlink
        strongest = associate(self._problem, self._briefing.log_snr)
        assert strongest is not None, "the network was checked"
        directed = downlink.topology.channel.traits.fixed_angles
        finalists = [strongest] if directed else self._formula_optima(strongest)
        stale = self._briefing.radio.stale_csi or self._briefing.backhaul_intervals.any()
        formula_holds = downlink.transmitter.is_rzf and not stale
        if directed or not formula_holds or self._has_time:
            finalists += self._sampled_optima(strongest, finalists, directed)
        fine = self._sampled(int(np.clip(_FINE_UE_SAMPLES / self._ues, 96, 2000)), finalists)
        finalists = sorted(finalists, key=fine.value)[-2:]
        finalists.append(
            self._optimise(fine, finalists[-1], _POLISH if directed else 0, effort=_EFFORT)
        )
        return list(map(self._problem.plan, finalists))

    @property
    def _has_time(self) -> bool:
        """Whether the searches so far have been so quick that a further one is worth its time."""
        return self._optimise.effort < _EFFORT

    def _sampled_optima(self, strongest: Ints, known: list[Ints], directed: bool) -> list[Ints]:
        """Return the best plans on a few samples, from fresh starts and from the `known` ones."""
        samples = max(_WIDE_UE_SAMPLES // self._ues, 48)
        wide = self._sampled(samples, [strongest, *known])
        if directed:  # the optima lie far apart
            optima = [self._optimise(wide, strongest, 0.5, n, _EFFORT) for n in _RESTARTS]
        else:
            optima = [self._optimise(wide, max(known, key=wide.value), perturbations_per_bs=1)]
            optima.append(self._optimise(wide, strongest))
        # A search fits the luck of its samples, so go on with more.
        wide = self._sampled(3 * samples, [*known, *optima])
        best = max([*known, *optima], key=wide.value)
        return [*optima, self._optimise(wide, best, perturbations_per_bs=2, effort=_EFFORT)]

    def _formula_optima(self, state: Ints) -> list[Ints]:
        """Return the formula's best plans, and the best under draws from its posterior."""
        problem, fit = self._problem, GainFit(self._briefing)
        optima = []
        for _ in range(_FITS):
            add_true_rates(fit, self._downlink, state)
            fit.refit()
            objective = Objective(problem, fit.formula())
            state = self._optimise(objective, state, 5, restarts=1, effort=_EFFORT)
            optima.append(state)
        for _ in range(_DRAWS):
            if self._has_time:
                objective = Objective(problem, fit.formula(self._rng))
                optima.append(self._optimise(objective, state, perturbations_per_bs=1))
        return list({optimum.tobytes(): optimum for optimum in optima}.values())

    def _sampled(self, samples: int, keep: list[Ints]) -> Objective:
        return sampled_model(self._downlink, self._briefing, samples).objective(self._problem, keep)
