"""What the Oracle takes from the true channel: the cloud's models of it, and a plan's rates."""

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Samples
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.load.load_planning import CovarianceModel
from mmnet.compiled.lanes import LANES
from mmnet.mac.plan import Plan
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.ndarrays import Floats, Ints
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.topology.schema import MAX_INTERVALS

# The Oracle draws its fading from past the end of any run, so no run is judged on what it saw.
SEARCH_FROM, JUDGE_FROM = MAX_INTERVALS, 2 * MAX_INTERVALS
_FIT_SAMPLES = 500
# Errors average out over the UEs, so larger networks need fewer intervals. Files vary most, and
# fading least where the angles are fixed.
_JUDGE_UE_INTERVALS = {"files": 400_000, "drawn angles": 200_000, "fixed angles": 30_000}


def sampled_model(downlink: Downlink, briefing: Briefing, samples: int) -> CovarianceModel:
    """Return the model on at least so many samples of the true effective channels."""
    downlink = downlink.flat

    def sample(bs: int, ues: Ints, _: Ints, own_slots: Ints) -> Samples:
        serving, whole_lanes = briefing.problem.bs[ues, own_slots], samples + -samples % LANES
        return Samples(*downlink.channel_samples(bs, ues, serving, whole_lanes, SEARCH_FROM))

    return CovarianceModel(briefing, briefing.log_snr, sample, downlink.transmitter)


def add_true_rates(fit: GainFit, downlink: Downlink, state: Ints) -> None:
    """Give the formula's fit the true rates of the UEs that a state serves."""
    plan = fit.codes.problem.plan(state)
    rates_gbps = downlink.mean_rate_gbps(plan, _FIT_SAMPLES, SEARCH_FROM)
    counts = np.full(len(rates_gbps), _FIT_SAMPLES)
    fit.evidence.add_throughput(state, counts, counts * rates_gbps)


def judged_gbps(
    downlink: Downlink, plan: Plan, interval: int, scheduler: SchedulingPolicy | None
) -> Floats:
    """Return what the utility counts of each UE, on fading and files that no run meets."""
    topology = downlink.topology
    kind = "fixed angles" if topology.channel.traits.fixed_angles else "drawn angles"
    intervals = _JUDGE_UE_INTERVALS["files" if topology.traffic.files else kind]
    run = LosslessRun(topology, scheduler, interval, JUDGE_FROM)
    least = 2000 if topology.traffic.files else 1000 if topology.scheduler else 200
    run.advance(downlink, plan, int(np.clip(intervals / len(plan.serving), least, 20_000)))
    # A UE that is offered no file is the same under any plan.
    return downlink.rate_map.floored(np.nan_to_num(run.user_rate_gbps, nan=1.0))
