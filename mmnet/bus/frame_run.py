"""One attempt at running one frame.

The frame runs as a series of allocations, each of which says who transmits and who listens. One
ends where a segment, a scheduling period or a mobility step ends, where a gap begins or ends, or
where a late grant arrives. The next begins only when all its blocks have closed, since grants
depend on what was delivered.
Within an allocation several blocks are open at once, because no block depends on another.

A block awaits one message of each kind from each node that takes part, and closes when it has them
all. CSI reports are not awaited: a UE's combiner closes its reports, and a BS gets a stand-in for
any that it expected and will not get. After the last block the BSs report, and the frame is done.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.allocation import Allocation
from mmnet.bus.delivery import Delivery
from mmnet.bus.exchange import ANSWERS, Answer, Exchange, answer_of
from mmnet.bus.ledger import Ledger
from mmnet.bus.outcome import gather
from mmnet.bus.periods import period_starts
from mmnet.bus.records import GRANT_ROW, POWER_ROW, Carryover, FrameLog, FrameRecord
from mmnet.bus.run_rules import RunRules
from mmnet.bus.schedule_tracker import NodeSchedule, Segment
from mmnet.bus.scheduling import Scheduling
from mmnet.mac.frames import Frame, Gap
from mmnet.mac.plan import Link
from mmnet.mac.schedulers import max_streams

_OF_LISTENERS, _OF_RECEIVERS = (m.Pilots, m.Combiner), (m.Received, m.Throughput)
_OF_MOVING_UES = m.ReferencePower, m.PowerReport
_IDLE = Allocation({}, {}, {}, {})

# The schedules that the nodes have, each with the links of the last allocation since, if any.
Delivered = dict[NodeSchedule, m.BsLinks | tuple[tuple[int, ...], bool] | None]


class FrameRun:
    """Call `advance` to send what is due, and `route` with each answer, until it is `done`."""

    def __init__(
        self,
        rules: RunRules,
        frame: Frame,
        segments: list[Segment],
        past: Carryover,
        delivered: Delivered,
    ) -> None:
        """`delivered` is kept up to date."""
        self.frame = frame
        self._rules = rules
        self._delivered = delivered
        self._ledger = Ledger(rules.tariff, frame)
        self._scheduling: Scheduling | None = None
        if rules.period is not None:
            interval_s = rules.topology.run.interval_ms / 1e3
            self._scheduling = Scheduling(frame, rules.period, interval_s, rules.queues, past)
        self.delivery = Delivery(frame, rules, self._ledger, past)
        self._held, self._rates = self.delivery.held, self.delivery.rates

        self._coming = deque(segments)
        self._segment = segments[0]
        self._now = self._segment_stop = self._allocation_stop = frame.start  # now: not yet opened
        self._open: dict[int, Exchange] = {}  # by their first interval
        self._ending = False

        self._allocation = _IDLE
        self._granted: tuple[list[Link], list[int]] | None = None  # what it was made from
        self._gap: Gap | None = None  # the one that is running
        self._answers: frozenset[Answer] = frozenset()  # that each of its blocks awaits
        self._silent: list[int] = []  # UEs whose CSI a BS awaits, and that will send none
        self._step = range(0)  # the running mobility step, cut to the running segment
        self._moving_ues: list[int] = []  # those that were up as the step began
        self._power_prices: dict[int, float] = {}

    @property
    def done(self) -> bool:
        """Whether the frame has been run, and all have reported."""
        return self._ending and not self._open

    @property
    def idle(self) -> bool:
        """Whether nothing is in flight, so that only `advance` can move the frame on."""
        return not self._open

    def awaited(self) -> list[str]:
        """Return the addresses of those who hold up the oldest exchange."""
        return self._open[min(self._open)].holding_up() if self._open else []

    def advance(self, horizon: int) -> list[m.Message]:
        """Open what can be opened, short of the interval `horizon`."""
        out: list[m.Message] = []
        while len(self._open) < self._rules.open_blocks and not self._ending:
            if self._now < self._allocation_stop:
                block = self._rules.block_from(self._now, self._allocation_stop)
                if block.stop > horizon:
                    break
                out += self._open_block(block)
                self._now = block.stop
            elif self._open:
                break
            else:
                out += self._counted(self._move_on())
        return out

    def route(self, message: m.Message) -> list[m.Message]:
        """Take a role's message, and return what is to be delivered."""
        exchange = self._open.get(getattr(message, "start", -1))
        if exchange is None:
            return self._reject("unexpected")
        if type(message) is m.CsiReport:
            return self._route_csi(message, exchange)
        if type(message) not in ANSWERS:
            return self._pass_on(message, exchange)
        answer = answer_of(message)
        if answer not in exchange.awaited:
            return self._reject("duplicate" if answer in exchange.asked else "unexpected")
        if not message.fits(exchange.expected):
            return self._reject("malformed")
        exchange.awaited.remove(answer)
        out = self._take(message, exchange)
        if not exchange.awaited:
            self._ledger.settle(exchange.span)
            del self._open[exchange.span.start]
        return out

    def record(self, log: FrameLog) -> FrameRecord:
        """Return the record of the finished frame, with its carryover filled into `log`."""
        rules, scheduling, link_gbps = self._rules, self._scheduling, self._rates.gbps
        reports, power = self.delivery.reports, self.delivery.power
        load, carryover, grants = None, Carryover(), np.empty(0, GRANT_ROW)
        by_interval = delivered = np.ascontiguousarray(link_gbps.T)
        if scheduling is not None:
            cut_off = rules.faults.partitioned(self.frame.stop - 1)
            connected = np.array([name not in cut_off for name in rules.roster.operators])
            load = scheduling.load(link_gbps, connected[rules.roster.ue.operator])
            carryover, grants = scheduling.carryover(), scheduling.grant_rows.array()
            delivered = np.ascontiguousarray(scheduling.delivered_gbps(link_gbps).T)
        if rules.radio.csi_hold_intervals or rules.topology.backhaul_intervals.any():
            carryover = replace(carryover, held_csi=self._held.rows_at(self.frame.stop))
        if self._rates.adaptation is not None:
            carryover = replace(carryover, outer_loop=self._rates.adaptation.state)
        return FrameRecord(
            replace(log, carryover=carryover),
            gather(rules.roster, self._segment.bs, reports, load, power),
            delivered,
            self._ledger.cost,
            self._ledger.reports.array(),
            by_interval,
            grants,
            np.array(sorted(self.delivery.power_rows), POWER_ROW),
            self._ledger.on_demand.array(),
            self._rates.sinr_db(),
        )

    # Moving from one allocation to the next.

    def _move_on(self) -> list[m.Message]:
        """With nothing in flight, begin whatever is due: a segment, grants, or an allocation."""
        now, scheduling = self._now, self._scheduling
        if scheduling is not None:
            self._rates.check(range(scheduling.served_until, now))
            scheduling.serve(now, self._rates.gbps)
        if now == self.frame.stop:
            return self._ask_for_reports()
        out = self._begin(self._coming.popleft()) if now == self._segment_stop else []
        if scheduling is not None and scheduling.due(now):
            backlogs = scheduling.open_period(self._segment, now)
            if backlogs:
                waiting = {b.bs: m.BsLinks(tuple(b.ues.tolist()), 0) for b in backlogs}
                self._await(range(now, now), waiting, frozenset((m.GrantList, b) for b in waiting))
                return [*out, *backlogs]
        return out + self._allocate()

    def _begin(self, segment: Segment) -> list[m.Message]:
        self._segment, self._segment_stop = segment, segment.stop
        self._ledger.begin(segment)
        if self._scheduling is not None:
            self._scheduling.begin(segment)
        self._held.keep_only(lambda bs, _: bs in segment.bs)  # the others have crashed or left
        self._step = range(segment.start, segment.start)
        schedules: list[NodeSchedule] = [*segment.bs.values(), *segment.ue.values()]
        news = [schedule for schedule in schedules if schedule not in self._delivered]
        kept = {schedule: self._delivered.get(schedule) for schedule in schedules}
        self._delivered.clear()
        self._delivered.update(kept)
        return [*news, *segment.repeated]

    def _allocate(self) -> list[m.Message]:
        now, segment, step = self._now, self._segment, self._rules.step
        changed = now == self._step.stop
        if changed:
            self._step = range(now, segment.stop)
            if step is not None:
                self._step = range(now, min(now - now % step + step, segment.stop))
                _, self._moving_ues = self._rules.up(now - now % step)
            self._power_prices = self._ledger.charge_power(self._moving_ues, self._step)
        if self._scheduling is None:  # every UE that is served has a stream
            streams, stop = [(bs, ue) for bs, ue in segment.served.tolist()], self._step.stop
            active = [ue for ue in range(segment.ue_count) if ue not in segment.in_handover]
        else:
            streams, active, stop = self._scheduling.in_force(segment, now)
        gap = next((gap for gap in self.frame.gaps if gap.stop > now), None)
        if gap is not None and now < gap.start:
            stop, gap = min(stop, gap.start), None
        if gap is not self._gap:
            self._ledger.reports.cut()
            self._gap, changed = gap, True
        self._allocation_stop = min(stop, self._step.stop, gap.stop if gap else stop)
        out: list[m.Message] = []
        if changed or (streams, active) != self._granted:
            self._granted = streams, active
            on_demand = self._ledger.admit(active, (bs for bs, _ in streams))
            out = self._adopt(Allocation.of(segment, streams, active, on_demand, self._soundings()))
        span, period = range(now, self._allocation_stop), self._rules.csi_period
        reports = len(span[-now % period :: period])
        self._ledger.note_on_demand(span, reports, self.delivery.tally.on_demand)
        return out

    def _soundings(self) -> list[list[int]]:
        """Admit the running gap's soundings, among the nodes that know of this frame."""
        segment, start = self._segment, self.frame.start
        if self._gap is None:
            return []
        bss = [bs for bs, schedule in segment.bs.items() if schedule.start == start]
        ues = {ue for ue, schedule in segment.ue.items() if schedule.start == start}
        bs, ue, server = self._gap.soundings.T
        ready = np.isin(bs, bss) & np.isin(server, bss) & np.isin(ue, [*ues - segment.in_handover])
        return self._ledger.admit_soundings(self._gap.soundings[ready], self.frame.plan.serving)

    def _adopt(self, allocation: Allocation) -> list[m.Message]:
        self._allocation = allocation
        # What crosses the backhaul is of use only while its link stays admitted.
        self._held.keep_only(
            lambda bs, ue: bs in allocation.awaiting.get(ue, ()) or not self._backhaul(bs, ue)
        )
        self._silent = [ue for ue in allocation.awaiting if ue not in allocation.ue]
        answers: list[Answer] = [(kind, ue) for ue in allocation.ue for kind in _OF_LISTENERS]
        receivers = allocation.ue.keys() - allocation.sounding.keys()
        answers += [(kind, ue) for ue in receivers for kind in _OF_RECEIVERS]
        answers += [(m.Precoders, bs) for bs, links in allocation.bs.items() if links.streams]
        self._answers = frozenset(answers)
        out = list(self._tell_nodes(allocation))
        if answers:
            out.append(allocation.activity(self._segment, range(self._now, self._step.stop)))
        return out

    def _tell_nodes(self, allocation: Allocation) -> Iterator[m.Message]:
        """Send an allocation to each node whose links are not those that it last heard of."""
        delivered = self._delivered
        for bs, links in allocation.bs.items():
            own = self._segment.bs[bs]
            if links != (delivered[own] or (own.told, own.streams)):
                delivered[own] = links
                yield m.BsAllocation(bs, self._now, *links)
        for ue, bss in allocation.ue.items():
            held, points_only = self._segment.ue[ue], allocation.sounding.get(ue, False)
            if (bss, points_only) != (delivered[held] or (held.told, False)):
                delivered[held] = bss, points_only
                span = held.start, held.stop
                yield m.UeAllocation(ue, *span, bss, held.exclusive, points_only=points_only)

    def _open_block(self, block: range) -> list[m.Message]:
        out: list[m.Message] = []
        answers, step = self._answers, self._rules.step
        if self._moving_ues and step is not None and block.start % step == 0:
            bss, ues = self._rules.up(block.start)
            answers = answers.union((kind, ue) for ue in ues for kind in _OF_MOVING_UES)
            out.append(m.MeasurePower(block.start, tuple(bss), tuple(ues)))
        if not answers:
            return []
        exchange = self._await(block, self._allocation.bs, answers)
        if not self._answers:
            return self._counted(out)
        self._counted(out := [*out, m.Tick(block.start, len(block))])
        return out + [mark for ue in self._silent for mark in self._missing(ue, exchange)]

    def _ask_for_reports(self) -> list[m.Message]:
        """Ask each BS that holds the frame's schedule. Even an empty report shows that it is up."""
        self._ending, frame = True, range(self.frame.start, self.frame.stop)
        self._rates.check(frame)
        schedules = [s for s in self._segment.bs.values() if s.start == frame.start]
        if schedules:
            asked = [self.frame.plan.on_demand, *(gap.soundings[:, :2] for gap in self.frame.gaps)]
            bs, ue = np.concatenate(asked).T
            links = {
                s.bs: m.BsLinks((*s.told, *ue[bs == s.bs].tolist()), s.streams) for s in schedules
            }
            self._await(frame, links, frozenset((m.BsReport, bs) for bs in links))
        return [m.FrameEnd(schedule.bs, frame.start) for schedule in schedules]

    def _await(
        self, span: range, bs_links: Mapping[int, m.BsLinks], answers: frozenset[Answer]
    ) -> Exchange:
        rules = self._rules
        expected = m.Expected(
            len(span),
            len(period_starts(span, rules.csi_period)),
            len(period_starts(span, rules.period)) if rules.period else 0,
            rules.radio.bs_antennas,
            max_streams(rules.topology.scheduler, rules.radio),
            rules.topology.mobility.listed_bss,
            len(rules.roster.bs),
            len(rules.roster.ue),
            bs_links,
            self._allocation.ue,
            rules.radio.subbands,
        )
        exchange = self._open[span.start] = Exchange(span, expected, answers)
        return exchange

    # Taking the roles' messages.

    def _take(self, message: m.Message, exchange: Exchange) -> list[m.Message]:
        """Act on an answer that was awaited, and that fits."""
        if type(message) is m.Throughput:
            awaited = message.bs in self._allocation.awaiting.get(message.ue, ())
            on_slice = self._segment.ue[message.ue].exclusive
            return self.delivery.throughput(message, exchange.span, awaited, on_slice)
        if type(message) is m.PowerReport:
            self.delivery.power_report(message, self._power_prices.get(message.ue))
            return []
        if type(message) is m.BsReport:
            self.delivery.measurements(message, exchange.span)
            return []
        self.delivery.count(message)
        if type(message) is m.Combiner:
            return [message, *self._missing(message.ue, exchange)]
        if type(message) is m.GrantList and self._scheduling is not None:
            return self._send_grants(message, self._scheduling)
        return [message]

    def _route_csi(self, report: m.CsiReport, exchange: Exchange) -> list[m.Message]:
        if self._ending or not exchange.span:
            return self._reject("unexpected")
        if not report.fits(exchange.expected):
            return self._reject("malformed")
        if (report.bs, report.ue) in exchange.reported:
            return self._reject("duplicate")
        exchange.reported.add((report.bs, report.ue))
        # After the UE's combiner, the BS has had a stand-in for this report.
        in_time = (m.Combiner, report.ue) in exchange.awaited
        if report.ue in self._allocation.sounding:
            sounding = replace(report, server=self._allocation.ue[report.ue][0])
            return self.delivery.csi(sounding, exchange.span, in_time)
        awaited = in_time and report.bs in self._allocation.awaiting.get(report.ue, ())
        backhaul = self._backhaul(report.bs, report.ue)
        return self.delivery.csi(report, exchange.span, awaited, backhaul)

    def _backhaul(self, bs: int, ue: int) -> int:
        """Return how long a UE's reports take to a BS, if nothing goes wrong."""
        serves = self._segment.server(ue) == bs
        return 0 if serves else int(self._rules.topology.backhaul_intervals[bs, ue])

    def _missing(self, ue: int, exchange: Exchange) -> list[m.Message]:
        return [
            self.delivery.missing(bs, ue, exchange.span, self._backhaul(bs, ue))
            for bs in self._allocation.awaiting.get(ue, ())
            if (bs, ue) not in exchange.reported
        ]

    def _send_grants(self, grants: m.GrantList, scheduling: Scheduling) -> list[m.Message]:
        out: list[m.Message] = []
        bs, start = grants.bs, grants.start
        for ue in grants.ues:
            grant = m.Grant(bs, ue, start, scheduling.period_stop(start))
            arrival, messages = self.delivery.grant(grant, self._segment.server(ue) == bs)
            scheduling.grant((bs, ue), arrival)
            out += messages
        return out

    def _pass_on(self, message: m.Message, exchange: Exchange) -> list[m.Message]:
        """Deliver a kind of message in which the bus has no part."""
        if not {m.BUS, m.CLOUD}.isdisjoint(message.route) or isinstance(message, m.Grant):
            return self._reject("unexpected")
        if not message.fits(exchange.expected):
            return self._reject("malformed")
        return self._counted([message])

    def _counted(self, messages: Iterable[m.Message]) -> list[m.Message]:
        out = list(messages)
        for message in out:
            self.delivery.count(message)
        return out

    def _reject(self, reason: str) -> list[m.Message]:
        self.delivery.tally.rejected[reason] += 1
        return []
