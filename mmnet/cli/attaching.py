"""`keys`, `join` and `monitor`: attaching to a live run, from another host or from this one."""

import math
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated

import typer

from mmnet.cli.options import option
from mmnet.cli.output import printable, say
from mmnet.cli.progress import make_way
from mmnet.errors import InputError, suggestion

app = typer.Typer()

_KEYS_FOLDER = Path("keys")


@app.command(epilog="Example: mmnet keys --operator red --operator blue")
def keys(
    operators: Annotated[
        list[str], option("NAME", "One that will join; may be repeated.", "--operator")
    ],
    out: Annotated[Path, option("DIR", "Where to write them.")] = _KEYS_FOLDER,
) -> None:
    """Make the CURVE keys of a launcher, and of the operators that join it over TCP."""
    from mmnet.bus.transport.keys import write_keys

    for operator, path in write_keys(out, operators).items():
        use = f"give it to {operator}" if operator else "keep it, for `mmnet launch --listen`"
        print(printable(f"{path}: {use}"))


@app.command(epilog="Example: mmnet join 192.0.2.1:5555 --operator red")
def join(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The launcher's --listen.")],
    operator: Annotated[str, option("NAME", "Whose BSs and UEs to run here.")],
    key: Annotated[Path | None, option("FILE", "Its key; by default, its file in keys/.")] = None,
    wait: Annotated[float, option("SECONDS", "How long to wait for the launcher.")] = 5.0,
    logs: Annotated[Path | None, option("DIR", "Write the processes' JSON logs here.")] = None,
) -> None:
    """Run one operator's nodes on this host, for a run that was launched with --remote."""
    from mmnet.bus.transport.keys import find_operator_key, read_operator_key
    from mmnet.runtime import remote
    from mmnet.runtime.clocks import RunLostError

    if not (wait > 0 and math.isfinite(wait)):
        raise InputError(f"--wait: must be above 0, not {wait:g}")
    own_key = find_operator_key(_KEYS_FOLDER, operator) if key is None else read_operator_key(key)
    if logs is not None:
        try:
            logs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{logs}: cannot make this folder: {error.strerror}") from None
    try:
        remote.join(address, operator, own_key, say, wait, logs)
    except RunLostError as lost:
        say(f"error: {lost}")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    say("the run is complete")


@app.command(epilog="Example: mmnet monitor --kind csi --operator red")
def monitor(
    run_dir: Annotated[
        Path | None, typer.Argument(metavar="[RUN_DIR]", help="By default, the newest live run.")
    ] = None,
    kinds: Annotated[list[str] | None, option("KIND", "Only these, such as csi.", "--kind")] = None,
    nodes: Annotated[list[str] | None, option("ID", "Only from or to these.", "--node")] = None,
    operators: Annotated[
        list[str] | None, option("NAME", "Only from or to their nodes.", "--operator")
    ] = None,
    top: Annotated[bool, typer.Option("--top", help="Show a live table instead.")] = False,
    address: Annotated[
        bool, typer.Option("--address", help="Print the ZeroMQ address for your own subscriber.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Watch a live run's messages, or wait for a run to start. Filters may be repeated."""
    from mmnet.bus.messages import AIR, BUS, CLOUD
    from mmnet.bus.transport.sockets import endpoint
    from mmnet.cli.monitor_display import show_lines, show_table
    from mmnet.runtime.live import wait_for_run
    from mmnet.runtime.role_factory import role_class
    from mmnet.store.manifest import TOPOLOGY_FILE
    from mmnet.topology.reader import load_topology

    if kinds:
        _check("--kind", kinds, _known_kinds())
    if top and (as_json or kinds or nodes or operators):
        raise InputError("--top shows the whole run as a table; it takes no filter and no --json")
    watcher = role_class("monitor")(kinds or (), nodes or (), operators or ())
    make_way(for_good=True)  # it only waits, and says for what
    run = wait_for_run(run_dir, say)
    if address:
        print(endpoint(run.sockets, "tap"))
        return
    if nodes or operators:
        roster = load_topology(run.folder / TOPOLOGY_FILE).roster
        _check("--node", nodes or (), (*roster.bs.ids, *roster.ue.ids, CLOUD, AIR, BUS))
        _check("--operator", operators or (), roster.operators)
    say(f"Watching {run.folder}")
    try:
        if top:
            show_table(run, watcher)
        else:
            show_lines(run, watcher, as_json)
    except KeyboardInterrupt:
        pass
    say(f"Saw {watcher.seen:,} messages and missed {watcher.missed:,}")


def _known_kinds() -> list[str]:
    """Return the kinds of notice. A role's own file may define a message, so all are loaded."""
    from mmnet.bus.transport.tap import notice_kinds
    from mmnet.runtime.role_factory import role_class, role_sources

    for name in role_sources():
        role_class(name)
    return notice_kinds()


def _check(flag: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            hint = suggestion(name, known) or f"; there are {', '.join(list(known)[:20])}"
            raise InputError(f"{flag}: there is no {name!r}{hint}")
