"""A plan carried out on the true channel, with no bus in between and nothing lost."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmnet.compiled.lanes import LANES
from mmnet.errors import InputError
from mmnet.mac.held_reports import HeldReports
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Complexes, Floats, Ints, batches, runs
from mmnet.phy.chain import Chain
from mmnet.phy.precoders import Precoder
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import measured_intervals, reported_csi
from mmnet.phy.reception import OnAir
from mmnet.phy.subbands import subband_mean
from mmnet.phy.transmitter import Transmitter
from mmnet.topology.network import Topology

_BLOCK_VALUES = 2**19  # in the CSI of one block
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 2000

# Under Doppler fading, samples this many intervals apart are as good as independent. The number is
# a prime above the longest CSI period, so they meet reports of every age.
_SAMPLE_SPACING = 1009


class Block(NamedTuple):
    """What a plan gives in some consecutive intervals. Powers are in units of the noise.

    Attributes:
        rate_gbps: shaped (UEs, intervals).
        powers: signal, I1, I2 and I3, as means over the subbands; shaped (UEs, 4, intervals).
        link_interference: by link of `Downlink.channel.links`, summed over the intervals.
    """

    rate_gbps: Floats
    powers: Floats
    link_interference: Floats


class Downlink:
    """The network as it stands in one interval, under the fading of any.

    Args:
        topology: the network, on one spectrum.
        interval: whose positions and `[[link]]` losses hold throughout; None lets them change.
        precoder: the user's own, in place of `radio.precoder`.
    """

    def __init__(
        self, topology: Topology, interval: int | None = 0, precoder: Precoder | None = None
    ) -> None:
        self.topology, self._interval, self._precoder = topology, interval, precoder
        self.chain = Chain(topology, held_at=interval)
        self.channel = self.chain.channel
        self.rate_map = RateMap.of(topology.radio).on(topology.band.ue_bandwidth_hz)
        try:
            self.transmitter = Transmitter(topology.radio, precoder)
        except InputError as error:
            raise InputError(f"{topology.source}: {error}") from None
        self._last: tuple[Plan, OnAir] | None = None

    @cached_property
    def flat(self) -> "Downlink":
        """The same network with one subband, which is how a search samples it."""
        if (radio := self.topology.radio).subbands == 1:
            return self
        return Downlink(replace(self.topology, radio=radio.flat), self._interval, self._precoder)

    def block(self, plan: Plan, start: int, count: int, held: HeldReports | None = None) -> Block:
        """Return what the links can carry under a plan, in `count` intervals of a run.

        `held` has the reports that are on the backhaul as the block begins, and takes the new ones.
        """
        radio, links, on_air = self.topology.radio, self.channel.links, self._on_air(plan)
        beams, vectors = self._precode(
            on_air, range(start, start + count), held or HeldReports(radio)
        )
        reception = self.chain.receive(on_air, beams, vectors, start)
        rates = self.rate_map.gbps(reception.signal, reception.interference, radio.subbands)
        caused = reception.caused[links.bs, links.ue] / radio.subbands
        return Block(rates, subband_mean(reception.powers, radio.subbands), caused)

    def channel_samples(
        self, bs: int, ues: Ints, serving: Ints, samples: int, first: int = 0
    ) -> tuple[Complexes, Complexes]:
        """Draw one BS's effective channels, for a search to try plans on.

        Args:
            bs: the BS.
            ues: the UEs, shaped (links,). A UE may be listed once for each BS that may serve it.
            serving: the BS that each of them points at, shaped (links,).
            samples: how many to draw. A sample is the same interval for every link.
            first: the first interval.

        Returns:
            The true channels, and the reports that the BS's precoders would rest on, with their
            errors and their age. Each is shaped (links, BS antennas, samples).
        """
        radio, senders = self.topology.radio, np.full(len(ues), bs)
        spacing = _SAMPLE_SPACING if self.topology.channel.fading == "doppler" else 1
        intervals = first + spacing * np.arange(samples)
        measured = measured_intervals(radio, intervals)
        beams = self.chain.beams(serving, ues, measured)
        true = seen = self.chain.effective(senders, ues, serving, intervals, beams)
        late = self.topology.backhaul_intervals[bs, ues] * (serving != bs)
        if radio.stale_csi or late.any():
            seen = np.empty_like(true)
            for delay in np.unique(late).tolist():
                rows, then = late == delay, measured_intervals(radio, intervals - delay)
                seen[rows] = self.chain.effective(senders[rows], ues[rows], serving[rows], then)
        return true, self._reports(seen, senders, ues, measured)

    def sample(
        self, plan: Plan, samples: int, first: int = 0, held: HeldReports | None = None
    ) -> Iterator[Block]:
        """Draw `samples` intervals from `first` on, in blocks."""
        values = max(len(plan.csi_links), 1) * self.topology.radio.csi_entries
        held = held or HeldReports(self.topology.radio)
        length = int(np.clip(_BLOCK_VALUES // values, _SHORTEST_BLOCK, _LONGEST_BLOCK))
        for part in batches(samples, length - length % LANES):
            yield self.block(plan, first + part.start, part.stop - part.start, held)

    def mean_rate_gbps(self, plan: Plan, samples: int, first: int = 0) -> Floats:
        """Return each UE's mean rate over `sample`, shaped (UEs,)."""
        blocks = self.sample(plan, samples, first)
        return np.sum([b.rate_gbps.sum(axis=1, dtype=float) for b in blocks], axis=0) / samples

    def _on_air(self, plan: Plan) -> OnAir:
        """Return the plan's links, with each BS's CSI links together and its served UEs first."""
        if self._last is None or self._last[0] is not plan:
            links = plan.csi_links
            # A silent BS needs no CSI, but what is on its way to it may come in useful.
            late = self.topology.backhaul_intervals[*links.T] > 0
            links = links[late | np.isin(links[:, 0], plan.serving)]
            links = links[links[:, 0].argsort(kind="stable")]
            streams = links[plan.serving[links[:, 1]] == links[:, 0]]
            self._last = plan, OnAir(plan.serving, links, streams)
        return self._last[1]

    def _precode(
        self, on_air: OnAir, span: range, held: HeldReports
    ) -> tuple[Floats, dict[int, Complexes]]:
        """Take the UEs' and the BSs' steps: return the combiners, and each BS's precoders."""
        serving, (bs, ue), radio = on_air.serving, on_air.csi_links.T, self.topology.radio
        served, period = np.flatnonzero(serving != UNSERVED), radio.csi_period_intervals
        sent = np.arange(span.start - span.start % period, span.stop, period)
        measured = measured_intervals(radio, sent)
        # For each interval, the report that it rests on.
        report = slice(None) if period == 1 else (np.array(span) - sent[0]) // period
        beams = np.zeros((len(serving), len(sent)), np.float32)
        if not len(served):
            return beams[:, report], {}
        beams[served] = self.chain.beams(serving[served], served, measured)
        channel = self.chain.effective(bs, ue, serving[ue], measured, beams[ue])
        csi, streams = self._reports(channel, bs, ue, measured), np.bincount(serving[served])
        late = self.topology.backhaul_intervals[bs, ue] * (serving[ue] != bs)
        vectors = {}
        for n, rows in ((int(bs[rows.start]), rows) for rows in runs(bs)):
            known, columns = csi[rows], report
            usable: Bools | None = None
            if late[rows].any():  # what it holds can change within a CSI period
                known, columns = known[..., report].copy(), slice(None)
                usable = np.ones(known.shape[::2], bool)
                for row in np.flatnonzero(late[rows]).tolist():
                    link = n, int(ue[rows][row])
                    held.add(link, sent + late[rows][row], csi[rows][row])
                    arrived = held.during(link, span)
                    known[row], usable[row] = arrived.channel, arrived.usable
            if n < len(streams) and streams[n]:
                vectors[n] = self.transmitter.precode(known, int(streams[n]), usable)[..., columns]
        return beams[:, report], vectors

    def _reports(self, channel: Complexes, bs: Ints, ue: Ints, intervals: Ints) -> Complexes:
        topology, roster = self.topology, self.topology.roster
        pairs = zip(bs.tolist(), ue.tolist(), strict=True)
        ids = [(roster.bs.ids[one_bs], roster.ue.ids[one_ue]) for one_bs, one_ue in pairs]
        return reported_csi(channel, topology.radio, topology.run.seed, ids, intervals)
