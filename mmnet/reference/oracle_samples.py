"""The samples of the true channel on which the Oracle searches, and on which it judges."""

from mmnet.cloud.learning.cells import Sampler, Samples
from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Ints
from mmnet.reference.downlink import Downlink
from mmnet.topology.schema import MAX_INTERVALS

# The Oracle draws its fading from past the end of any run, so no run is judged on what it saw.
SEARCH_FROM, JUDGE_FROM = MAX_INTERVALS, 2 * MAX_INTERVALS


def true_sampler(downlink: Downlink, problem: Problem, samples: int) -> Sampler:
    """Return a sampler that draws so many intervals of a pruned problem's effective channels."""

    def sample(bs: int, ues: Ints, _: Ints, own_slots: Ints) -> Samples:
        serving = problem.bs[ues, own_slots]
        return Samples(*downlink.channel_samples(bs, ues, serving, samples, SEARCH_FROM))

    return sample
