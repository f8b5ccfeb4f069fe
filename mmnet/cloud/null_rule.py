"""The rule `strongest-nulls`: which links to ask for on demand, judged by mean powers alone."""

from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.schema import RadioSettings

_LEAST_LOG_POWER = -5 * tuning.NEPERS_PER_DB  # over the noise; part of the rule's definition


class Ranking(NamedTuple):
    """An order of on-demand links that a model has found, and for what it holds.

    Attributes:
        links: (BS, UE) pairs, shaped (links, 2).
        serving: each UE's BS, shaped (UEs,).
        judged: marks the links that the model knew, listed or not; shaped like a state.
        worth: what the links add to the utility.
    """

    links: Ints
    serving: Ints
    judged: Bools
    worth: float

    def completed(self, problem: Problem, state: Ints, by_rule: Ints) -> Ints:
        """Return a state's links: these where they hold, and the rule's for all others.

        Each link keeps its place as a share of its own list.
        """
        holds = self.judged & (self.serving == problem.serving(state))[:, None]
        ours, theirs = (
            (links[:, 1], problem.slot[links[:, 0], links[:, 1]]) for links in (self.links, by_rule)
        )
        kept = np.concatenate([(holds & problem.may_coordinate)[ours], ~holds[theirs]])
        place = np.concatenate([np.linspace(0, 1, len(own[0])) for own in (ours, theirs)])
        links = np.concatenate([self.links, by_rule])[kept]
        return links[np.argsort(place[kept], kind="stable")]


def rule_links(problem: Problem, state: Ints, log_snr: Floats, radio: RadioSettings) -> Ints:
    """Return a state's unused (BS, UE) links that are strong enough, most worth its price first.

    `log_snr` is the ln of each link's mean power over the noise, shaped like a state.
    """
    serves = state == SERVED
    own = np.where(serves, log_snr, -np.inf).max(axis=1, keepdims=True)
    worth = null_worth(own + np.log(radio.bs_antennas * radio.ue_antennas), log_snr)
    listed = problem.may_coordinate & (state == IDLE) & serves.any(axis=1, keepdims=True)
    ue, slot = np.nonzero(listed & (log_snr > _LEAST_LOG_POWER))
    bs, priority = problem.bs[ue, slot], per_price(worth, problem.price)[ue, slot]
    return np.column_stack([bs, ue])[np.lexsort((bs, ue, -priority))]


def null_worth(log_signal: Floats, log_power: Floats) -> Floats:
    """Return the ln of the factor by which a null raises a rate, if nothing else disturbs it.

    For the signal S and the interferer's power P, that is ln(ln(1 + S) / ln(1 + S / (1 + P))).
    """
    signal = np.maximum(np.exp(log_signal), 1e-30)
    return np.log(np.log1p(signal) / np.log1p(signal / (1 + np.exp(log_power))))


def per_price(worth: Floats, price: Floats) -> Floats:
    """Return worth over price. What is free comes before all else, in the order of its worth."""
    return worth / np.maximum(price, 1e-100)
