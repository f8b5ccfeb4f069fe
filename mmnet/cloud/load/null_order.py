"""The C-step where grants vary: an order of the on-demand links, and how often each is admitted.

A link costs its price only while both its ends are active, and gains only then. So links are
ranked by what they add in such an interval, for their price. Every way to serve a UE gets its
links ranked, so that a search can tell which nulls a handover would come with.
"""

from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.cloud import tuning
from mmnet.cloud.load.couplings import Couplings, StreamPairs
from mmnet.cloud.load.mean_field_arrays import (
    DIRECT,
    GRANTED,
    LOG_SIGNAL,
    LOSS,
    NULLED,
    Solution,
)
from mmnet.cloud.null_rule import per_price
from mmnet.mac.admission import Bill
from mmnet.ndarrays import Bools, Floats, Ints, sums_before


class NullOrder(NamedTuple):
    """One state's on-demand (BS, UE) links in order of priority, and `Tables.admitted`."""

    links: Ints
    admitted: Floats


def null_order(
    pairs: StreamPairs,
    couplings: Couplings,
    solution: Solution,
    time_value: Floats,
    in_time: Floats,
) -> NullOrder:
    """Rank the links around a solved state.

    `time_value` is what a UE's log rate adds to the utility, over its share of granted time.
    `in_time` is the share of the time for which a link is paid in which its null holds.
    """
    links, variants, problem = pairs.links, pairs.variants, pairs.problem
    link, ue = variants.link, links.ue[variants.link]
    server = links.number[ue * problem.bs.shape[1] + variants.own_slot]
    in_time = in_time[link] * (in_time[link] >= tuning.LEAST_TIMELY_SHARE)
    worth = in_time * _worth(pairs, couplings, solution, time_value, server)
    priority = per_price(worth, problem.price.take(links.index[link]))
    ranked = np.argsort(-priority, kind="stable")
    ranked = ranked[((worth > 0) & (server != link))[ranked]]
    current = solution.server[ue[ranked]] == server[ranked]
    admitted = np.zeros((len(links.ue), pairs.layout.choice.max(initial=0) + 1), np.float32)
    chances = _chances(pairs, solution, link[ranked], server[ranked], current)
    admitted[link[ranked], pairs.layout.choice[server[ranked]]] = in_time[ranked] * chances
    listed = link[ranked[current]]
    return NullOrder(np.column_stack([links.bs[listed], links.ue[listed]]), admitted)


def _worth(
    pairs: StreamPairs, couplings: Couplings, solution: Solution, time_value: Floats, server: Ints
) -> Floats:
    """Return what each variant's null adds while it is wanted: its UE's gain less the BS's loss."""
    links, layout, tail = pairs.links, pairs.layout, couplings.tail
    stream, variant = pairs.ends
    # A silent BS might come to send any of its streams.
    share = solution.by_ue[GRANTED, links.ue] * (
        solution.server[links.ue] == np.arange(len(links.ue))
    )
    share += np.bincount(links.bs, share)[links.bs] == 0
    used = np.flatnonzero(share[stream])
    stream, variant, table = stream[used], variant[used], couplings.pairs[used]
    alone = layout.first_pair + layout.first_variant + layout.choice
    log_signal = np.zeros(len(links.ue))
    log_signal[pairs.streams] = couplings.pairs[alone[pairs.streams], DIRECT]
    serving = solution.server[solution.server >= 0]
    log_signal[serving] = solution.by_ue[LOG_SIGNAL, links.ue[serving]]

    def log_rate(of: Ints, log_loss: Floats) -> Floats:
        best = couplings.rate_gbps(log_signal)[of] + 1e-12
        share = couplings.rate_gbps(log_signal[of] - log_loss) / best
        return np.log(np.hypot(share, tuning.DROWNED_SHARE))

    victim = server[variant]
    disturbed, nulled = (np.logaddexp(0, table[:, column]) / tail for column in (DIRECT, NULLED))
    gain = time_value[links.ue[victim]] * (log_rate(victim, nulled) - log_rate(victim, disturbed))
    loss = log_rate(stream, np.zeros(len(stream))) - log_rate(stream, table[:, LOSS])
    net = (gain - time_value[links.ue[stream]] * loss) * share[stream]
    count = len(server)
    return np.bincount(variant, net, count) / (np.bincount(variant, share[stream], count) + 1e-12)


def _chances(
    pairs: StreamPairs, solution: Solution, link: Ints, server: Ints, current: Bools
) -> Floats:
    """Return how often each of some ranked links fits, on random patterns of grants.

    Only the `current` ones take up budget. Any other is judged by the room that they leave.
    """
    links, problem, tariff = pairs.links, pairs.problem, pairs.problem.tariff
    bs, ue, served = links.bs[link], links.ue[link], np.flatnonzero(solution.server >= 0)
    payer, price = (values.take(links.index[link]) for values in (problem.payer, problem.price))
    luck = draws.generator(0, "grants").random((tuning.GRANT_PATTERNS, len(solution.server)))
    granted = (luck < solution.by_ue[GRANTED]) & (solution.server >= 0)
    own_bs = links.bs[solution.server[served]]
    sending = granted[:, served] @ (own_bs[:, None] == np.arange(problem.bs_count))
    pays = tariff.payer(own_bs, served)[:, None] == np.arange(len(tariff.budget))
    standing = tariff.power_report_cost + tariff.served_price * granted[:, served] @ (1.0 * pays)
    taken = granted[:, ue] & sending[:, bs] & current
    for pattern, spent in zip(taken, standing.tolist(), strict=True):
        rows = np.flatnonzero(pattern)
        pattern[rows] = Bill(tariff, spent).admit(payer[rows].tolist(), price[rows].tolist())
    # A link is wanted only while its UE has a grant, and then so are that UE's earlier links.
    others = np.where(taken, price, 0).astype(np.float32)
    own = np.where(sending[:, bs] & ~(granted[:, ue] & current), price, 0).astype(np.float32)
    before = sums_before(others, payer) + sums_before(own, server * len(tariff.budget) + payer)
    return np.mean(standing[:, payer] + before + price <= tariff.limit[payer], axis=0)
