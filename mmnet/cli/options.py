"""Arguments and options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from mmnet.topology.network import Topology

TopologyArgument = Annotated[
    str,
    typer.Argument(metavar="TOPOLOGY", help="A topology file, or the name of a shipped one."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a key; may be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlanOption = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A plan in JSON.")]


def read_topology(
    source: str, assignments: list[str] | None, flags: Mapping[str, Any] | None = None
) -> "Topology":
    """Load TOPOLOGY under `--set`, and under those `flags`, by dotted key, that were given."""
    from mmnet.topology.cautions import log_cautions
    from mmnet.topology.reader import load_topology
    from mmnet.topology.settings import parse_settings

    given = {key: value for key, value in (flags or {}).items() if value is not None}
    return log_cautions(load_topology(source, parse_settings(assignments or []) | given))
