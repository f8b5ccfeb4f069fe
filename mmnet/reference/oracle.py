"""The Oracle: the cloud's search, given the true channel.

It works from coarse to fine. A wide search runs on a few samples of the true channel under the
real precoder. Where angles are drawn anew in every interval, the `link-gain` formula is searched
first, with the true gains and with constants fitted to true rates. The best plans are refined on
more samples, and fresh ones pick the winner, so that luck on the samples of the search does not.
"""

import numpy as np

from mmnet import draws
from mmnet.cloud.association import associate
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.bcd import Optimiser
from mmnet.cloud.search.objective import Objective, utility
from mmnet.mac.plan import Plan
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Ints
from mmnet.phy.precoders import Precoder
from mmnet.reference import disclosure
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.reference.feasibility import check_network
from mmnet.reference.loaded_oracle import loaded_oracle_plan
from mmnet.reference.lossless_run import LosslessRun
from mmnet.reference.spectrum_oracle import on_the_better_spectrum
from mmnet.reference.true_models import JUDGE_FROM, add_true_rates, sampled_model
from mmnet.topology.network import Topology

_EFFORT = 3  # of each wide search, in multiples of what the cloud spends on one
_FITS = 4
_DRAWS = 16
_RESTARTS = (4, 4, 4)  # under fixed angles; the best of each group is a finalist
_POLISH = 0.01  # perturbations for each BS; any at all also bring the compound moves
# Per-UE errors average out over the UEs, so larger networks need fewer samples.
_WIDE_UE_SAMPLES = 1500
_FINE_UE_SAMPLES = 20_000
_JUDGE_UE_SAMPLES = {False: 200_000, True: 30_000}  # by whether angles are fixed: rates vary less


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

    def plan(self, scheduler: SchedulingPolicy | None) -> Plan:
        downlink = self._downlink
        if not self._problem.covered.any():
            return self._problem.plan(np.zeros(self._problem.bs.shape, np.int8))
        if self._briefing.grants_vary:
            return loaded_oracle_plan(downlink, self._briefing, self._interval, scheduler)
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
        samples = int(np.clip(_JUDGE_UE_SAMPLES[directed] / self._ues, 200, 20_000))

        def true_utility(plan: Plan) -> float:
            run = LosslessRun(downlink.topology, scheduler, self._interval, JUDGE_FROM)
            rates = run.advance(downlink, plan, samples).user_rate_gbps
            return float(utility(self._problem, downlink.rate_map.floored(rates)))

        rule = baseline_plan(downlink.channel.links, "strongest-nulls", self._interval)
        return max(dict.fromkeys([*map(self._problem.plan, finalists), rule]), key=true_utility)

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
