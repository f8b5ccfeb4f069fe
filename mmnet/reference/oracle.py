"""The Oracle: the cloud's search, given the true channel.

It works from coarse to fine. The `link-gain` formula, with the true gains and with constants
fitted to true rates, is searched widely. Its best plans, and some others, go on to a search on
samples of the true channel under the real precoder. Fresh samples then pick the winner, so that
luck on the samples of the search does not.
"""

import numpy as np

from mmnet import draws
from mmnet.cloud.association import associate
from mmnet.cloud.learning.cells import Samples
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.pruning import prune
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.load.load_planning import grants_vary
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.cloud.search.objective import Objective, utility
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.mac.plan import Plan
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Ints
from mmnet.phy.precoders import Precoder
from mmnet.reference import disclosure
from mmnet.reference.downlink import Downlink
from mmnet.reference.feasibility import check_network
from mmnet.reference.loaded_oracle import loaded_oracle_plan
from mmnet.reference.spectrum_oracle import on_the_better_spectrum
from mmnet.topology.network import Topology
from mmnet.topology.schema import MAX_INTERVALS

# The Oracle draws its fading from past the end of any run, so no run is judged on what it saw.
_SEARCH_FROM, _JUDGE_FROM = MAX_INTERVALS, 2 * MAX_INTERVALS
_FITS = 4
_FIT_SAMPLES = 500
_DRAWS = 16
_RESTARTS = (4, 4, 4)  # the best of each group is a finalist
# Per-UE errors average out over the UEs, so larger networks need fewer samples.
_WIDE_UE_SAMPLES = 1500
_FINE_UE_SAMPLES = 20_000
_JUDGE_UE_SAMPLES = 200_000


def oracle_plan(
    topology: Topology,
    interval: int = 0,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
) -> Plan:
    """Return the best plan found for the network as it stands in that interval."""

    def on_fixed_spectrum(network: Topology) -> Plan:
        return _Oracle(network, interval, precoder).plan(scheduler)

    if topology.radio.spectrum == "adaptive":
        return on_the_better_spectrum(topology, interval, precoder, scheduler, on_fixed_spectrum)
    return on_fixed_spectrum(topology)


class _Oracle:
    def __init__(self, topology: Topology, interval: int, precoder: Precoder | None) -> None:
        self._interval = interval
        self._downlink = Downlink(topology, interval, precoder)
        check_network(self._downlink.channel.links)
        self._briefing = disclosure.briefing(self._downlink.channel.links, "partial", interval)
        self._problem: Problem = self._briefing.problem.at(interval)
        self._rng = draws.generator(topology.run.seed, "oracle")
        self._optimise = Optimiser(topology.cloud.solver, self._rng)
        self._ues = max(int(self._problem.covered.sum()), 1)
        self._few = self._ues <= FEW_UES

    def plan(self, scheduler: SchedulingPolicy | None) -> Plan:
        downlink = self._downlink
        if grants_vary(self._briefing):
            return loaded_oracle_plan(downlink, self._briefing, self._interval, scheduler)
        strongest = associate(self._problem, self._briefing.log_snr)
        assert strongest is not None, "the network was checked"
        finalists = self._formula_optima(strongest)
        directed, few = downlink.channel.links.topology.channel.traits.fixed_angles, self._few
        if few or directed or not downlink.transmitter.shares_power_equally:
            samples = max(_WIDE_UE_SAMPLES // self._ues, 48)
            wide = self._sampled(samples, [strongest, *finalists])
            finalists.append(
                self._optimise(wide, max(finalists, key=wide.value), perturbations_per_bs=1)
            )
            # Under fixed angles the formula's plans may all lie in one poor basin, so search also
            # starts from plans that owe nothing to it.
            for restarts in _RESTARTS if few and directed else (0,):
                finalists.append(self._optimise(wide, strongest, 0, restarts))
            if few:  # a search fits the luck of its samples, so go on with more
                wide = self._sampled(3 * samples, finalists)
            finalists.append(
                self._optimise(wide, max(finalists, key=wide.value), perturbations_per_bs=2)
            )
        fine = self._sampled(int(np.clip(_FINE_UE_SAMPLES / self._ues, 200, 2000)), finalists)
        finalists = sorted(finalists, key=fine.value)[-3:]
        finalists.append(self._optimise(fine, finalists[-1]))
        samples = int(np.clip(_JUDGE_UE_SAMPLES / self._ues, 1000, 20_000))

        def true_utility(plan: Plan) -> float:
            rates = downlink.mean_rate_gbps(plan, samples, _JUDGE_FROM)
            return float(utility(self._problem, downlink.rate_map.floored(rates)))

        return max(dict.fromkeys(map(self._problem.plan, finalists)), key=true_utility)

    def _formula_optima(self, state: Ints) -> list[Ints]:
        """Return the formula's best plans, and the best under draws from its posterior."""
        problem, fit = self._problem, GainFit(self._briefing)
        optima = []
        for _ in range(_FITS):
            rates = self._downlink.mean_rate_gbps(problem.plan(state), _FIT_SAMPLES, _SEARCH_FROM)
            counts = np.full(len(rates), _FIT_SAMPLES)
            fit.evidence.add_throughput(state, counts, rates * counts)
            fit.refit()
            objective = Objective(problem, fit.formula())
            state = self._optimise(objective, state, 5, restarts=int(self._few))
            optima.append(state)
        for _ in range(_DRAWS if self._few else 0):
            objective = Objective(problem, fit.formula(self._rng))
            optima.append(self._optimise(objective, state, perturbations_per_bs=1))
        return list({optimum.tobytes(): optimum for optimum in optima}.values())

    def _sampled(self, samples: int, keep: list[Ints]) -> Objective:
        downlink, briefing = self._downlink, self._briefing
        problem, background = prune(self._problem, briefing.log_snr, keep)

        def sample(bs: int, ues: Ints, slots: Ints, own_slots: Ints) -> Samples:
            serving = problem.bs[ues, own_slots]
            return Samples(*downlink.channel_samples(bs, ues, serving, samples, _SEARCH_FROM))

        transmitter, rates = downlink.transmitter, downlink.rate_map
        model = SampledRates(problem, briefing.log_snr, background, sample, transmitter, rates)
        return Objective(problem, model)
