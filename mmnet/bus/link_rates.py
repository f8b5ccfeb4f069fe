"""The rates of one frame, as the UEs report them and as link adaptation lets them through."""

from dataclasses import replace

import numpy as np

from mmnet.bus.messages import Throughput
from mmnet.mac.frames import Frame
from mmnet.mac.link_adaptation import LinkAdaptation, OuterLoop
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.topology.network import Topology


class LinkRates:
    """Takes each UE's throughput reports in order.

    Attributes:
        gbps: shaped (UEs, intervals); 0 where a UE had no stream.
        adaptation: None unless BSs choose their rates from reports.
    """

    def __init__(self, topology: Topology, frame: Frame, past: OuterLoop | None) -> None:
        radio, ues = topology.radio, len(topology.roster.ue)
        self._topology, self._rate_map, self._start = topology, RateMap.of(radio), frame.start
        self.gbps, self._sinr = np.zeros((2, ues, frame.intervals), np.float32)
        self.adaptation: LinkAdaptation | None = None
        if radio.link_adaptation == "reported":
            self.adaptation = LinkAdaptation(radio, past or OuterLoop.empty(ues, radio))

    def take(self, report: Throughput, delay: Ints | None, on_slice: bool) -> Throughput:
        """Record a report, and return it with the rates that were delivered.

        Args:
            report: what the link could carry.
            delay: how late each interval's report reaches the BS; None if that sent no stream.
            on_slice: whether the UE keeps to its operator's slice of an `adaptive` band.
        """
        first, topology = report.start - self._start, self._topology
        cells = report.ue, slice(first, first + len(report.rate_gbps))
        if report.sinr is not None:
            self._sinr[cells] = report.sinr
        if self.adaptation is not None and delay is not None:
            # A BS that has lost the UE's CSI sends it nothing, and so expects no acknowledgement.
            sent = np.ones(len(delay), bool) if report.sinr is None else report.sinr > 0
            heard = delay <= topology.radio.sinr_delay_intervals
            band = topology.band.on_slices if on_slice else topology.band
            rows = report.rate_gbps[None], sent[None], heard[None]
            rates = self._rate_map.on(band.ue_bandwidth_hz[report.ue])
            (gbps,) = self.adaptation.deliver(np.array([report.ue]), report.start, *rows, rates)
            report = replace(report, rate_gbps=gbps)
        self.gbps[cells] = report.rate_gbps
        return report

    def check(self, span: range) -> None:
        """Raise ArithmeticError unless every rate in these intervals is finite."""
        first = span.start - self._start
        if not np.isfinite(self.gbps[:, first : first + len(span)]).all():
            raise ArithmeticError(f"a rate in the frame from interval {self._start} is not finite")

    def sinr_db(self) -> Floats:
        """Return the SINRs as a `FrameRecord` has them."""
        sinr = np.ascontiguousarray(self._sinr.T)
        return 10 * np.log10(np.where((sinr > 0) & (sinr < np.inf), sinr, np.nan))
