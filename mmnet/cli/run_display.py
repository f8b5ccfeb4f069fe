"""What a person sees of a run: its progress, and then a table."""

from collections.abc import Callable, Iterator, Sequence

from mmnet.cli.network_display import print_load
from mmnet.cli.output import print_table, printable, say
from mmnet.cli.progress import show_progress
from mmnet.runtime.remote import Listen
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import BASELINE_TITLES, HEADLINE_BASELINE, gain_key
from mmnet.topology.network import Topology

_MAX_NAMED = 12
_SHOWN = HEADLINE_BASELINE, "strongest"


def run_progress(topology: Topology, listen: Listen | None) -> Callable[[int], None]:
    """Return a function of the intervals done. It is first called once the input has passed."""
    awaited = listen

    def update(intervals: int) -> None:
        nonlocal awaited
        if awaited is not None:
            say(f"Waiting at {awaited.address} for {', '.join(awaited.operators)} to join")
            awaited = None
        if intervals < topology.run.intervals:
            show_progress(topology.name, intervals, topology.run.intervals)
        else:
            show_progress("Working out the baselines")

    return update


def print_summary(run: RunFolder) -> None:
    """Print a run's summary as tables, with a sentence on each thing that went otherwise."""
    summary, topology = run.summary, run.topology
    intervals, wall_s, processes = summary["intervals"], summary["wall_s"], summary["processes"]
    speed = intervals * topology.run.interval_ms / 1000 / max(wall_s, 1e-3)
    print(
        f"{printable(topology.name)}: {intervals:,} intervals in {wall_s:.1f} s "
        f"({speed:.2f} times real time), {processes} process{'es' * (processes > 1)}\n"
    )
    if not intervals:
        return
    files = summary.get("user_throughput_gbps") is not None
    rows = [
        (
            name,
            f"{figures['sum_rate_gbps']:.3f}",
            _rate(figures["geometric_mean_gbps"]),
            *(_gain(figures.get(gain_key(baseline))) for baseline in _SHOWN),
            f"{_rate(figures['weakest_rate_gbps'])} {figures['weakest_ue'] or ''}",
            f"{summary['peak_cost'][name]:.6g} of {figures['budget']:g}",
        )
        for name, figures in summary["operators"].items()
    ]
    header = (
        "operator",
        "sum\nrate",
        "geometric\nmean",
        *(f"over\n{BASELINE_TITLES[baseline]}" for baseline in _SHOWN),
    )
    print_table((*header, "weakest UE", "peak cost"), rows, text_columns=(0, 5))
    if files:
        print()
        print_load(summary["operators"])
    gains = (f"{_gain(summary.get(gain_key(b)))} over {BASELINE_TITLES[b]}" for b in _SHOWN)
    print(
        "\nRates are in Gbit/s, over the whole run."
        + " All but the sum are user throughputs." * files
        + f"\nGeometric mean of all UEs: {_rate(summary['geometric_mean_gbps'])} "
        f"({', '.join(gains)})."
    )
    for note in (*_network_notes(run), *_delivery_notes(run)):
        print(printable(note))
    for kind in ("Note", "Warning"):
        for text in summary.get(f"{kind.lower()}s", ()):
            print(printable(f"{kind}: {text}."))


def _network_notes(run: RunFolder) -> Iterator[str]:
    """Yield how the UEs fared. A summary of mmnet 0.1 lacks the keys that are read with `get`."""
    summary, topology = run.summary, run.topology
    if (outage := summary.get("outage_share")) is not None:
        yield f"In outage, below 1 Mbit/s: {outage:.1%} of the UEs."
    if topology.moving or topology.mobility.handover_intervals:
        text = "Handovers: {count:,}, of which {reversed:,} were reversed within a second."
        yield text.format(**summary["handovers"])
    if topology.radio.spectrum == "adaptive":
        yield (
            f"The band was shared {summary['shared_share']:.1%} of the time, and the final plan is "
            f"{summary['plan'].get('spectrum', 'shared')}. The baselines share it throughout."
        )
    if summary["out_of_coverage"]:
        yield f"Out of coverage, and left out of the means: {_some(summary['out_of_coverage'])}"
    if below := summary["below_min_rate"]:
        names = _some([f"{ue} ({1000 * rate:.1f})" for ue, rate in below.items()])
        yield f"Below {topology.cloud.min_rate_mbps:g} Mbit/s under the final plan: {names}"


def _delivery_notes(run: RunFolder) -> Iterator[str]:
    summary = run.summary
    if run.topology.faults:
        yield "The baselines have no faults; `mmnet report` also runs one under the same faults."
    for key, what in (
        ("csi", "CSI reports"),
        ("grants", "grants"),
        ("power_reports", "power reports"),
    ):
        if (fates := summary.get(key)) and fates["delivered"] < fates["sent"]:
            refused = "" if key == "grants" else f" and {fates['refused']:,} refused"
            yield f"Of {fates['sent']:,} {what}, {fates['lost']:,} were lost{refused}."
    if (asked := summary.get("on_demand")) and asked["wanted"]:
        yield "Of {wanted:,} reports wanted on demand, {deferred:,} were deferred.".format(**asked)
    if restarts := [event for event in run.events if event.kind == "restarted"]:
        yield f"Restarted: {_some([f'{e.subject} at interval {e.interval}' for e in restarts])}"
    if rejected := summary["rejected"]:
        yield f"Messages rejected: {_some([f'{n} {reason}' for reason, n in rejected.items()])}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


def _rate(rate_gbps: float | None) -> str:
    return "-" if rate_gbps is None else f"{rate_gbps:.3f}"


def _gain(gain: float | None) -> str:
    return "-" if gain is None else f"{gain:+z.1%}"
