"""The Oracle under `adaptive` spectrum: the better of the Oracles on the two spectra."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmnet import draws
from mmnet.channel.links import Links
from mmnet.cloud.search.objective import utility
from mmnet.cloud.spectrum import no_operator_worse_off
from mmnet.mac.plan import Plan, Spectrum
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Floats
from mmnet.phy.precoders import Precoder
from mmnet.reference.disclosure import true_problem
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.topology.network import Topology

_UE_SAMPLES, _SAMPLE_RANGE = 100_000, (1000, 10_000)
_INTERVALS_WITH_FILES = 20_000


def on_the_better_spectrum(
    topology: Topology,
    interval: int,
    precoder: Precoder | None,
    scheduler: SchedulingPolicy | None,
    oracle: Callable[[Topology], Plan],
) -> Plan:
    """Return the best plan found with either use of the band, within `no_operator_worse_off`.

    Args:
        topology: a network with `adaptive` spectrum.
        interval: the network is taken as it stands then.
        precoder: the user's own, if any.
        scheduler: likewise.
        oracle: finds the best plan of a network whose spectrum is fixed.
    """
    problem = true_problem(Links.of(topology, interval)).at(interval)

    def search(spectrum: Spectrum, weight: Floats) -> tuple[Plan, Floats]:
        pairs = zip(topology.operators, weight.tolist(), strict=True)
        operators = tuple(operator.model_copy(update={"weight": w}) for operator, w in pairs)
        network = replace(topology.on_spectrum(spectrum), operators=operators)
        plan = oracle(network)
        return plan.on_spectrum(spectrum), _rates_gbps(network, plan, interval, precoder, scheduler)

    found: dict[Plan, Floats] = {}

    def share(weight: Floats) -> tuple[Plan, Floats]:
        plan, found[plan] = search("shared", weight)
        return plan, found[plan]

    exclusive, own_slice_gbps = search("exclusive", problem.operator_weight)
    if topology.cloud.no_operator_worse_off:
        shared = no_operator_worse_off(problem, own_slice_gbps, share)
    else:
        shared, _ = share(problem.operator_weight)
    if shared is not None and utility(problem, found[shared]) > utility(problem, own_slice_gbps):
        return shared
    return exclusive


def _rates_gbps(
    topology: Topology,
    plan: Plan,
    interval: int,
    precoder: Precoder | None,
    scheduler: SchedulingPolicy | None,
) -> Floats:
    """Return what the utility counts of each UE, on fading and files that no run meets."""
    topology = replace(
        topology,
        channel=topology.channel.model_copy(update={"seed": topology.channel_seed}),
        run=topology.run.model_copy(update={"seed": draws.key(topology.run.seed, "oracle") >> 1}),
    )
    samples = int(np.clip(_UE_SAMPLES / len(topology.roster.ue), *_SAMPLE_RANGE))
    run = LosslessRun(topology, scheduler, held_at=interval)
    downlink = Downlink(topology, interval, precoder)
    run.advance(downlink, plan, _INTERVALS_WITH_FILES if topology.traffic.files else samples)
    # A UE that is offered no file is the same under any plan.
    rates_gbps = np.nan_to_num(run.user_rate_gbps, nan=1.0)
    return downlink.rate_map.floored(rates_gbps)
