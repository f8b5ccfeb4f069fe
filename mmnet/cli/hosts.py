"""The commands for operators on their own hosts: `keys` and `join`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from mmnet.errors import InputError

app = typer.Typer()

_KEYS_FOLDER = Path("keys")


@app.command(epilog="Example: mmnet keys --operator red --operator blue")
def keys(
    operators: Annotated[
        list[str],
        typer.Option("--operator", metavar="NAME", help="One that will join; may be repeated."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")] = _KEYS_FOLDER,
) -> None:
    """Make the CURVE keys of a launcher, and of the operators that join it over TCP."""
    from mmnet.bus.transport.keys import write_keys
    from mmnet.cli.output import printable

    for operator, path in write_keys(out, operators).items():
        use = (
            "keep it, for `mmnet launch --listen`" if operator is None else f"give it to {operator}"
        )
        print(printable(f"{path}: {use}"))


@app.command(epilog="Example: mmnet join 192.0.2.1:5555 --operator red")
def join(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The launcher's --listen.")],
    operator: Annotated[str, typer.Option(metavar="NAME", help="Whose BSs and UEs to run here.")],
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its key; by default, its file in keys/.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the launcher.")
    ] = 5.0,
    logs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the processes' JSON logs here.")
    ] = None,
) -> None:
    """Run one operator's nodes on this host, for a run that was launched with --remote."""
    from mmnet.bus.transport.keys import find_operator_key, read_operator_key
    from mmnet.cli.output import say
    from mmnet.runtime import remote
    from mmnet.runtime.time_limit import RunLostError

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
