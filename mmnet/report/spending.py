"""Where the budgets went: each operator's spending over time, and the links that took it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mmnet.bus.records import Verdict
from mmnet.mac.plan import Plan
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Ints
from mmnet.report.figures import style
from mmnet.report.figures.style import GREY, INK, plain_text, series_style, styled
from mmnet.store.run_folder import RunFolder

_MOST_OPERATORS, _MOST_LINKS = 4, 12
_ON_DEMAND_HATCH = "//////"


class Spending:
    """What a run paid, in windows of time and by link.

    Attributes:
        mean: The mean cost of an interval, shaped (windows, operators).
        peak: That of the dearest interval, in the same shape.
        on_demand: The part of `mean` that on-demand links took.
        nulls: What each link that did not serve cost in a mean interval of the run, first while it
            was a standing link or was sounded, and then on demand; shaped (2, BSs, UEs).
        final_plan: With only those on-demand links that it got admitted, the busiest first.
    """

    def __init__(self, run: RunFolder, edges: Ints, final_plan: Plan) -> None:
        """The windows meet at the intervals in `edges`."""
        self._edges, self._roster, self._tariff = (
            edges,
            run.topology.roster,
            Tariff.of(run.topology),
        )
        tariff, pairs = self._tariff, (len(self._roster.bs), len(self._roster.ue))
        changes = np.zeros((run.intervals + 1, len(tariff.budget)))
        self.nulls, admitted = np.zeros((2, *pairs)), np.zeros(pairs, int)
        for record in run.records():
            plan, rows = record.log.frame.plan, record.reports
            rows = rows[
                (rows["verdict"] == Verdict.CHARGED) & (plan.serving[rows["ue"]] != rows["bs"])
            ]
            bs, ue, start, intervals = (rows[key] for key in ("bs", "ue", "start", "intervals"))
            listed = np.zeros(pairs, int)
            listed[tuple(plan.on_demand.T)] = 1
            on_demand, price = listed[bs, ue], tariff.price(bs, ue, serving=False)
            np.add.at(self.nulls, (on_demand, bs, ue), price * intervals / run.intervals)
            np.add.at(changes, (start, tariff.payer(bs, ue)), price * on_demand)
            np.add.at(changes, (start + intervals, tariff.payer(bs, ue)), -price * on_demand)
            if plan == final_plan:
                np.add.at(admitted, (bs, ue), intervals)
        starts, lengths = edges[:-1], np.diff(edges)[:, None]
        self.mean = np.add.reduceat(run.cost, starts) / lengths
        self.peak = np.maximum.reduceat(run.cost, starts)
        self.on_demand = np.add.reduceat(changes.cumsum(axis=0)[:-1], starts) / lengths
        use = admitted[tuple(final_plan.on_demand.T)]
        used = final_plan.on_demand[np.argsort(-use, kind="stable")[: np.count_nonzero(use)]]
        self.final_plan = Plan(final_plan.serving, final_plan.coordinate, final_plan.spectrum, used)

    @styled()
    def over_time(self, width_in: float) -> Figure:
        """Return a panel for each of the first operators, with its cost below its budget."""
        names = self._roster.operators[:_MOST_OPERATORS]
        figure = style.new_figure(width_in, 0.4 + 1.1 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for operator, (axes, name) in enumerate(zip(panels, names, strict=True)):
            mean, colour = self.mean[:, operator], series_style(operator).colour
            standing, budget = mean - self.on_demand[:, operator], self._tariff.budget[operator]
            axes.stairs(mean, self._edges, fill=True, fc="white", ec=colour, hatch=_ON_DEMAND_HATCH)
            axes.stairs(standing, self._edges, fill=True, fc=colour)
            peak = axes.stairs(self.peak[:, operator], self._edges, baseline=None, ec=INK, lw=0.6)
            limit = axes.axhline(budget, color=INK, linestyle="--", linewidth=0.9, label="budget")
            axes.set(ylabel=f"cost to {plain_text(name, 12)}", ylim=(0, 1.08 * budget or 1))
        peak.set_label("dearest interval")
        style.linear_time_axis(panels[-1], self._edges[-1])
        figure.align_ylabels()
        style.legend_below(figure, [*self._kinds(), peak, limit])
        return figure

    @styled()
    def by_link(self) -> Figure:
        """Return a bar for each of the dearest nulls, in the colour of the operator that paid."""
        cost, roster = self.nulls.sum(axis=0), self._roster
        dearest = np.argsort(-cost, axis=None)[: min(_MOST_LINKS, np.count_nonzero(cost))]
        bs, ue = np.unravel_index(dearest, cost.shape)
        payer = self._tariff.payer(bs, ue)
        standing, on_demand = self.nulls[:, bs, ue] / self._tariff.budget[payer]
        figure = style.new_figure(height_in=0.7 + 0.16 * len(dearest))
        axes, rows = figure.add_subplot(xlabel="mean cost, of its payer's budget"), range(len(bs))
        colours = [series_style(operator).colour for operator in payer]
        axes.barh(rows, standing, color=colours)
        axes.barh(rows, on_demand, left=standing, fc="white", ec=colours, hatch=_ON_DEMAND_HATCH)
        ends = zip(np.take(roster.bs.ids, bs), np.take(roster.ue.ids, ue), strict=True)
        axes.set_yticks(rows, [f"{plain_text(b, 14)} → {plain_text(u, 14)}" for b, u in ends])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(False, axis="y")
        payers = [
            Patch(fc=series_style(z).colour, label=f"{plain_text(roster.operators[z])} pays")
            for z in np.unique(payer)
        ]
        style.legend_below(figure, [*payers, *self._kinds()])
        return figure

    def _kinds(self) -> list[Patch]:
        on_demand = Patch(fc="white", ec=GREY, lw=0.6, hatch=_ON_DEMAND_HATCH, label="on demand")
        return [Patch(fc=GREY, label="standing"), *[on_demand] * bool(self.nulls[1].any())]
