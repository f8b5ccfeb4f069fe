import numpy as np
import pytest

from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning.cells import Samples
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.search.moves import Moves, Neighbourhood
from mmnet.reference.downlink import Downlink
from tests.cloud.networks import briefed, scattered, with_rows

SAMPLES = 32


@pytest.mark.parametrize("precoder", ["rzf", "zf", "mrt"])
def test_on_true_samples_it_gives_the_true_rates_of_any_neighbour(precoder):
    settings = {"channel__model": "umi", "channel__range_m": 130, "radio__precoder": precoder}
    topology = scattered(2, (5, 5), (9, 9), budget=300, side_m=400, **settings)
    downlink, briefing = Downlink(topology), briefed(topology)
    problem = briefing.problem.at(0)

    def sample(bs, ues, slots, own_slots):
        return Samples(*downlink.channel_samples(bs, ues, problem.bs[ues, own_slots], SAMPLES))

    quiet, rate_map = np.zeros(18), briefing.rate_map
    model = SampledRates(problem, briefing.log_snr, quiet, sample, downlink.transmitter, rate_map)
    rng = np.random.default_rng(0)
    for ues in (np.arange(18), np.arange(3), np.array([4, 12])):
        area, state = Neighbourhood(problem, ues), random_state(problem, rng)
        rows = np.stack([state[ues], *(random_state(problem, rng)[ues] for _ in range(4))])
        plans = (problem.plan(with_rows(state, area, candidate)) for candidate in rows)
        true = np.stack([downlink.mean_rate_gbps(plan, SAMPLES)[area.scored] for plan in plans])
        np.testing.assert_allclose(
            model.rates_after(state, area, Moves.between(state, area.ues, rows)), true, 2e-3, 1e-5
        )
