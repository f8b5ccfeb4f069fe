"""How rates are judged: by their geometric mean, against closest BS, and against the floor."""

import math

import numpy as np

from mmnet.channel.links import Links
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats
from mmnet.phy.precoders import Precoder
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at

_LINK_DRAWS = 800_000  # a fraction of a second's work
_MIN_SAMPLES = 500


def geometric_mean(rates: Floats, weight: Floats, floor: float = 0.0) -> float:
    """Return the weighted geometric mean; it is 0 if a rate that counts is, or if none counts.

    Args:
        rates: shaped (UEs,). NaN, as for a UE that was offered no file, does not count.
        weight: shaped (UEs,).
        floor: a lower rate counts as this; see `RateMap.floor_gbps`.
    """
    counted, rates = (weight > 0) & ~np.isnan(rates), np.maximum(rates, floor)
    if not counted.any() or (rates[counted] <= 0).any():
        return 0.0
    return float(np.exp(np.average(np.log(rates[counted]), weights=weight[counted])))


def closest_rates(
    topology: Topology, intervals: int, precoder: Precoder | None, with_rates: bool
) -> tuple[Floats | None, Bools]:
    """Return each UE's rate under closest-BS, summed over the run, and who was ever in coverage.

    The fading is the run's own: all of it if that is cheap, and otherwise a sample. No fault acts.
    """
    links = Links.of(topology)
    share = min(_samples(links) / max(intervals, 1), 1)
    rate_sum_gbps = np.zeros(len(topology.roster.ue))
    covered = np.zeros(len(topology.roster.ue), bool)
    for start in (change for change in topology.changes if change < intervals):
        length = min(span_at(topology.changes, start).stop, intervals) - start
        plan = baseline_plan(links, "closest", start)
        covered |= plan.serving != UNSERVED
        if with_rates:
            downlink = Downlink(topology, start, precoder)
            rate_sum_gbps += length * downlink.mean_rate_gbps(
                plan, math.ceil(length * share), start
            )
    return rate_sum_gbps if with_rates else None, covered


def under_the_floor(
    topology: Topology, plan: Plan, interval: int, covered: Bools, precoder: Precoder | None
) -> dict[str, float]:
    """Return the mean rate, in Gbit/s, of each UE that the plan leaves below `min_rate_mbps`."""
    if not topology.cloud.min_rate_mbps:
        return {}
    downlink, ues = Downlink(topology, interval, precoder), topology.roster.ue
    rate_gbps = downlink.mean_rate_gbps(plan, _samples(downlink.channel.links))
    below = covered & ues.present(interval) & (rate_gbps < topology.cloud.min_rate_mbps / 1000)
    return {ues.ids[ue]: float(rate_gbps[ue]) for ue in np.flatnonzero(below)}


def _samples(links: Links) -> int:
    return min(max(_LINK_DRAWS // max(len(links.bs), 1), _MIN_SAMPLES), 20_000)
