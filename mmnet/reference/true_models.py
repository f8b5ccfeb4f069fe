"""The cloud's models of the radio, given the true channel. The Oracle searches on these."""

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Samples
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.load.load_planning import CovarianceModel
from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Ints
from mmnet.reference.downlink import Downlink
from mmnet.topology.schema import MAX_INTERVALS

# The Oracle draws its fading from past the end of any run, so no run is judged on what it saw.
SEARCH_FROM, JUDGE_FROM = MAX_INTERVALS, 2 * MAX_INTERVALS
_FIT_SAMPLES = 500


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
