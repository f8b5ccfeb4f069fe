"""The compiled formula and its slopes, against NumPy that reads like the equations."""

import numpy as np
import pytest

from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning.fit_kernel import denominator_terms
from mmnet.cloud.learning.formula import Constant
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.moves import Moves, Neighbourhood
from tests.cloud.networks import briefed, scattered, with_rows


def plain_rates_gbps(formula, state):
    codes, constants, rate_map = formula.codes, formula.constants, formula.rate_map
    code, gain = codes.of(state), np.exp(formula.strength)
    p, k = np.exp(constants[[Constant.TAIL, Constant.KNEE]])
    signal = (gain * np.exp(codes.log_signal(constants))[code] * (state == SERVED)).sum(axis=1)
    interference = gain * np.exp(codes.log_interference(constants))[code] * codes.transmits[code]
    sinr = signal / (np.exp(formula.log_noise) ** p + (interference**p).sum(axis=1)) ** (1 / p)
    nats = (np.log1p(sinr**k) - np.log1p((sinr / rate_map.highest_sinr) ** k)) / k
    return np.maximum(nats * rate_map.gbps_per_nat, rate_map.floor_gbps)


@pytest.mark.parametrize("rate", ["shannon", "3gpp"])
def test_moves_are_scored_as_the_equations_say(rate):
    settings = {"channel__range_m": 150, "radio__rate": rate}
    briefing = briefed(scattered(2, (5, 5), (9, 9), budget=300, side_m=400, **settings))
    problem, rng = briefing.problem.at(0), np.random.default_rng(0)
    formula, state = GainFit(briefing).formula(rng), random_state(problem, rng)
    area = Neighbourhood(problem, np.array([1, 4, 12]))
    rows = np.stack([random_state(problem, rng)[area.ues] for _ in range(5)])
    plain = [plain_rates_gbps(formula, with_rows(state, area, row))[area.scored] for row in rows]
    np.testing.assert_allclose(
        formula.rates_after(state, area, Moves.between(state, area.ues, rows)), plain, 1e-4, 1e-7
    )


def test_the_denominators_shares_and_means_are_those_of_its_terms():
    rng = np.random.default_rng(0)
    code, log_gain = rng.integers(0, 7, (3, 4, 5), np.int32), rng.normal(size=(3, 6))
    factor, features, gain = rng.random(7).round(), rng.normal(size=(7, 2)), np.exp(log_gain / 2)
    joint = np.tile([5, 2, 0], (3, 1))
    terms = gain[:, None] * np.concatenate([factor[code], np.ones((3, 4, 1))], axis=2)
    shares = terms / terms.sum(axis=2, keepdims=True)
    mean = np.einsum("uos,uosf->uof", shares[..., :5], features[code])
    mean[..., 1] += (shares * log_gain[:, None]).sum(axis=2)
    found = denominator_terms(code, gain, log_gain, factor, features, joint)
    for ours, plain in zip(found, (terms.sum(axis=2), shares[..., [5, 2, 0]], mean), strict=True):
        np.testing.assert_allclose(ours, plain, atol=1e-12)
