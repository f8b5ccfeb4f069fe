"""How rates are judged: by their geometric mean, against the baselines, and against the floor."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mmnet.channel.links import Links
from mmnet.mac.frames import Measurements, PowerMeasurement
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.receiver import reported_bss
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference.baselines import STRONGEST, baseline_plan, strongest_bs
from mmnet.reference.disclosure import may_serve
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.topology.network import Topology

SUMMARY_BASELINES = "closest", "strongest", "strongest-nulls"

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


def ever_covered(topology: Topology, intervals: int) -> Bools:
    """Mark the UEs that some BS could serve at some time in a run that long, shaped (UEs,)."""
    roster = topology.roster
    covered, allowed, step = np.zeros(len(roster.ue), bool), np.zeros(0, bool), range(0)
    for span in _steady_spans(topology, intervals):
        open_question = roster.ue.present(span.start) & ~covered
        if open_question.any():
            if span.start not in step:
                step = topology.step_at(span.start)
                allowed = may_serve(Links.of(topology, span.start))
            covered |= open_question & allowed[roster.bs.present(span.start)].any(axis=0)
    return covered


def baseline_rates(
    topology: Topology,
    intervals: int,
    plugins: Plugins = NO_PLUGINS,
    names: Sequence[str] | None = None,
) -> dict[str, Floats]:
    """Return what each UE would have got from each baseline, in a run that long with no faults.

    That is its user throughput under files, and otherwise its mean rate while it is present. The
    files, the movement and the fading are the run's own. At full buffer a long run's fading is
    sampled; but queues, link adaptation and the backhaul remember, and then every interval is
    drawn. An `adaptive` band is shared.

    Returns:
        For each of `names`, or else of `run.baselines`, Gbit/s shaped (UEs,); NaN for a UE that
        was offered no file.
    """
    topology = topology.on_one_spectrum(None)
    links, names = Links.of(topology), names or topology.run.baselines
    if not names:
        return {}
    share = 1.0 if topology.traffic.files else min(_samples(links) / max(intervals, 1), 1)
    # Baselines that choose the same plans throughout are run once.
    changes = [t for t in topology.changes if t < intervals and not topology.moving]
    alike = {name: tuple(baseline_plan(links, name, t) for t in changes) or name for name in names}
    runs = {plans: _Baseline(links, name, plugins, share) for name, plans in alike.items()}
    downlink = Downlink(topology, None, plugins.precoder)
    for span in _steady_spans(topology, intervals):
        # They keep abreast, so that a link's rays are summed once for all.
        steps = {run: run.advance(downlink, span) for run in runs.values()}
        reached = dict.fromkeys(steps, span.start)
        while reached[last := min(reached, key=reached.__getitem__)] <= span.stop:
            reached[last] = next(steps[last], span.stop + 1)
    return {name: runs[plans].user_rate_gbps(intervals) for name, plans in alike.items()}


class _Baseline:
    """One baseline's run, of which the share `share` of the intervals is drawn."""

    def __init__(self, links: Links, name: str, plugins: Plugins, share: float) -> None:
        topology = links.topology
        follows = name in STRONGEST and topology.moving
        self._follower = strongest_bs(links, name)() if follows else None
        self._run = LosslessRun(topology, plugins.scheduler)
        self._topology, self._name = topology, name
        self._share = 1.0 if self._run.remembers else share
        ues = len(topology.roster.ue)
        self._rate_sum_gbps = np.zeros(ues)
        self._serving: Ints = np.full(ues, UNSERVED)
        self._served_from = np.zeros(ues, int)  # when each UE's last handover ends

    def advance(self, downlink: Downlink, span: range) -> Iterator[int]:
        """Run the span, and yield the interval that is reached after each block."""
        if self._follower is None:
            serving = self._serving if self._topology.moving else None
            links = downlink.channel.links_at(self._topology.step_at(span.start).start)
            plan = baseline_plan(links, self._name, span.start, serving)
            yield from self._carry_out(downlink, plan, span)
            return
        start, nothing = span.start, np.zeros(len(self._serving), int)
        while start < span.stop:
            frame = self._follower.next_frame(start)
            yield from self._carry_out(
                downlink, frame.plan, range(start, min(frame.stop, span.stop))
            )
            power = tuple(_power_reports(downlink, frame.plan, start))
            self._follower.observe(
                frame, Measurements(nothing, 0.0 * nothing, 0.0 * nothing, power=power)
            )
            start = frame.stop

    def _carry_out(self, downlink: Downlink, plan: Plan, span: range) -> Iterator[int]:
        topology, run = self._topology, self._run
        handed_over = (plan.serving != self._serving) & (self._serving != UNSERVED)
        self._served_from[handed_over] = span.start + topology.mobility.handover_intervals
        self._serving = plan.serving
        edges = np.unique(np.clip([*self._served_from, 0, span.stop], span.start, span.stop))
        period = topology.radio.csi_period_intervals
        if topology.scheduler is not None:
            period = topology.scheduler.period_intervals
        for start, stop in pairwise(edges.tolist()):
            drawn = min(math.ceil((stop - start) * self._share / period) * period, stop - start)
            run.interval, before = start, run.rate_sum_gbps.copy()
            all_bss = np.ones(len(topology.roster.bs), bool)
            for _ in run.blocks(downlink, plan.among(all_bss, self._served_from <= start), drawn):
                yield run.interval
            self._rate_sum_gbps += (run.rate_sum_gbps - before) * (stop - start) / drawn

    def user_rate_gbps(self, intervals: int) -> Floats:
        if self._run.queues is not None:
            return self._run.user_rate_gbps
        stay = self._topology.roster.ue.intervals_present(intervals)
        return self._rate_sum_gbps / np.maximum(stay, 1)


def _power_reports(downlink: Downlink, plan: Plan, interval: int) -> Iterator[PowerMeasurement]:
    """Yield what the moving UEs report in that interval, which is nothing unless a step begins."""
    topology, roster = downlink.topology, downlink.topology.roster
    if interval == topology.step_at(interval).start:
        snr_db = downlink.chain.mean_snr_db(interval)
        snr_db = np.where(roster.bs.present(interval)[:, None], snr_db, -np.inf)
        most, allowed = topology.mobility.listed_bss, topology.service_allowed
        for ue in np.flatnonzero(topology.moving_ues & roster.ue.present(interval)).tolist():
            bss = reported_bss(snr_db[:, ue], most, plan.serving[ue], allowed[:, ue])
            yield PowerMeasurement(ue, interval, bss, snr_db[bss, ue])


def under_the_floor(
    topology: Topology, plan: Plan, interval: int, covered: Bools, plugins: Plugins = NO_PLUGINS
) -> dict[str, float]:
    """Return the Gbit/s of each UE that the plan leaves below `min_rate_mbps` in that interval.

    That is its user throughput under files, and otherwise its mean rate.
    """
    if not topology.cloud.min_rate_mbps:
        return {}
    topology, roster = topology.on_one_spectrum(plan.spectrum), topology.roster
    downlink, present = Downlink(topology, interval, plugins.precoder), roster.ue.present(interval)
    samples = interval + 1 if topology.traffic.files else _samples(downlink.channel.links)
    run = LosslessRun(topology, plugins.scheduler, held_at=interval)
    run.advance(downlink, plan.among(roster.bs.present(interval), present), min(samples, 20_000))
    rate_gbps = run.user_rate_gbps
    below = covered & present & (rate_gbps < topology.cloud.min_rate_mbps / 1000)
    return {roster.ue.ids[ue]: float(rate_gbps[ue]) for ue in np.flatnonzero(below)}


def _steady_spans(topology: Topology, intervals: int) -> Iterator[range]:
    """Cut a run where a node, a loss or a load changes, and where UEs move on."""
    for start, change in pairwise([*(t for t in topology.changes if t < intervals), intervals]):
        while start < change:
            stop = min(change, topology.step_at(start).stop)
            yield range(start, stop)
            start = stop


def _samples(links: Links) -> int:
    return min(max(_LINK_DRAWS // max(len(links.bs), 1), _MIN_SAMPLES), 20_000)
