"""Which figures a report has, and what it says under each. A figure with no data is left out."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mmnet.mac.plan import Plan
from mmnet.report import charts, timelines
from mmnet.report.curve import learning_curve, rate_distribution
from mmnet.report.figures.network_map import MOST_ON_DEMAND, gain_map_figure, map_figure
from mmnet.report.figures.style import COLUMN_IN, PAGE_IN, plain_text
from mmnet.report.run_data import RunData
from mmnet.store.summary import HEADLINE_BASELINE

_FEW_UES = 40  # so many fit a map of one column


class PageFigure(NamedTuple):
    """A figure and its place on the page.

    Attributes:
        name: That of its files.
        figure: One column wide.
        wide: The same for two columns, if it gains by the room.
    """

    section: str
    name: str
    caption: str
    figure: Figure
    wide: Figure | None = None


def page_figures(runs: Sequence[RunData]) -> list[PageFigure]:
    """Draw all the figures, in the order of the page."""
    begun = [run for run in runs if run.intervals]
    if len(runs) == 1:
        (run,) = runs
        return [
            *_maps(run, ""),
            *_rates(begun),
            *_over_time(run),
            *_spending(run),
            *_overhead(begun),
        ]
    # With several runs, their comparison matters more than any one's plans.
    figures = [*_rates(begun), *_overhead(begun)]
    for number, run in enumerate(runs, 1):
        maps = _maps(run, f" ({plain_text(run.label, 20)})")
        figures += [
            own._replace(section=f"{own.section} of {run.label}", name=f"{own.name}-{number}")
            for own in (*maps, *_over_time(run), *_spending(run))
        ]
    return figures


def _both_widths(draw: Callable[[float], Figure]) -> tuple[Figure, Figure]:
    return draw(COLUMN_IN), draw(PAGE_IN)


def _rates(runs: Sequence[RunData]) -> Iterator[PageFigure]:
    if any(len(run.history.ue_gbps) for run in runs):
        curve = (
            "The geometric mean of the UEs' true rates in short windows, training frames included. "
            "A promotion makes a trained plan the operating one."
        )
        each = "Each UE's mean rate over the time in which it was in coverage."
        if any(run.topology.traffic.files for run in runs):
            curve += (
                " Under file traffic, a UE counts with the files that it finished or waited for."
            )
            each = "Each UE's user throughput under file traffic: the mean speed of its downloads."
        if any(
            run.references and (run.topology.moving or run.topology.traffic.files) for run in runs
        ):
            curve += (
                " Each reference is a whole run that meets the same fading, files and movement."
            )
        widths = _both_widths(partial(learning_curve, runs))
        yield PageFigure("Learning", "learning-curve", curve, *widths)
        yield PageFigure("Rates", "ue-rates", each, rate_distribution(runs))
    if any(len(run.predictions.measured_gbps) for run in runs):
        caption = "What the cloud expected of a UE in a frame, and what was reported to it."
        if any(run.topology.traffic.files for run in runs):
            caption += (
                " Under file traffic it predicts a user throughput, waits included, while a UE "
                "reports its rate during grants, which is higher."
            )
        figure = charts.predicted_against_measured(runs)
        yield PageFigure("Rates", "predictions", caption + _prediction_errors(runs), figure)


def _overhead(runs: Sequence[RunData]) -> Iterator[PageFigure]:
    if runs:
        caption = "What the bus charged each operator: the mean, and the dearest interval."
        yield PageFigure("Overhead", "cost", caption, charts.cost_against_budget(runs))
        caption = "All that crossed the bus, by kind. One message carries a block of intervals."
        yield PageFigure("Overhead", "messages", caption, charts.messages_by_kind(runs))


def _spending(run: RunData) -> Iterator[PageFigure]:
    if run.timeline is None:
        return
    spending = run.timeline.spending
    caption = (
        "What each operator paid in a mean interval of each window. The standing part is that of "
        "serving links, standing nulls, soundings and power reports."
    )
    yield PageFigure("Spending", "spending", caption, *_both_widths(spending.over_time))
    if (cost := spending.nulls.sum(axis=0)).any():
        caption = (
            f"The dearest nulls. All {np.count_nonzero(cost):,} links that carried CSI without "
            f"serving took {cost.sum() / run.mean_cost.sum():.0%} of what was paid."
        )
        yield PageFigure("Spending", "spending-by-link", caption, spending.by_link())


def _over_time(run: RunData) -> Iterator[PageFigure]:
    if (timeline := run.timeline) is None or not (run.topology.scheduler or run.topology.moving):
        return
    if timeline.busy_share is not None:
        caption = "The share of each operator's BSs that were sending."
        if timeline.waiting_mb is not None:
            caption += " Above it, the data that waited; a steady rise means overload."
        widths = _both_widths(partial(timelines.queues_and_use, run, timeline))
        yield PageFigure("Traffic", "queues", caption, *widths)
    if run.topology.moving:
        caption = "The way of each UE to where it was at the end."
        widths = _both_widths(partial(timelines.tracks, run))
        yield PageFigure("Movement", "tracks", caption, *widths)
    caption = "What was delivered to each UE, over the time in which it had data to receive."
    widths = _both_widths(partial(timelines.rates_over_time, run, timeline))
    section = "Movement" if run.topology.moving else "Traffic"
    yield PageFigure(section, "ue-rates-over-time", caption, *widths)


def _maps(run: RunData, owner: str) -> Iterator[PageFigure]:
    topology, last = run.topology, max(run.intervals - 1, 0)
    before, after = (
        run.plain_plans["strongest"],
        run.timeline.spending.final_plan if run.timeline else None,
    )
    figure = map_figure(topology, before, last, f"Strongest BS{owner}", after)
    yield PageFigure("Plans", "map-before", _plan_caption(run, before, last), figure)
    if after is None:
        return
    moved = int((before.serving != after.serving).sum())
    changes = f" UEs on another BS than their strongest: {moved}."
    if listed := len(run.final_plan.on_demand):
        used = len(after.on_demand)
        changes += f" Of its {listed:,} links on demand, {used:,} were admitted under it"
        changes += (
            f", and the {MOST_ON_DEMAND} busiest are drawn." if used > MOST_ON_DEMAND else "."
        )
    if moved or len(after.coordinate) or len(after.on_demand):
        changes += " The links that both plans have are faint."
    figure = map_figure(topology, after, last, f"The final plan{owner}", before)
    yield PageFigure("Plans", "map-after", _plan_caption(run, after, last) + changes, figure)
    if run.final_gain is not None and (np.abs(run.final_gain) > 0).any():
        gain = run.final_gain
        caption = (
            f"What the final plan does to each UE's {run.measure}, against {HEADLINE_BASELINE}: "
            f"{(gain > 0).sum()} gain and {(gain < 0).sum()} lose."
        )
        draw = partial(
            gain_map_figure, topology, gain, last, f"Gain over {HEADLINE_BASELINE}{owner}"
        )
        wide = draw(PAGE_IN) if len(gain) > _FEW_UES else None
        yield PageFigure("Plans", "map-gains", caption, draw(COLUMN_IN), wide)


def _plan_caption(run: RunData, plan: Plan, interval: int) -> str:
    roster = run.topology.roster
    stations = np.flatnonzero(roster.bs.present(interval))
    bs, ue = plan.coordinate.T
    foreign = (roster.bs.operator[bs] != roster.ue.operator[ue]).sum()
    changed = run.topology.moving or any(0 < change <= interval for change in roster.changes)
    return (
        f"Standing nulls: {len(bs)}"
        + f", of which {foreign} between operators" * bool(len(bs))
        + f". Silent BSs: {len(np.setdiff1d(stations, plan.serving))} of {len(stations)}."
        + " Each operator keeps to its own slice of the band." * (plan.spectrum == "exclusive")
        + " The nodes are as they were at the end." * changed
    )


def _prediction_errors(runs: Sequence[RunData]) -> str:
    errors = []
    for run in runs:
        predicted, measured, training = run.predictions
        if (counted := ~training & (measured > 0)).any() and not run.topology.traffic.files:
            error = np.median(np.abs(predicted[counted] / measured[counted] - 1))
            errors.append(f"{error:.1%}" + f" for {run.label}" * (len(runs) > 1))
    return f" The median error in operation frames is {', '.join(errors)}." * bool(errors)
