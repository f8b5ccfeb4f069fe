"""What a person sees of a live bus: a line for each message, or a table of the last frame."""

import json
import sys
from collections.abc import Callable, Iterator
from typing import Any

import structlog
from rich.live import Live
from rich.text import Text

from mmnet.bus.transport.tap import FRAME, Notice
from mmnet.cli.output import printable, table_text
from mmnet.cli.streams import reader_left
from mmnet.runtime.live import LiveRun

# By its key in a frame's notice, each column's title and how a figure is written in it.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "sum_rate_gbps": ("sum rate\nGbit/s", "{:.3f}".format),
    "weakest_rate_gbps": ("weakest UE\nGbit/s", "{:.3f}".format),
    "cost": ("cost", "{:g}".format),
    "budget": ("budget", "{:g}".format),
    "busy_share": ("BSs\nbusy", "{:.0%}".format),
    "waiting_bits": ("waiting\nMB", lambda bits: f"{bits / 8e6:,.1f}"),
    "idle_ues": ("idle\nUEs", str),
    "starved_ues": ("starved\nUEs", str),
}


def show_lines(run: LiveRun, monitor: Any, as_json: bool) -> None:
    """Print each notice that the monitor passes, until the run or the output's reader is gone."""
    render = structlog.dev.ConsoleRenderer(12, colors=sys.stdout.isatty(), sort_keys=False)
    for notice in _shown(run, monitor):
        if notice is None:
            sys.stdout.flush()
        elif as_json:
            print(json.dumps(notice))
        else:
            print(render(None, "info", {"event": notice["kind"], **_fields(notice)}))
        if reader_left():
            return


def show_table(run: LiveRun, monitor: Any) -> None:
    """Redraw a table of the last frame until the run is over."""
    with Live(get_renderable=lambda: _table(monitor), refresh_per_second=4):
        for _ in _shown(run, monitor):
            pass


def _shown(run: LiveRun, monitor: Any) -> Iterator[Notice | None]:
    """None marks a good moment to flush: the bus is quiet, or a frame is over."""
    for notice in run.notices():
        if notice is not None:
            yield from monitor.handle(notice)
        if notice is None or notice["kind"] == FRAME:
            yield None
    yield from monitor.catch_up(run.published)


def _fields(notice: Notice) -> dict[str, Any]:
    if "interval" not in notice:
        return {"messages": notice["messages"]}
    first, count = notice["interval"], notice["intervals"]
    fields = {"interval": f"{first}-{first + count - 1}" if count > 1 else first}
    if notice["kind"] == FRAME:
        rate_gbps = sum(figures["sum_rate_gbps"] for figures in notice["operators"].values())
        flags = {key: notice[key] for key in ("promoted", "spectrum", "handovers") if notice[key]}
        flags |= {fate: count for fate, count in notice.get("on_demand", {}).items() if count}
        return fields | {"type": _frame_kind(notice), "sum_rate_gbps": round(rate_gbps, 3), **flags}
    fields |= {end: printable(notice[end]) for end in ("sender", "receiver")}
    fields["price"] = f"{notice['price']:g}"
    return fields | {fate: notice[fate] for fate in ("lost", "refused") if notice[fate]}


def _frame_kind(frame: Notice) -> str:
    return frame["frame_kind"] + ("" if frame["chosen"] else " without the cloud")


def _table(monitor: Any) -> Text:
    frame, csi = monitor.frame, monitor.csi
    if frame is None:
        return Text("Waiting for the end of a frame")
    keys = [key for key in _COLUMNS if key in next(iter(frame["operators"].values()))]
    if "idle_ues" in keys:  # the weakest UE is then nearly always an idle one
        keys.remove("weakest_rate_gbps")
    rows = (
        [name, *(_COLUMNS[key][1](figures[key]) for key in keys)]
        for name, figures in frame["operators"].items()
    )
    table = table_text(["operator", *(_COLUMNS[key][0] for key in keys)], rows)
    counts = {"grants": frame["grants"], "power reports": frame["power"]}
    last = [f"{n['sent']:,} {name} ({n['lost']:,} lost)" for name, n in counts.items() if n["sent"]]
    if (asked := frame.get("on_demand")) and asked["wanted"]:
        fates = "{wanted:,} reports wanted on demand ({admitted:,} admitted, {deferred:,} deferred)"
        last.append(fates.format(**asked))
    last += [f"{frame['handovers']:,} handovers"] if frame["handovers"] else []
    last += [f"{frame['spectrum']} spectrum"] if frame["spectrum"] else []
    last += [f"{printable(name)} cut off from the cloud" for name in frame.get("partitioned", ())]
    last += [f"{printable(node)} down" for node in frame.get("crashed", ())]
    return Text(
        f"Interval {frame['interval'] + frame['intervals']:,} of {frame['run_intervals']:,}   "
        f"frame: {_frame_kind(frame)}   promotions: {frame['promotions']}\n\n{table}\n\n"
        + f"In that frame: {', '.join(last)}\n"
        * bool(last)
        + f"CSI seen: {csi['sent']:,} sent, {csi['lost']:,} lost, {csi['refused']:,} refused   "
        f"messages missed: {monitor.missed:,}\n"
    )
