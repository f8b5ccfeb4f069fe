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
from mmnet.ndarrays import Floats, Ints


class Questions(NamedTuple):
    """Soundings as in `Gap`, and what each answer is expected to add to the ln of its UE's rate."""

    soundings: Ints
    worth: Floats


class _Ask(NamedTuple):
    row: int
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
    # The logistic curve stands for the normal one, and leaves more room for a surprise.
    rival = problem.may_serve / (1 + np.exp((1.7 * (own - strength) / spread).clip(max=50)))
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
    as_server = serves[ue, slot] / np.logaddexp(1, own[ue, 0] - strength[ue, own_slot] + log_signal)
    at_stake = np.maximum(as_interferer, as_server * (faced | (not by_pointing)))

    period = briefing.radio.csi_period_intervals
    reports = knowledge.independent(np.full(len(ue), float(tuning.GAP_REPORTS)), period)
    precision = knowledge.fit.added_precision(faced.astype(int), ue, slot, reports)
    learned = variance[ue, slot] - 1 / (1 / variance[ue, slot] + precision)
    if by_pointing:  # its directions are unknown until a few reports have come
        measured = knowledge.spatial.measured
        count = measured.table["count"][measured.rows(ue, slot, own_slot)]
        learned += np.exp(-count * reports / tuning.GAP_REPORTS / 2)
    learned += knowledge.suspect[ue, slot] * (faced | (not by_pointing))
    at_stake = np.maximum(at_stake, knowledge.suspect[ue, slot] * tuning.NULLS_WORTH)
    worth = tuning.ANSWER_WORTH * at_stake * learned / (1 + np.sqrt(learned))
    return Questions(np.column_stack([problem.bs[ue, slot], ue, problem.bs[ue, own_slot]]), worth)


class Sounder:
    """Turns questions into gaps, within the budgets."""

    def __init__(self, briefing: Briefing, conditions: Conditions) -> None:
        self._briefing, self._conditions = briefing, conditions
        self._tariff = briefing.problem.tariff
        self._length = tuning.GAP_REPORTS * briefing.radio.csi_period_intervals
        adapts = briefing.radio.link_adaptation == "reported"
        self._nulls_worth = tuning.ADAPTED_NULLS_WORTH if adapts else tuning.NULLS_WORTH
        self._unanswered = np.zeros(len(briefing.problem.bs))  # gaps in a row, by UE

    @property
    def longest_frame(self) -> int:
        """How long a frame of gaps is at most."""
        return tuning.GAPS_PER_FRAME * self._briefing.whole_periods(self._length)

    def worthwhile(self, questions: list[Questions], serving: Ints) -> Questions:
        """Return the questions that repay their cost, each with its worth beyond its price."""
        none = Questions(np.zeros((0, 3), int), np.zeros(0))
        soundings, worth = (np.concatenate(parts) for parts in zip(none, *questions, strict=True))
        (bs, ue, _), tariff = soundings.T, self._tariff
        payer, price = tariff.payer(bs, ue), tariff.price(bs, ue, serving[ue] == bs)
        ues = np.bincount(tariff.ue_operator, minlength=len(tariff.budget))
        displaced = self._nulls_worth * (ues / np.maximum(tariff.budget, 1e-100))[payer] * price
        worth = worth * 0.5 ** self._unanswered[ue] - self._gap_cost * displaced
        kept = np.flatnonzero((worth > 0) & (price <= self._spare(serving)[payer]))
        _, group = np.unique(
            soundings[kept, 1:] @ (len(tariff.bs_operator), 1), return_inverse=True
        )
        kept = kept[np.bincount(group, worth[kept])[group] > self._gap_cost]
        kept = kept[np.argsort(-per_price(worth[kept], price[kept]), kind="stable")]
        return Questions(soundings[kept], worth[kept])

    def gaps(self, questions: Questions, serving: Ints, frame: range) -> tuple[Gap, ...]:
        """Fill a frame's gaps with worthwhile questions: first the UEs that gain most for money."""
        (bs, ue, _), tariff = questions.soundings.T, self._tariff
        payer, price = tariff.payer(bs, ue), tariff.price(bs, ue, serving[ue] == bs)
        room = self._spare(serving)
        if self._briefing.grants_vary:
            dearest = np.zeros(len(room))
            np.maximum.at(dearest, payer, price)
            room = np.maximum(tuning.SOUNDING_SHARE * room, dearest)
        asks = map(_Ask, range(len(bs)), payer.tolist(), price.tolist(), questions.worth.tolist())
        pointings: dict[tuple[int, int], dict[int, _Ask]] = {}  # by UE and server, then by BS
        for (one_bs, one_ue, server), ask in zip(questions.soundings.tolist(), asks, strict=True):
            pointings.setdefault((one_ue, server), {}).setdefault(one_bs, ask)
        left = {pointing: [*by_bs.values()] for pointing, by_bs in pointings.items()}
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

    def _fill_gap(self, left: dict[tuple[int, int], list[_Ask]], room: list[float]) -> list[int]:
        """Take the questions of one gap out of `left`, and return their rows."""

        def merit(asks: list[_Ask]) -> float:  # a dear link would never fit after the cheap ones
            return sum(ask.worth for ask in asks) / (1e-9 + sum(ask.price for ask in asks)) ** 0.5

        taken: dict[int, list[_Ask]] = {}
        for (ue, server), asks in sorted(left.items(), key=lambda item: -merit(item[1])):
            if ue in taken:
                continue
            fitting, rest = [], room.copy()
            for ask in asks:
                if ask.price <= rest[ask.payer]:
                    rest[ask.payer] -= ask.price
                    fitting.append(ask)
            if sum(ask.worth for ask in fitting) > self._gap_cost:
                taken[ue], room = fitting, rest
                left[ue, server] = [ask for ask in asks if ask not in fitting]
        return [ask.row for asks in taken.values() for ask in asks]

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

        def affordable(links: Ints, wanted_share: float) -> Ints:
            bs, ue = links.T
            prices = wanted_share * tariff.price(bs, ue, serving=False)
            return links[bill.admit(tariff.payer(bs, ue).tolist(), prices.tolist())]

        bs, ue = plan.coordinate.T
        strongest = np.argsort(-strength[ue, self._briefing.problem.slot[bs, ue]], kind="stable")
        standing = affordable(plan.coordinate[strongest], conditions.granted_share)
        on_demand = affordable(plan.on_demand, conditions.granted_share * conditions.busy_share)
        return Plan.of(serving, standing, plan.spectrum, on_demand)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Ask less and less of a UE that does not answer, and try again as time passes."""
        self._unanswered *= 0.5 ** (frame.intervals / self._briefing.intervals(tuning.MEMORY_S) / 4)
        for gap in frame.gaps:
            self._unanswered[gap.soundings[:, 1]] += 1
        self._unanswered[[link.ue for link in measurements.csi if link.server != UNSERVED]] = 0

    @property
    def _gap_cost(self) -> float:
        return self._length / self._conditions.tenure

    def _spare(self, serving: Ints) -> Floats:
        """Return what the serving links and the power reports leave of each budget, on average."""
        tariff, served = self._tariff, np.flatnonzero(serving != UNSERVED)
        links = np.bincount(tariff.payer(serving[served], served), minlength=len(tariff.budget))
        cost = tariff.served_price * self._conditions.granted_share * links
        return tariff.limit - tariff.power_report_cost - cost
