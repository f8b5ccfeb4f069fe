"""What a run comes to: the figures that open its report, as data and as sentences."""

from collections.abc import Iterator
from typing import Any

from mmnet.mac.tariff import Tariff
from mmnet.report.findings import Findings

_MOST_OPERATORS_TOLD = 4  # the table has them all
_NOTABLY = 1.005  # less is within the sampling error of the Oracle's own figure
_ENDINGS = {"failed": "failed", "interrupted": "was interrupted", "running": "is still going"}


def headline(run: Findings) -> dict[str, Any]:
    """Return the run's entry in the output of `mmnet report --json`."""
    summary, closest_cost = run.summary, Tariff.of(run.topology).cost(run.closest_plan)
    means = ("geometric_mean_gbps", "closest_geometric_mean_gbps", "gain_over_closest")
    return {
        "label": run.label,
        "status": summary["status"],
        "intervals": run.intervals,
        **{key: summary[key] for key in means},
        "at_the_end_gbps": {
            "plan": run.final_gbps,
            "closest": None if run.closest is None else run.closest.last_gbps,
            "oracle": None if run.oracle is None else run.oracle.last_gbps,
        },
        "operators": {
            name: {
                **{key: summary["operators"][name][key] for key in (*means, "budget")},
                "mean_cost": float(run.mean_cost[operator]),
                "peak_cost": summary["peak_cost"][name],
                "closest_cost": float(closest_cost[operator]),
            }
            for operator, name in enumerate(run.topology.roster.operators)
        },
    }


def sentences(run: Findings) -> Iterator[str]:
    """Say what was gained and what was paid."""
    figures = headline(run)
    if figures["geometric_mean_gbps"] is None:
        yield "No UE was ever in coverage." if run.intervals else "It has no complete frame."
        return
    gain = figures["gain_over_closest"]
    against = "" if gain is None else f", {_against(gain)} closest BS"
    yield (
        f"Over {run.intervals:,} interval{'s' * (run.intervals > 1)}, the UEs' geometric mean rate "
        f"was {rate(figures['geometric_mean_gbps'])} Gbit/s{against}."
    )
    if len(figures["operators"]) <= _MOST_OPERATORS_TOLD:
        for name, own in figures["operators"].items():
            yield (
                f"Operator {name} {_gained(own['gain_over_closest'])}paid "
                f"{price(own['mean_cost'])} an interval, of a budget of {price(own['budget'])}."
            )
    if run.final_gbps is not None:
        share = ""
        if run.oracle is not None and (best := run.oracle.last_gbps):
            share = f", which is {run.final_gbps / best:.1%} of the Oracle's {rate(best)}"
        faultless = " without faults" * bool(run.topology.faults)
        yield f"The final plan gives {rate(run.final_gbps)} Gbit/s{faultless}{share}."


def caveats(run: Findings) -> Iterator[str]:
    """Say what a reader must know before quoting the figures."""
    summary, topology = run.summary, run.topology
    if summary["status"] != "complete":
        cause = f": {summary['cause']}" if summary["cause"] else ""
        yield (
            f"The run {_ENDINGS.get(summary['status'], 'ended')} after {run.intervals:,} of "
            f"{topology.run.intervals:,} intervals{cause}."
        )
    if summary["csi"]["lost"] or summary["csi"]["refused"]:
        counts = "Of {sent:,} CSI reports, {lost:,} were lost and {refused:,} refused."
        yield counts.format(**summary["csi"])
    if topology.faults and run.intervals:
        yield "Faults were injected into the run, but not into the plans that it is compared with."
    if outside := summary["out_of_coverage"]:
        yield f"UEs out of coverage, and left out of the means: {len(outside)}."
    if below := summary.get("below_min_rate"):
        floor_mbps = topology.cloud.min_rate_mbps
        yield f"UEs below {floor_mbps:g} Mbit/s under the final plan: {len(below)}."
    if (
        run.oracle
        and len(run.oracle.curve.gbps) == 1
        and summary["geometric_mean_gbps"] > _NOTABLY * run.oracle.last_gbps
    ):
        yield (
            "The whole run lies above the Oracle, which is a single plan: taking turns among plans "
            "evens out the UEs' rates, and a short run can be lucky in its fading."
        )
    if run.closest is None and len(run.ue_gbps):
        yield "The run's own precoder is not at hand, so closest BS and the Oracle are not drawn."


def rate(gbps: float | None) -> str:
    return "-" if gbps is None else f"{gbps:#.3g}".removesuffix(".")


def price(cost: float) -> str:
    return f"{cost:,.0f}" if 1000 <= cost < 1e9 else f"{cost:.4g}"


def _against(gain: float) -> str:
    if round(gain, 3) == 0:
        return "the same as with"
    return f"{abs(gain):.1%} {'above' if gain > 0 else 'below'}"


def _gained(gain: float | None) -> str:
    if gain is None:
        return ""
    if round(gain, 3) == 0:
        return "gained nothing and "
    return f"{'gained' if gain > 0 else 'lost'} {abs(gain):.1%} and "
