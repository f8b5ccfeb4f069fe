"""Which figures a report has, and what it says under each. A figure with no data is left out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mmnet.mac.plan import Plan
from mmnet.report import charts
from mmnet.report.curve import learning_curve
from mmnet.report.figures.network_map import map_figure
from mmnet.report.figures.style import COLUMN_IN, PAGE_IN, plain_text
from mmnet.report.findings import Findings


class Exhibit(NamedTuple):
    section: str
    name: str  # of its files
    caption: str
    figure: Figure
    wide: Figure | None = None  # the same for two columns


def exhibits(runs: Sequence[Findings]) -> list[Exhibit]:
    begun = [run for run in runs if run.intervals]
    maps, overlays = list(_maps(runs)), list(_overlays(begun)) if begun else []
    # With several runs, their comparison matters more than any one's plans.
    return maps + overlays if len(runs) == 1 else overlays + maps


def _overlays(runs: Sequence[Findings]) -> Iterator[Exhibit]:
    if any(len(run.ue_gbps) for run in runs):
        yield Exhibit(
            "Learning",
            "learning-curve",
            "The geometric mean of the UEs' true rates in short windows, training frames included. "
            "It is zero while any UE in coverage gets nothing. A promotion makes a trained plan "
            "the operating one.",
            learning_curve(runs, COLUMN_IN),
            learning_curve(runs, PAGE_IN),
        )
        yield Exhibit(
            "Rates",
            "ue-rates",
            "Each UE's mean rate over the time in which it was in coverage.",
            charts.rate_distribution(runs),
        )
    if any(len(run.forecasts.measured_gbps) for run in runs):
        caption = "What the cloud expected of a UE in a frame, and what was reported to it."
        figure = charts.predicted_against_measured(runs)
        yield Exhibit("Rates", "predictions", caption + _forecast_errors(runs), figure)
    yield Exhibit(
        "Overhead",
        "cost",
        "What the bus charged each operator for CSI reports: the mean, and the dearest interval.",
        charts.cost_against_budget(runs),
    )
    yield Exhibit(
        "Overhead",
        "messages",
        "All that crossed the bus, by kind. One message carries a block of intervals.",
        charts.messages_by_kind(runs),
    )


def _maps(runs: Sequence[Findings]) -> Iterator[Exhibit]:
    for number, run in enumerate(runs, 1):
        topology, last = run.topology, max(run.intervals - 1, 0)
        section, suffix, owner = "Plans", "", ""
        if len(runs) > 1:
            section, suffix = f"Plans of {run.label}", f"-{number}"
            owner = f" ({plain_text(run.label, 20)})"
        plans = [("before", "closest BS", run.closest_plan)]
        plans += [("after", "the final plan", run.final_plan)] * bool(run.intervals)
        for when, what, plan in plans:
            figure = map_figure(topology, plan, last, f"{when.title()}: {what}{owner}")
            yield Exhibit(section, f"map-{when}{suffix}", _plan_caption(run, plan, last), figure)


def _plan_caption(run: Findings, plan: Plan, interval: int) -> str:
    roster = run.topology.roster
    stations = np.flatnonzero(roster.bs.present(interval))
    bs, ue = plan.coordinate.T
    foreign = (roster.bs.operator[bs] != roster.ue.operator[ue]).sum()
    changed = any(0 < change <= interval for change in roster.changes)
    return (
        f"Coordinated links: {len(bs)}"
        + f", of which {foreign} between operators" * bool(len(bs))
        + f". Silent BSs: {len(np.setdiff1d(stations, plan.serving))} of {len(stations)}."
        + " The nodes are those present at the end." * changed
    )


def _forecast_errors(runs: Sequence[Findings]) -> str:
    errors = []
    for run in runs:
        predicted, measured, training = run.forecasts
        if (counted := ~training & (measured > 0)).any():
            error = np.median(np.abs(predicted[counted] / measured[counted] - 1))
            errors.append(f"{error:.1%}" + f" for {run.label}" * (len(runs) > 1))
    return f" The median error in operation frames is {', '.join(errors)}." * bool(errors)
