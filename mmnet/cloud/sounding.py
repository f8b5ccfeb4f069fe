"""The one choice of what to measure: which links are worth sounding, and how they fill the gaps.

An answer is worth a share of what is at stake on its link, for as long as the knowledge lasts. A
sounding costs its UE a gap, and its operator the nulls that its price displaces. All of these are
stated in the ln of the UE's rate over that time, and a link is sounded if it repays its cost.
"""

from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.conditions import Conditions
from mmnet.cloud.learning.knowledge import Knowledge
from mmnet.cloud.null_rule import null_worth, per_price
from mmnet.cloud.problem import SERVED, Problem
from mmnet.cloud.search.objective import strength_rank
from mmnet.mac.admission import Bill
from mmnet.mac.frames import Frame, Gap, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Floats, Ints, sums_before

# With this slope the logistic curve stands for the normal one, and leaves room for a surprise.
_LOGISTIC = 1.7


class Questions(NamedTuple):
    """Soundings as in `Gap`, and what each answer is expected to add to the ln of its UE's rate."""

    soundings: Ints
    worth: Floats


class _Ask(NamedTuple):
    row: int
    bs: int
    ue: int
    server: int
    payer: int
    price: float
    worth: float


def open_questions(
    briefing: Briefing,
    knowledge: Knowledge,
    problem: Problem,
    states: tuple[Ints, Ints],
    busy_share: float,
    by_pointing: bool,
) -> Questions:
    """Return what is unknown of the problem's links, and how much it could matter.

    `states` are the one that operates and the best that was found. With `by_pointing`, a link is
    measured apart for each server that its UE may point at.
    """
    strength, variance = knowledge.fit.pooled_by_site()
    current = (states[0] == SERVED) & problem.may_coordinate
    own, own_variance = ((values * current).sum(axis=1)[:, None] for values in (strength, variance))
    spread = np.sqrt(variance + own_variance + (tuning.RIVAL_SPREAD * busy_share) ** 2)
    rival = problem.may_serve / (1 + np.exp((_LOGISTIC * (own - strength) / spread).clip(max=50)))
    serves = np.where(current | (states[1] == SERVED) & problem.may_serve, 1, rival)
    likeliest = problem.may_serve & (strength_rank(serves, problem.may_serve) < tuning.POINTINGS)
    pointings = np.nonzero(likeliest | current if by_pointing else current)
    pointing, slot = np.nonzero(problem.may_coordinate[pointings[0]])
    ue, own_slot = pointings[0][pointing], pointings[1][pointing]
    faced = slot == own_slot

    log_signal = strength[ue, own_slot] + np.log(
        briefing.radio.bs_antennas * briefing.radio.ue_antennas
    )
    # A UE that gets less than predicted may have an interferer that has not been measured.
    hoped = strength + np.sqrt(variance) - np.minimum(knowledge.residuals.log_ratio, 0)[:, None]
    as_interferer = serves[ue, own_slot] * busy_share**2 * null_worth(log_signal, hoped[ue, slot])
    nats = np.logaddexp(1, own[ue, 0] - strength[ue, own_slot] + log_signal)  # of its present rate
    rates_server = faced | (not by_pointing)
    at_stake = np.maximum(as_interferer, rates_server * serves[ue, slot] / nats)

    period = briefing.radio.csi_period_intervals
    reports = knowledge.independent(np.full(len(ue), float(tuning.GAP_REPORTS)), period)
    precision = knowledge.fit.added_precision(faced.astype(int), ue, slot, reports)
    learned = variance[ue, slot] - 1 / (1 / variance[ue, slot] + precision)
    # A BS that proves stronger takes the UE over at once, so all of that gain counts.
    step, lead = np.sqrt(learned) / _LOGISTIC + 1e-9, (strength - own)[ue, slot]
    takes_over = rates_server * (problem.may_serve & ~current)[ue, slot]
    handover = takes_over * step * np.logaddexp(0, -np.abs(lead) / step) / nats
    if by_pointing:  # its directions are unknown until a few reports have come
        measured = knowledge.spatial.measured
        count = measured.table["count"][measured.rows(ue, slot, own_slot)]
        learned += np.exp(-count * reports / tuning.GAP_REPORTS / 2)
    learned += knowledge.suspect[ue, slot] * rates_server
    at_stake = np.maximum(at_stake, knowledge.suspect[ue, slot] * tuning.NULLS_WORTH)
    worth = handover + tuning.ANSWER_WORTH * at_stake * learned / (1 + np.sqrt(learned))
    return Questions(np.column_stack([problem.bs[ue, slot], ue, problem.bs[ue, own_slot]]), worth)


class Sounder:
    """Turns questions into gaps, within the budgets."""

    def __init__(self, briefing: Briefing, conditions: Conditions) -> None:
        self._briefing, self._conditions = briefing, conditions
        self._tariff = briefing.problem.tariff
        self._length = tuning.GAP_REPORTS * briefing.radio.csi_period_intervals
        self._unanswered = np.zeros(len(briefing.problem.bs))  # frames in a row, by UE
        self._granted = np.full(len(self._unanswered), not briefing.file_bits)  # of late

    @property
    def longest_frame(self) -> int:
        """How long a frame of gaps is at most."""
        return tuning.GAPS_PER_FRAME * self._briefing.whole_periods(self._length)

    def worthwhile(
        self, questions: list[Questions], serving: Ints, nulls_worth: float
    ) -> Questions:
        """Return the questions that repay their cost, the best first, with their net worth.

        A UE pays for a gap once, however many links it measures in it. So the questions that best
        repay a gap together all take the rank of that bundle.
        """
        none = Questions(np.zeros((0, 3), int), np.zeros(0))
        soundings, worth = (np.concatenate(parts) for parts in zip(none, *questions, strict=True))
        (bs, ue, _), tariff = soundings.T, self._tariff
        payer, price = tariff.payer(bs, ue), tariff.price(bs, ue, serving[ue] == bs)
        ues = np.bincount(tariff.ue_operator, minlength=len(tariff.budget))
        displaced = nulls_worth * (ues / np.maximum(tariff.budget, 1e-100))[payer] * price
        worth = worth * 0.5 ** self._unanswered[ue] - self._gap_cost * displaced
        kept = np.flatnonzero((worth > 0) & (price <= self._spare(serving)[payer]))
        kept = kept[np.argsort(-per_price(worth[kept], price[kept]), kind="stable")]
        soundings, worth, price = soundings[kept], worth[kept], price[kept]
        pointing = soundings[:, 1:] @ (len(tariff.bs_operator), 1)
        total_worth, total_price = sums_before(each := np.stack([worth, price]), pointing) + each
        bundle = np.zeros(len(serving) * len(tariff.bs_operator))
        np.maximum.at(bundle, pointing, per_price(total_worth - self._gap_cost, total_price))
        merit = np.minimum(per_price(worth, price), bundle[pointing])
        order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit)]
        return Questions(soundings[order], worth[order])

    def gaps(self, questions: Questions, serving: Ints, frame: range) -> tuple[Gap, ...]:
        """Fill a frame's gaps with worthwhile questions, in their order."""
        (bs, ue, _), tariff = questions.soundings.T, self._tariff
        payer, price = tariff.payer(bs, ue), tariff.price(bs, ue, serving[ue] == bs)
        room = self._spare(serving)
        if self._briefing.grants_vary:
            dearest = np.zeros(len(room))
            np.maximum.at(dearest, payer, price)
            room = np.maximum(tuning.SOUNDING_SHARE * room, dearest)
        columns = np.arange(len(bs)), *questions.soundings.T, payer, price, questions.worth
        left: dict[tuple[int, ...], _Ask] = {}  # two planners may ask the same
        for ask in map(_Ask, *(column.tolist() for column in columns)):
            left.setdefault((ask.bs, ask.ue, ask.server), ask)
        period, stride = self._briefing.period_intervals, self._briefing.whole_periods(self._length)
        gaps = []
        for start in range(
            frame.start + -frame.start % period, frame.stop - self._length + 1, stride
        ):
            if not (rows := self._fill_gap(left, room.tolist())):
                break
            gaps.append(
                Gap(start, start + self._length, questions.soundings[rows].astype(np.int32))
            )
        return tuple(gaps)

    def _fill_gap(self, left: dict[tuple[int, ...], _Ask], room: list[float]) -> list[int]:
        """Take the questions of one gap out of `left`, and return their rows."""
        by_ue: dict[int, list[_Ask]] = {}
        for ask in left.values():
            if ask.price <= room[ask.payer]:
                taken = by_ue.setdefault(ask.ue, [])
                if not taken or taken[0].server == ask.server:
                    taken.append(ask)
                    room[ask.payer] -= ask.price
        repaid = (asks for asks in by_ue.values() if sum(a.worth for a in asks) > self._gap_cost)
        return [left.pop((ask.bs, ask.ue, ask.server)).row for asks in repaid for ask in asks]

    def leave_room(self, plan: Plan, gaps: tuple[Gap, ...], strength: Floats) -> Plan:
        """Drop the plan's least useful nulls, until the gaps' soundings can be expected to fit.

        `strength` ranks the standing nulls, and is shaped like a state.
        """
        tariff, conditions, serving = self._tariff, self._conditions, plan.serving
        needed = np.zeros(len(tariff.budget))
        for bs, ue, _ in (gap.soundings.T for gap in gaps):
            prices = tariff.price(bs, ue, serving[ue] == bs)
            needed = np.maximum(needed, np.bincount(tariff.payer(bs, ue), prices, len(needed)))
        bill = Bill(tariff, tariff.limit - self._spare(serving) + needed)

        # A UE that has just had a grant is likely to keep it, and any other may get a file.
        typical = max(self._granted.mean(), conditions.granted_share)
        granted = (self._granted + typical) / 2
        silent, served = np.ones(len(tariff.bs_operator)), serving != UNSERVED
        np.multiply.at(silent, serving[served], 1 - granted[served])

        def affordable(links: Ints, sending: Floats) -> Ints:
            bs, ue = links.T
            prices = granted[ue] * sending[bs] * tariff.price(bs, ue, serving=False)
            return links[bill.admit(tariff.payer(bs, ue).tolist(), prices.tolist())]

        bs, ue = plan.coordinate.T
        strongest = np.argsort(-strength[ue, self._briefing.problem.slot[bs, ue]], kind="stable")
        standing = affordable(plan.coordinate[strongest], np.ones_like(silent))
        on_demand = affordable(plan.on_demand, 1 - silent)
        return Plan.of(serving, standing, plan.spectrum, on_demand)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Ask less and less of a UE that does not answer, and try again as time passes."""
        self._unanswered *= 0.5 ** (frame.intervals / self._briefing.intervals(tuning.MEMORY_S) / 4)
        self._unanswered[[ue for gap in frame.gaps for ue in gap.soundings[:, 1].tolist()]] += 1
        self._unanswered[[link.ue for link in measurements.csi if link.server != UNSERVED]] = 0
        if measurements.load is not None:
            self._granted = measurements.load.period_granted[-1]

    @property
    def _gap_cost(self) -> float:
        return self._length / self._conditions.tenure

    def _spare(self, serving: Ints) -> Floats:
        """Return what the serving links and the power reports leave of each budget, on average."""
        tariff, served = self._tariff, np.flatnonzero(serving != UNSERVED)
        links = np.bincount(tariff.payer(serving[served], served), minlength=len(tariff.budget))
        cost = tariff.served_price * self._conditions.granted_share * links
        return tariff.limit - tariff.power_report_cost - cost
