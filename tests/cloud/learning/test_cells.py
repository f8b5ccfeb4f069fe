"""The compiled cells, against NumPy that reads like the equations."""

import numpy as np
import pytest

from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning import cells
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED
from mmnet.cloud.search.bcd import Search
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.reattachment import reattachment_step
from mmnet.mac.plan import Plan
from mmnet.phy.rate_map import RateMap
from mmnet.phy.transmitter import Transmitter
from tests.cloud.networks import briefed, scattered

SAMPLES = 64


def objective_on(briefing, true, reported, rate="shannon"):
    """The channels are shaped (BSs, UEs, serving BSs, antennas, samples)."""
    problem = briefing.problem

    def sample(bs, ues, slots, own_slots):
        variants = bs, ues, problem.bs[ues, own_slots]
        return cells.Samples(true[variants], reported[variants])

    parts = sample, Transmitter(briefing.radio), RateMap.named(rate, 2e8)
    return Objective(
        problem, SampledRates(problem, briefing.log_snr, np.zeros(len(true[0])), *parts)
    )


def plain_rates_gbps(plan, true, reported, rate_map):
    ues = np.arange(len(plan.serving))
    signal, interference = np.zeros((2, SAMPLES, len(ues)))
    for bs in np.unique(plan.serving):
        own, members = ues[plan.serving == bs], plan.csi_links[plan.csi_links[:, 0] == bs, 1]
        h = reported[bs, members, plan.serving[members]].transpose(2, 0, 1).astype(complex)
        w = h.conj().mT @ np.linalg.inv(h @ h.conj().mT + len(own) * np.eye(len(members)))
        w = w[..., : len(own)] / np.linalg.norm(w[..., : len(own)], axis=1, keepdims=True)
        power = abs(true[bs, ues, plan.serving].transpose(2, 0, 1) @ w) ** 2 / len(own)
        signal[:, own] = power[:, own, np.arange(len(own))]
        interference += power.sum(axis=2)
    return rate_map.floored(rate_map.gbps(signal, interference - signal).mean(axis=0))


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize(("rate", "cache_bytes"), [("shannon", 2**25), ("3gpp", 0)])
def test_rates_are_those_of_rzf_on_imperfect_csi_also_when_the_cache_fills(
    rate, cache_bytes, monkeypatch
):
    monkeypatch.setattr(cells, "_CACHE_BYTES", cache_bytes)
    monkeypatch.setattr(cells, "_unfilled", lambda *shape: np.full(shape, np.nan, np.float32))
    briefing, rng = briefed(scattered(2, (2, 2), (5, 5), budget=900)), np.random.default_rng(0)
    true = gaussian(rng, 4, 10, 4, 8, SAMPLES) * np.exp(rng.normal(0, 2, (4, 10, 4, 1, 1)))
    reported = true + 0.1 * gaussian(rng, *true.shape)
    objective, problem = objective_on(briefing, true, reported, rate), briefing.problem
    states = np.stack([random_state(problem, rng) for _ in range(60)])
    rate_map = RateMap.named(rate, 2e8)
    plain = [plain_rates_gbps(problem.plan(s), true, reported, rate_map) for s in states]
    ours = objective.rates_after(
        states[0], objective.whole, Moves.between(states[0], objective.whole.ues, states)
    )
    np.testing.assert_allclose(ours, plain, 5e-3, 1e-5)


def test_reattachment_buys_two_nulls_that_help_only_together():
    briefing = briefed(scattered(1, (1, 1, 1), (1, 1, 1), budget=201))
    problem, true = briefing.problem, gaussian(np.random.default_rng(0), 3, 3, 3, 8, SAMPLES)
    amplitude = 3 * np.eye(3)
    amplitude[1:, 0] = 300  # each of the other BSs drowns the first UE
    true *= amplitude[:, :, None, None, None]
    objective, state = objective_on(briefing, true, true, "3gpp"), problem.state(Plan.of([0, 1, 2]))
    assert not list(Search(objective, np.random.default_rng(0)).descent(state))
    better = reattachment_step(objective, state, objective.whole)
    assert sorted(better[0]) == [COORDINATED, COORDINATED, SERVED]
    assert set(better[1:].ravel()) == {IDLE, SERVED}
