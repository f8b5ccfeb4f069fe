"""The rule `strongest-nulls`: which links to ask for on demand, judged by mean powers alone."""

import numpy as np

from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.schema import RadioSettings

LEAST_LOG_POWER = -5 * np.log(10) / 10  # 5 dB under the noise; part of the rule's definition


def rule_links(problem: Problem, state: Ints, log_snr: Floats, radio: RadioSettings) -> Ints:
    """Return a state's unused links that are strong enough, the most worth its price first.

    A null is worth the log of the factor by which it raises its UE's rate, if the link's mean
    power P is all that disturbs the signal S: ln(ln(1 + S) / ln(1 + S / (1 + P))).

    Args:
        problem: gives the links and their prices.
        state: gives the servers.
        log_snr: the ln of each link's mean power over the noise, shaped like a state.
        radio: gives the arrays' gain, by which S is above the serving link's mean power.

    Returns:
        The BS and the UE of each link, shaped (links, 2).
    """
    serves = state == SERVED
    signal = np.exp(np.where(serves, log_snr, -np.inf).max(axis=1, keepdims=True))
    signal = np.maximum(signal * radio.bs_antennas * radio.ue_antennas, 1e-30)
    worth = np.log(np.log1p(signal) / np.log1p(signal / (1 + np.exp(log_snr))))
    listed = problem.may_coordinate & (state == IDLE) & serves.any(axis=1, keepdims=True)
    return in_order(problem, per_price(worth, problem.price), listed & (log_snr > LEAST_LOG_POWER))


def per_price(worth: Floats, price: Floats) -> Floats:
    """Return worth over price. What is free comes before all else, in the order of its worth."""
    return worth / np.maximum(price, 1e-100)


def in_order(problem: Problem, priority: Floats, listed: Bools) -> Ints:
    """Return the (BS, UE) links that are marked in a state's shape, the highest priority first."""
    ue, slot = np.nonzero(listed)
    bs = problem.bs[ue, slot]
    return np.column_stack([bs, ue])[np.lexsort((bs, ue, -priority[ue, slot]))]
