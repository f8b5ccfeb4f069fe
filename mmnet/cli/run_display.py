"""What a person sees of a run: a progress bar, and then a table."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from mmnet.cli.output import print_table, printable
from mmnet.runtime.remote import Listen
from mmnet.store.run_folder import RunFolder
from mmnet.topology.network import Topology

_MAX_NAMED = 12


@contextmanager
def progress_bar(topology: Topology, listen: Listen | None) -> Iterator[Callable[[int], None]]:
    """Show nothing until the run begins, so that a refusal stands alone."""
    draw: Callable[[int], None] | None = None

    def update(intervals: int) -> None:
        nonlocal draw
        if draw is None:
            if listen is not None:
                names = printable(", ".join(listen.operators))
                print(f"Waiting at {listen.address} for {names} to join", file=sys.stderr)
            draw = stack.enter_context(_bar(topology)) if sys.stderr.isatty() else lambda _: None
        draw(intervals)

    with ExitStack() as stack:
        yield update


@contextmanager
def _bar(topology: Topology) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    # It draws only when told to: the launcher forks, and so must have no second thread.
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(printable(topology.name), total=topology.run.intervals)
        yield lambda intervals: bar.update(task, completed=intervals, refresh=True)


def print_summary(run: RunFolder) -> None:
    summary, topology = run.summary, run.topology
    intervals, wall_s, processes = summary["intervals"], summary["wall_s"], summary["processes"]
    speed = intervals * topology.run.interval_ms / 1000 / max(wall_s, 1e-3)
    print(
        f"{printable(topology.name)}: {intervals:,} intervals in {wall_s:.1f} s "
        f"({speed:.2f} times real time), {processes} process{'es' * (processes > 1)}\n"
    )
    if not intervals:
        return
    rows = [
        (
            name,
            f"{figures['sum_rate_gbps']:.3f}",
            _rate(figures["geometric_mean_gbps"]),
            _gain(figures["gain_over_closest"]),
            f"{_rate(figures['weakest_rate_gbps'])} {figures['weakest_ue'] or ''}",
            f"{summary['peak_cost'][name]:g} of {figures['budget']:g}",
        )
        for name, figures in summary["operators"].items()
    ]
    header = "operator", "sum rate", "geometric mean", "over closest BS", "weakest UE", "peak cost"
    print_table(header, rows, text_columns=(0, 4))
    print(
        f"\nRates are in Gbit/s, over the whole run. Geometric mean of all UEs: "
        f"{_rate(summary['geometric_mean_gbps'])} ({_gain(summary['gain_over_closest'])})."
    )
    for note in _notes(run):
        print(printable(note))


def _notes(run: RunFolder) -> Iterator[str]:
    summary = run.summary
    csi = summary["csi"]
    if run.topology.faults:
        yield "The closest-BS rates that these are compared with have no faults."
    if csi["lost"] or csi["refused"]:
        yield "Of {sent:,} CSI reports, {lost:,} were lost and {refused:,} refused.".format(**csi)
    if summary["out_of_coverage"]:
        yield f"Out of coverage, and left out of the means: {_some(summary['out_of_coverage'])}"
    if below := summary["below_min_rate"]:
        names = _some([f"{ue} ({1000 * rate:.1f})" for ue, rate in below.items()])
        yield f"Below {run.topology.cloud.min_rate_mbps:g} Mbit/s under the final plan: {names}"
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
