"""The `init` command."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from mmnet.errors import InputError

app = typer.Typer()


@app.command(epilog="Example: mmnet init mine.toml --from munich")
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The topology file to write.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The shipped topology to start from.")
    ] = "toy",
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a commented topology that runs, for you to change."""
    from mmnet.cli.output import printable
    from mmnet.files.atomic import write_files
    from mmnet.topology.starter import starter_files

    if not file.name or file.is_dir():
        raise InputError(f"{file}: this is a folder; name the topology file, such as mine.toml")
    files = starter_files(file, source)
    for path in reversed(files):
        if os.path.lexists(path) and not force:
            raise InputError(f"{path}: the file exists; give another name, or --force")
    write_files(files)
    print(printable(f"Wrote {', '.join(map(str, reversed(files)))}"))
    print(printable(f"To run it: mmnet launch {shlex.quote(str(file))}"))
