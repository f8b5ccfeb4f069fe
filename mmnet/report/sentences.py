"""The figures that open a report, as data and as sentences, and the caveats on them."""

from collections.abc import Iterator
from typing import Any

from mmnet.mac.tariff import Tariff
from mmnet.report.references import TITLES
from mmnet.report.run_data import RunData
from mmnet.store.summary import BASELINE_TITLES, HEADLINE_BASELINE, gain_key

_MOST_OPERATORS_NAMED = 4  # the table has them all
_NOTABLY = 1.005  # less is within the sampling error of the Oracle's own figure
_MEANS = (
    *("geometric_mean_gbps", "closest_geometric_mean_gbps", "gain_over_closest"),
    *("strongest_geometric_mean_gbps", "gain_over_strongest"),
    *("strongest_nulls_geometric_mean_gbps", "gain_over_strongest_nulls"),
)
_ENDINGS = {"failed": "failed", "interrupted": "was interrupted", "running": "is still going"}


def key_figures(run: RunData) -> dict[str, Any]:
    """Return the run's entry in the output of `mmnet report --json`."""
    summary, closest_cost = run.summary, Tariff.of(run.topology).cost(run.closest_plan)
    return {
        "label": run.label,
        "status": summary["status"],
        "intervals": run.intervals,
        **{key: summary.get(key) for key in _MEANS},  # earlier releases had fewer baselines
        "at_the_end_gbps": {name: run.final_gbps.get(name) for name in ("plan", *TITLES)},
        "operators": {
            name: {
                **{key: summary["operators"][name].get(key) for key in (*_MEANS, "budget")},
                "mean_cost": float(run.mean_cost[operator]),
                "peak_cost": summary["peak_cost"][name],
                "closest_cost": float(closest_cost[operator]),
            }
            for operator, name in enumerate(run.topology.roster.operators)
        },
        "caveats": list(caveats(run)),
    }


def sentences(run: RunData) -> Iterator[str]:
    """Say what was gained and what was paid."""
    figures, topology = key_figures(run), run.topology
    if figures["geometric_mean_gbps"] is None:
        nobody = "in coverage and offered a file" if topology.traffic.files else "in coverage"
        yield f"No UE was ever {nobody}." if run.intervals else "It has no complete frame."
        return
    baselines = [name for name in BASELINE_TITLES if figures[gain_key(name)] is not None][::-1]
    against = [_against(figures[gain_key(name)], name) for name in baselines[:2]]
    yield (
        f"Over {run.intervals:,} interval{'s' * (run.intervals > 1)}, the UEs' geometric mean "
        f"{run.measure} was {rate(figures['geometric_mean_gbps'])} Gbit/s"
        f"{', ' * bool(against)}{' and '.join(against)}."
    )
    if len(figures["operators"]) <= _MOST_OPERATORS_NAMED:
        for name, own in figures["operators"].items():
            gain = own[gain_key(baselines[0])] if baselines else None
            gained = "" if gain is None else f"was {_against(gain, baselines[0])}, and "
            yield (
                f"Operator {name} {gained}paid "
                f"{price(own['mean_cost'])} an interval, of a budget of {price(own['budget'])}."
            )
    if (final := run.final_gbps.get("plan")) is not None:
        share = ""
        if theirs := run.final_gbps[HEADLINE_BASELINE]:
            share = f", which is {_against(final / theirs - 1, HEADLINE_BASELINE)}"
        if best := run.final_gbps.get("oracle"):
            share += f", and {final / best:.1%} of the Oracle's {rate(best)}"
        faultless = " without faults" * bool(topology.faults)
        yield f"The final plan gives {rate(final)} Gbit/s{faultless}{share}."
    if topology.radio.spectrum == "adaptive":
        yield (
            f"The band was shared for {run.summary['shared_share']:.0%} of the time; the baselines "
            "share it throughout."
        )
    for words, gbps in run.alike_gbps.items():
        ours = _against(figures["geometric_mean_gbps"] / gbps - 1, "that") if gbps else "no less"
        baseline = f"{HEADLINE_BASELINE} gets {rate(gbps)} Gbit/s"
        yield f"{words.capitalize()}, {baseline}; the run is {ours}."
    if topology.moving:
        counts = "Handovers: {count:,}, of which {reversed:,} were reversed within a second."
        yield counts.format(**run.summary["handovers"])


def caveats(run: RunData) -> Iterator[str]:
    """Say what a reader must know before quoting the figures."""
    summary, topology = run.summary, run.topology
    if summary["status"] != "complete":
        cause = f": {summary['cause']}" if summary["cause"] not in (None, run.damage) else ""
        yield (
            f"The run {_ENDINGS.get(summary['status'], 'ended')} after {run.intervals:,} of "
            f"{topology.run.intervals:,} intervals{cause}."
        )
    if run.damage:
        yield f"In its folder, {run.damage}. Every figure here is of the frames that are left."
    if run.corrections:
        yield (
            f"The model was corrected after this run: {'; '.join(run.corrections)}. The references "
            "drawn here are of the corrected model, so launch the run anew before comparing them."
        )
    yield from (f"Warning: {text}." for text in summary.get("warnings", ()) if text != run.damage)
    yield from (f"Note: {text}." for text in summary.get("notes", ()))
    if summary["csi"]["lost"] or summary["csi"]["refused"]:
        counts = "Of {sent:,} CSI reports, {lost:,} were lost and {refused:,} refused."
        yield counts.format(**summary["csi"])
    if topology.faults and run.intervals:
        yield "Faults were injected into the run, but not into the tables' and figures' baselines."
    if outside := summary["out_of_coverage"]:
        yield f"UEs out of coverage, and left out of the means: {len(outside)}."
    if outage := summary.get("outage_share"):
        yield f"{outage:.1%} of the UEs are in outage, below 1 Mbit/s; each counts as 1 Mbit/s."
    if below := summary.get("below_min_rate"):
        floor_mbps = topology.cloud.min_rate_mbps
        yield f"UEs below {floor_mbps:g} Mbit/s under the final plan: {len(below)}."
    oracle = run.references.get("oracle")
    if (
        oracle
        and len(oracle.curve.gbps) == 1
        and summary["geometric_mean_gbps"] > _NOTABLY * oracle.curve.gbps[0]
        and not (topology.moving or topology.traffic.files)
    ):
        yield (
            "The whole run lies above the Oracle, which is a single plan: taking turns among plans "
            "evens out the UEs' rates, and a short run can be lucky in its fading."
        )
    if not run.references and len(run.history.ue_gbps):
        yield "The run's own precoder or scheduler is not at hand, so no reference is drawn."


def rate(gbps: float | None) -> str:
    """Show a rate to three digits."""
    return "-" if gbps is None else f"{gbps:#.3g}".removesuffix(".")


def price(cost: float) -> str:
    """Show a cost or a budget."""
    return f"{cost:,.0f}" if 1000 <= cost < 1e9 else f"{cost:.4g}"


def _against(gain: float, baseline: str) -> str:
    title = TITLES.get(baseline, baseline)
    if round(gain, 3) == 0:
        return f"level with {title}"
    return f"{abs(gain):.1%} {'above' if gain > 0 else 'below'} {title}"
