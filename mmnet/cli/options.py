"""Arguments and options that several commands share."""

import gc
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmnet.cli.output import say
from mmnet.errors import InputError

if TYPE_CHECKING:
    from mmnet.topology.network import Topology


def option(metavar: str, text: str, *flags: str, **bounds: Any) -> Any:
    """Declare an option that takes a value, with its help."""
    return typer.Option(*flags, metavar=metavar, help=text, **bounds)


ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
TopologyArgument = Annotated[
    str,
    typer.Argument(metavar="TOPOLOGY", help="A topology file, or the name of a shipped one."),
]
SetOption = Annotated[
    list[str] | None, option("SECTION.KEY=VALUE", "Change a key; may be repeated.", "--set")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlanOption = Annotated[Path | None, option("FILE", "A plan in JSON.", "--plan")]
IntervalsOption = Annotated[int | None, option("N", "Set run.intervals.")]
RunArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[RUN_DIR]", help="A run folder; by default the newest one that fits."),
]


def run_or_newest(given: Path | None, *, unfinished: bool = False) -> Path:
    """Return RUN_DIR, or else the newest run that has frames or is `unfinished`, and say which."""
    from mmnet.store.run_folder import RunFolder, run_folders

    if given is not None:
        return given
    kind = "unfinished run" if unfinished else "run"
    for folder in run_folders():
        with suppress(InputError):
            run = RunFolder(folder)
            if not (run.complete or run.live) if unfinished else run.intervals:
                say(f"Taking the newest {kind}: {folder}")
                return folder
    raise InputError(f"there is no {kind} in this folder or in runs/; name a run folder")


def read_topology(
    source: str,
    assignments: list[str] | None,
    flags: Mapping[str, Any] | None = None,
    warn: bool = True,
) -> "Topology":
    """Load TOPOLOGY under `--set`, and under those `flags`, by dotted key, that were given."""
    from mmnet.topology.cautions import log_cautions
    from mmnet.topology.reader import load_topology
    from mmnet.topology.settings import parse_settings

    given = {key: value for key, value in (flags or {}).items() if value is not None}
    topology = load_topology(source, parse_settings(assignments or []) | given)
    # The exit need not go through all that was imported. No plug-in is loaded yet, so theirs are
    # still finalised, and their open files flushed.
    gc.freeze()
    return log_cautions(topology) if warn else topology
