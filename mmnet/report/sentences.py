"""A run in words: what a report opens with, and the remarks that `launch` prints too."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mmnet.mac.signalling import WAYS
from mmnet.mac.tariff import Tariff
from mmnet.store.summary import BASELINE_TITLES, HEADLINE_BASELINE, Summary, gain_key
from mmnet.topology.network import Topology

if TYPE_CHECKING:  # it loads matplotlib, which `launch` has no use for
    from mmnet.report.run_data import RunData

_MOST_OPERATORS_NAMED = 4  # the table has them all
_MOST_LISTED = 12
_REPORTS = {"csi": "CSI reports", "grants": "grants", "power_reports": "power reports"}
_NOTABLY = 1.005  # less is within the sampling error of the Oracle's own figure
_MEANS = (
    *("geometric_mean_gbps", "closest_geometric_mean_gbps", "gain_over_closest"),
    *("strongest_geometric_mean_gbps", "gain_over_strongest"),
    *("strongest_nulls_geometric_mean_gbps", "gain_over_strongest_nulls"),
)
_OWN = ("budget", "bandwidth_mhz", "failed_block_share")
_ENDINGS = {"failed": "failed", "interrupted": "was interrupted", "running": "is still going"}


def key_figures(run: "RunData") -> dict[str, Any]:
    """Return the run's entry in the output of `mmnet report --json`."""
    summary, closest_cost = run.summary, Tariff.of(run.topology).cost(run.plain_plans["closest"])
    return {
        "label": run.label,
        "status": summary["status"],
        "intervals": run.intervals,
        **{key: summary.get(key) for key in _MEANS},  # earlier releases had fewer baselines
        "at_the_end_gbps": {
            name: run.final_gbps.get(name) for name in ("plan", *BASELINE_TITLES, "oracle")
        },
        "operators": {
            name: {
                **{key: summary["operators"][name].get(key) for key in (*_MEANS, *_OWN)},
                "mean_cost": float(run.mean_cost[operator]),
                "peak_cost": summary["peak_cost"][name],
                "closest_cost": float(closest_cost[operator]),
            }
            for operator, name in enumerate(run.topology.roster.operators)
        },
        "signalling_mbps": summary.get("signalling_mbps"),
        "caveats": list(caveats(run)),
    }


def sentences(run: "RunData") -> Iterator[str]:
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
            lead = own[gain_key(baselines[0])] if baselines else None
            gained = "" if lead is None else f"was {_against(lead, baselines[0])}, and "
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
    for words, gbps in run.alike_gbps.items():
        ours = _against(figures["geometric_mean_gbps"] / gbps - 1, "that") if gbps else "no less"
        baseline = f"{HEADLINE_BASELINE} gets {rate(gbps)} Gbit/s"
        yield f"{words.capitalize()}, {baseline}; the run is {ours}."
    yield from facts(run.summary, topology)


def caveats(run: "RunData") -> Iterator[str]:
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
    yield from (text for text in cautions(summary, topology) if text != f"Warning: {run.damage}.")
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


def facts(summary: Summary, topology: Topology) -> Iterator[str]:
    """Say how the band, the UEs and the nulls fared. Older summaries lack the keys of `get`."""
    if topology.radio.spectrum == "adaptive":
        yield (
            f"The band was shared {summary['shared_share']:.1%} of the time, and the final plan is "
            f"{summary['plan'].get('spectrum', 'shared')}. The baselines share it throughout."
        )
    if summary.get("outage_share") == 0:
        yield "No UE is in outage, below 1 Mbit/s."
    if topology.moving or topology.mobility.handover_intervals:
        text = "Handovers: {count:,}, of which {reversed:,} were reversed within a second."
        yield text.format(**summary["handovers"])
    yield from admissions(summary.get("on_demand"))
    yield from signalling(summary.get("signalling_mbps"))
    operators = summary["operators"].items()
    yield from failed_blocks({name: own.get("failed_block_share") for name, own in operators})


def signalling(mbps: Mapping[str, Mapping[str, float]] | None) -> Iterator[str]:
    """Say what the CSI weighs, from the Mbit/s of each operator's UEs by way."""
    if mbps:
        air, within, between = (bit_rate(sum(own[way] for own in mbps.values())) for way in WAYS)
        yield f"CSI in Mbit/s: {air} on the air, {within} within operators, {between} between them."
        if any(crossing := [own["inter_operator"] for own in mbps.values()]):
            parts = [f"{name} {bit_rate(own)}" for name, own in zip(mbps, crossing, strict=True)]
            yield f"Between operators, by the UEs' operator: {some(parts)}."


def failed_blocks(shares: Mapping[str, float | None] | None) -> Iterator[str]:
    """Say how link adaptation fared for each operator that has a share of failed blocks."""
    if parts := [f"{name} {own:.1%}" for name, own in (shares or {}).items() if own is not None]:
        yield f"Blocks that failed at the first try: {some(parts)}."


def admissions(fates: Mapping[str, int] | None) -> Iterator[str]:
    """Say what became of the on-demand links' reports, if any was wanted."""
    if fates and fates["wanted"]:
        yield (
            f"Of {fates['wanted']:,} reports wanted on demand, {fates['admitted']:,} were admitted "
            f"and {fates['deferred']:,} deferred."
        )


def cautions(summary: Summary, topology: Topology) -> Iterator[str]:
    """Say what the means leave out, what was lost, and what the summary itself warns of."""
    if outage := summary.get("outage_share"):
        yield f"{outage:.1%} of the UEs are in outage, below 1 Mbit/s; each counts as 1 Mbit/s."
    if summary["out_of_coverage"]:
        yield f"Out of coverage, and left out of the means: {some(summary['out_of_coverage'])}"
    if below := summary.get("below_min_rate"):
        names = some([f"{ue} ({1000 * gbps:.1f})" for ue, gbps in below.items()])
        yield f"Below {topology.cloud.min_rate_mbps:g} Mbit/s under the final plan: {names}"
    if topology.faults and summary["intervals"]:
        yield "The baselines have no faults; a report also gives one of them under the same faults."
    for key, what in _REPORTS.items():
        if (fates := summary.get(key)) and fates["delivered"] < fates["sent"]:
            refused = "" if key == "grants" else f" and {fates['refused']:,} refused"
            yield f"Of {fates['sent']:,} {what}, {fates['lost']:,} were lost{refused}."
    if rejected := summary.get("rejected"):
        yield f"Messages rejected: {some([f'{n} {reason}' for reason, n in rejected.items()])}"
    for kind in ("Note", "Warning"):
        yield from (f"{kind}: {text}." for text in summary.get(f"{kind.lower()}s", ()))


def some(names: Sequence[str]) -> str:
    """List the first few, and count the rest."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def gain(share: float | None) -> str:
    """Show a gain in percent."""
    return "-" if share is None else f"{share:+z.1%}"


def rate(gbps: float | None) -> str:
    """Show a rate to three digits."""
    return "-" if gbps is None else f"{gbps:#.3g}".removesuffix(".")


def bit_rate(mbps: float) -> str:
    """Show Mbit/s of signalling."""
    return f"{mbps:,.0f}" if mbps >= 100 else f"{mbps:.3g}"


def price(cost: float) -> str:
    """Show a cost or a budget."""
    return f"{cost:,.0f}" if 1000 <= cost < 1e9 else f"{cost:.4g}"


def _against(lead: float, baseline: str) -> str:
    title = BASELINE_TITLES.get(baseline, baseline)
    if round(lead, 3) == 0:
        return f"level with {title}"
    return f"{abs(lead):.1%} {'above' if lead > 0 else 'below'} {title}"
