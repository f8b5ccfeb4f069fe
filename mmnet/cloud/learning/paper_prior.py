"""The paper's initial rate model, as printed: its Proposition 1 and the three cases after it."""

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import IDLE, SERVED
from mmnet.ndarrays import Floats, Ints


def prior_rates_gbps(briefing: Briefing, states: Ints) -> Floats:
    """Return (plans, UEs) rates for (plans, UEs, slots) states.

    The printed form lets every BS that is not told interfere with its whole array gain, whether or
    not it serves anyone, and does not share a BS's power among its UEs. With no knowledge it has
    no interference and equal signals.
    """
    problem, radio = briefing.problem, briefing.radio
    received = np.exp(briefing.log_snr) * radio.bs_antennas * radio.ue_antennas * problem.exists
    served = states == SERVED
    interference = received * (states == IDLE) * (briefing.cloud.knowledge != "none")
    if briefing.aoa is not None:
        angle = np.arcsin(briefing.aoa)
        offset = (angle * served).sum(axis=2, keepdims=True) - angle
        interference = interference * np.abs(np.sinc(radio.ue_antennas * offset / 2 / np.pi))
    sinr = (received * served).sum(axis=2) / (1 + interference.sum(axis=2))
    return briefing.rate_map.of_sinr(sinr) * briefing.band_share
