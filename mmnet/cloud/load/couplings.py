"""What any two UEs do to each other when both have a grant.

Under load few UEs are granted at once, so a network is well described by its pairs. A *pair* is a
stream, which is a link on which a BS may serve a UE, and a variant of any link of the same BS; see
`cells.Variants`. The couplings come from the `link-gain` formula, or from samples of the channels.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmnet.cloud.learning.cells import Sampler, Samples, Variants
from mmnet.cloud.learning.formula import Constant, Formula, cell_code
from mmnet.cloud.load.mean_field_arrays import DIRECT, LOSS, NULLED, Layout
from mmnet.cloud.load.pair_kernel import pair_nats
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, LinkTable, Problem
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.rate_map import RateMap

_NO_POWER = 1e-12
# Rayleigh fading's power, at the middles of 128 equally likely ranges.
_RAYLEIGH = -np.log((np.arange(128) + 0.5) / 128)
_LOG_MEANS = np.linspace(-30, 30, 241)
_LOG_RAYLEIGH_NATS = np.log(np.log1p(np.exp(_LOG_MEANS)[:, None] * _RAYLEIGH).mean(axis=1))


class StreamPairs:
    """Numbers the pairs of a problem, which should be pruned: a BS has streams times variants.

    Attributes:
        links: the links of the UEs in coverage.
        streams: those of them that may serve, shaped (streams,).
        layout: the numbering as the kernel takes it.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.links = links = LinkTable(problem, problem.exists & problem.covered[:, None])
        self.variants = Variants(problem, links)
        self.streams = np.flatnonzero(problem.may_serve.take(links.index))
        first_variant, choice, of_bs, _ = self.variants.arrays
        self._sizes = np.diff(of_bs)[links.bs[self.streams]]
        first_pair = np.zeros(len(links.ue), np.int64)
        first_pair[self.streams] = np.cumsum(self._sizes) - self._sizes
        by_ue = np.argsort(links.ue, kind="stable")
        first_of_ue = np.searchsorted(links.ue[by_ue], np.arange(len(problem.bs) + 1))
        self.layout = Layout(
            links.first, links.ue, links.bs, by_ue, first_of_ue, first_variant, choice, first_pair
        )

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """Each pair's stream, as a link, and its variant; both are shaped (pairs,)."""
        stream = np.repeat(self.streams, self._sizes)
        within_bs = np.arange(len(stream)) - self.layout.first_pair[stream]
        return stream, self.variants.of_bs[self.links.bs[stream]] + within_bs


class Couplings(NamedTuple):
    """A network's pairs. Powers are natural logs, in units of the receiving UE's noise.

    Interference adds up in its p-th power, as in the formula, and its logs are multiplied by p.

    Attributes:
        pairs: shaped (pairs, 3). DIRECT is what a lone stream sends to the variant's UE, and NULLED
            what is left if the BS has that UE's CSI. LOSS is what the null takes from the stream's
            log signal. For a stream and its own UE, DIRECT is the signal.
        by_streams: for a BS that sends n streams, what is added to the log signal of each, and
            to the log of its interference; shaped (2, most streams + 1).
        tail: the exponent p.
        fading: whether interference has Rayleigh fading about those powers.
        rate_gbps: the mean rate at each log SINR.
    """

    pairs: Floats
    by_streams: Floats
    tail: float
    fading: bool
    rate_gbps: Callable[[Floats], Floats]


def formula_couplings(pairs: StreamPairs, formula: Formula, busy_share: float) -> Couplings:
    """Read the couplings off the whole problem's formula, for a channel with no lasting directions.

    The links that were pruned away count as noise, for the `busy_share` in which their BSs send.
    """
    codes, links, problem = formula.codes, pairs.links, pairs.problem
    signal, interference = (
        f(formula.constants) for f in (codes.log_signal, codes.log_interference)
    )
    tail, knee = np.exp(formula.constants[[Constant.TAIL, Constant.KNEE]]).tolist()
    most_links = max(int(np.diff(links.first).max()), 1)
    n = np.arange(min(problem.streams, most_links) + 1)
    # What one served UE, and one further UE's CSI, add to a link's code.
    alone, null = cell_code(np.array([1, most_links > 1]), np.array([1, 0]), codes.loads).tolist()
    loss = signal[alone + SERVED] - signal[alone + null + SERVED]
    log_share = signal[n * alone + SERVED] - signal[alone + SERVED] + loss * (n - 1)
    crowding = interference[n * alone + IDLE] - interference[alone + IDLE]

    pruned = codes.problem.exists & ~problem.exists
    faint = np.exp(tail * (formula.strength + interference[alone + IDLE])) * pruned
    log_noise = np.log(np.exp(tail * formula.log_noise) + busy_share * faint.sum(axis=1)) / tail
    stream, variant = pairs.ends
    link = pairs.variants.link[variant]
    strength = (formula.strength - log_noise[:, None]).take(links.index[link])
    same_cell = pairs.variants.own_slot[variant] == links.slot[link]
    own = same_cell & (link == stream)
    leak = np.where(same_cell, interference[alone + null * ~own + SERVED], 0)
    leak[~same_cell] = interference[alone + null + COORDINATED]
    table = np.empty((len(stream), 3), np.float32)
    table[:, DIRECT] = np.where(
        own, strength + signal[alone + SERVED], tail * (strength + interference[alone + IDLE])
    )
    table[:, NULLED], table[:, LOSS] = tail * (strength + leak), loss

    def rate_gbps(log_sinr: Floats) -> Floats:
        return formula.rate_of(np.exp(knee * log_sinr))

    return Couplings(table, np.stack([log_share, tail * crowding]), tail, False, rate_gbps)


def sampled_couplings(
    pairs: StreamPairs, sampler: Sampler, noise: Floats, rate_map: RateMap, nulls: bool
) -> Couplings:
    """Work the couplings out on samples of the channels, for two UEs at a time.

    Each power is stated as the mean of the Rayleigh law that has the samples' mean ln(1 + power).
    `noise` is each UE's, with any interference from outside the problem. If the precoder forms
    `nulls`, RZF stands for it.
    """
    links, variants = pairs.links, pairs.variants
    tables = [np.zeros((0, 3), np.float32)]
    for bs in np.unique(links.bs[pairs.streams]).tolist():
        here = slice(*variants.of_bs[bs : bs + 2])
        link, own_slot = variants.link[here], variants.own_slot[here]
        samples = sampler(bs, links.ue[link], links.slot[link], own_slot)
        streams = np.flatnonzero(own_slot == links.slot[link])
        floor = noise[links.ue[link]].astype(np.float32)
        tables.append(_two_ue_precoding(samples, streams, floor, nulls).reshape(-1, 3))
    n = np.arange(pairs.problem.streams + 1).clip(1)
    means = rate_map.of_sinr(np.exp(_LOG_MEANS)[:, None] * _RAYLEIGH).mean(axis=1)

    def rate_gbps(log_sinr: Floats) -> Floats:
        return np.interp(log_sinr, _LOG_MEANS, means)

    return Couplings(np.concatenate(tables), np.stack([-np.log(n), 0 * n]), 1.0, True, rate_gbps)


def with_margin(pairs: StreamPairs, couplings: Couplings, bler_target: float) -> Couplings:
    """Return the couplings as a BS must reckon with them, if it chooses its rates beforehand.

    Its margin has to cover a beam that comes without warning in all but a share t of the blocks.
    Under Rayleigh fading, that is ln(1 / t) times the beam's mean power.
    """
    stream, variant = pairs.ends
    interferes = pairs.variants.link[variant] != stream
    table = couplings.pairs.copy()
    table[interferes, DIRECT : NULLED + 1] += couplings.tail * np.log(max(-np.log(bler_target), 1))
    return couplings._replace(pairs=table)


def _two_ue_precoding(samples: Samples, streams: Ints, noise: Floats, nulls: bool) -> Floats:
    """Return one BS's couplings, shaped (streams, variants, 3)."""
    true, reported = samples.in_lanes()
    nats = pair_nats(true, reported, reported is true, streams, noise, nulls)
    table = np.interp(np.log(nats + _NO_POWER), _LOG_RAYLEIGH_NATS, _LOG_MEANS).astype(np.float32)
    own = np.arange(len(streams)), streams
    table[..., LOSS] = table[*own, DIRECT, None] - table[..., LOSS]
    table[*own, NULLED] = _LOG_MEANS[0]
    return table
