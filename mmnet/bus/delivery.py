"""What becomes of each message that can cost money or meet a fault, within one frame."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.faults import NEVER
from mmnet.bus.ledger import Ledger
from mmnet.bus.link_rates import LinkRates
from mmnet.bus.periods import period_starts
from mmnet.bus.records import Carryover, Tally, Verdict
from mmnet.bus.run_rules import RunRules
from mmnet.mac.frames import Frame, PowerMeasurement
from mmnet.mac.held_reports import MAX_LATE_INTERVALS, HeldReports
from mmnet.mac.plan import UNSERVED

# Sees each message that passes, with its price for one interval, and with how many of its reports
# were lost and refused.
Observer = Callable[[m.Message, float, int, int], None]


class Delivery:
    """Counts, charges and impairs messages. Its methods return those that are to be delivered.

    Attributes:
        observer: is shown each message as it is counted.
        power: the power reports that reach the cloud, in the order of their arrival at the bus.
        power_rows: every power report, as in POWER_ROW.
        reports: the BSs' reports that reach the cloud.
    """

    def __init__(self, frame: Frame, rules: RunRules, ledger: Ledger, past: Carryover) -> None:
        self.tally = Tally()
        self.observer: Observer | None = None
        self.power: list[PowerMeasurement] = []
        self.power_rows: list[tuple[int, int, Verdict, bool]] = []
        self.reports: list[m.BsReport] = []
        self.rates = LinkRates(rules.topology, frame, past.outer_loop)
        self.held = HeldReports(rules.radio, past.held_csi)
        self._frame_stop = frame.stop
        self._faults = rules.faults
        self._ledger = ledger
        self._csi_period = rules.csi_period
        self._bss_hold = rules.radio.csi_hold_intervals > 0

    def count(self, message: m.Message, price: float = 0, lost: int = 0, refused: int = 0) -> None:
        """Count a message, whether or not it arrives."""
        self.tally.messages[message.kind] += 1
        self.tally.bytes[message.kind] += message.payload_bytes
        if self.observer is not None:
            self.observer(message, price, lost, refused)

    def csi(
        self, report: m.CsiReport, block: range, awaited: bool, backhaul: int = 0
    ) -> list[m.Message]:
        """Take a UE's CSI for a block, which its BS may or may not be waiting for.

        It takes `backhaul` intervals to get there. A sounding is never held, and is lost if late.
        """
        starts = period_starts(block, self._csi_period)
        counted = int(starts[0] < block.start)  # with the block in which its period began
        sent = len(starts) - counted
        price = self._ledger.charge((report.bs, report.ue), block)
        if price is None:
            self._count_fates(self.tally.csi, report, sent, None)
            return [self.missing(report.bs, report.ue, block, backhaul)] if awaited else []
        out: list[m.Message] = []
        lost = sent
        if awaited:
            arrived, repeated = self._impair_csi(report, block, starts, backhaul)
            out = [arrived] * (1 + repeated)
            lost = 0 if arrived.heard is None else int(np.count_nonzero(~arrived.heard[counted:]))
        self._ledger.note_lost(lost)
        self._count_fates(self.tally.csi, report, sent, price, lost)
        return out

    def missing(self, bs: int, ue: int, block: range, backhaul: int) -> m.CsiMissing:
        """Return what stands in for a report that a BS awaits in vain."""
        held = self.held.during((bs, ue), block) if self._bss_hold or backhaul else None
        stand_in = m.CsiMissing(ue, bs, block.start, len(block), held)
        self.count(stand_in)
        return stand_in

    def throughput(
        self, report: m.Throughput, block: range, awaited: bool, on_slice: bool
    ) -> list[m.Message]:
        """Take a UE's rates for a block. Each is of use if it comes within the frame."""
        if not awaited:
            self.count(self.rates.take(report, None, on_slice), lost=len(block))
            return []
        delay, repeated, lost = np.zeros(len(block), int), False, 0
        if struck := self._faults.strikes(report.kind):
            delay, repeated = self._faults.fate(report, block, self.tally.faults)
        arrived = report = self.rates.take(report, delay, on_slice)
        if struck:
            heard = np.arange(block.start, block.stop) + delay < self._frame_stop
            if lost := len(block) - int(np.count_nonzero(heard)):
                arrived = replace(report, rate_gbps=report.rate_gbps * heard, heard=heard)
        self.count(report, lost=lost)
        return [arrived] * (1 + repeated)

    def grant(self, grant: m.Grant, awaited: bool) -> tuple[int, list[m.Message]]:
        """Send a grant, which takes effect when it comes, unless its period is over by then.

        Returns:
            The interval from which the UE has it, or NEVER, and what is to be delivered.
        """
        delay, repeated = self._faults.fate_of_one(grant, grant.start, self.tally.faults)
        lost = not awaited or grant.start + delay >= grant.stop
        self._count_fates(self.tally.grants, grant, 1, 0, int(lost))
        if lost:
            return NEVER, []
        arrived = replace(grant, start=grant.start + delay) if delay else grant
        return arrived.start, [arrived] * (1 + repeated)

    def power_report(self, report: m.PowerReport, price: float | None) -> None:
        """Take a power report, which is refused if it has no price, and kept for the outcome."""
        lost = False
        if price is not None:
            delay, _ = self._faults.fate_of_one(report, report.start, self.tally.faults)
            lost = report.start + delay >= self._frame_stop
        self._count_fates(self.tally.power, report, 1, price, int(lost))
        verdict = Verdict.OVER_BUDGET if price is None else Verdict.CHARGED
        self.power_rows.append((report.start, report.ue, verdict, lost))
        if price is not None and not lost:
            bss, snr_db = np.array(report.bss, int), report.snr_db.astype(float)
            self.power.append(PowerMeasurement(report.ue, report.start, bss, snr_db))

    def measurements(self, report: m.BsReport, frame: range) -> None:
        """Take a BS's report of the frame, which is kept for the outcome."""
        if cut_off := self._faults.cut_off(report, frame.stop - 1):
            self.tally.faults["measurements.partition"] += 1
        else:
            self.reports.append(report)
        self.count(report, lost=len(frame) * cut_off)

    def _impair_csi(
        self, report: m.CsiReport, block: range, starts: range, backhaul: int
    ) -> tuple[m.CsiReport, bool]:
        """Return a report as its BS gets it, and whether it comes twice."""
        link, delay, repeated = (report.bs, report.ue), np.zeros(len(starts), int), False
        store = self.held if (self._bss_hold or backhaul) and report.server == UNSERVED else None
        if self._faults.strikes(report.kind):
            delay, repeated = self._faults.fate(report, starts, self.tally.faults, block.start)
        if not backhaul and not np.count_nonzero(delay):
            if store is not None:
                store.renew(link, starts[-1], report.channel[:, -1])
            return report, repeated
        heard, held = delay == 0, None
        if store is not None:
            heard = delay <= MAX_LATE_INTERVALS
            store.add(link, (np.array(starts) + backhaul + delay)[heard], report.channel[:, heard])
            held = store.during(link, block)
        return replace(report, channel=report.channel * heard, heard=heard, held=held), repeated

    def _count_fates(
        self, fates: Counter[str], message: m.Message, sent: int, price: float | None, lost: int = 0
    ) -> None:
        """Count a message of `sent` reports, which are all refused if it has no price."""
        refused = sent if price is None else 0
        fates["sent"] += sent
        if refused:
            fates["refused"] += refused
        else:
            fates["delivered"] += sent - lost
        if lost:
            fates["lost"] += lost
        self.count(message, price or 0, lost, refused)
