"""What a person sees of a run: its progress, and then a table."""

import shlex
import sys
from collections.abc import Callable

from mmnet.cli.network_display import print_load
from mmnet.cli.output import print_json, print_table, printable, say
from mmnet.cli.progress import show_progress
from mmnet.report.sentences import cautions, facts, gain, some
from mmnet.runtime.remote import Listen
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import BASELINE_TITLES, HEADLINE_BASELINE, gain_key
from mmnet.topology.network import Topology

_EXIT_CODES = {"complete": 0, "failed": 1, "interrupted": 130}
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


def conclude(run: RunFolder, as_json: bool) -> int:
    """Print the summary and what to do next, and return the exit status."""
    summary, path = run.summary, shlex.quote(str(run.path))
    if as_json:
        print_json(summary)
    else:
        print_summary(run)
    if summary["status"] != "complete":
        ending = "failed" if summary["status"] == "failed" else "was interrupted"
        say(f"The run {ending}: {summary['cause']}")
        say(f"To continue it: mmnet resume {path}")
    for line in f"Run folder: {path}", f"For figures: mmnet report {path}":
        print(printable(line), file=sys.stderr if as_json else sys.stdout)
    return _EXIT_CODES[summary["status"]]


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
            *(gain(figures.get(gain_key(baseline))) for baseline in _SHOWN),
            f"{_rate(figures['weakest_rate_gbps'])} {figures['weakest_ue'] or ''}",
            f"{summary['peak_cost'][name]:.6g} of {figures['budget']:g}",
        )
        for name, figures in summary["operators"].items()
    ]
    overs = (f"over\n{BASELINE_TITLES[baseline]}" for baseline in _SHOWN)
    header = "operator", "sum\nrate", "geometric\nmean", *overs, "weakest UE", "peak cost"
    print_table(header, rows, text_columns=(0, 5))
    if files:
        print()
        print_load(summary["operators"])
    gains = (f"{gain(summary.get(gain_key(b)))} over {BASELINE_TITLES[b]}" for b in _SHOWN)
    print(
        "\nRates are in Gbit/s, over the whole run."
        + " All but the sum are user throughputs." * files
        + f"\nGeometric mean of all UEs: {_rate(summary['geometric_mean_gbps'])} "
        f"({', '.join(gains)})."
    )
    restarts = [
        f"{e.subject} at interval {e.interval}" for e in run.events if e.kind == "restarted"
    ]
    restarted = [f"Restarted: {some(restarts)}"] * bool(restarts)
    for remark in (*facts(summary, topology), *restarted, *cautions(summary, topology)):
        print(printable(remark))


def _rate(rate_gbps: float | None) -> str:
    return "-" if rate_gbps is None else f"{rate_gbps:.3f}"
