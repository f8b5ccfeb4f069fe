"""The command line. Commands are thin, and import what they need only when they run."""

import os
import sys
from typing import Annotated

import typer

from mmnet.cli import attaching, importing, inspecting, reporting, running, studying
from mmnet.cli.progress import progress_line
from mmnet.cli.streams import guarded_streams
from mmnet.errors import InputError
from mmnet.process_settings import collect_rarely
from mmnet.version import VERSION

app = typer.Typer(
    help="Emulate spectrum sharing between mmWave mobile operators.",
    epilog="Example: mmnet launch toy",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _commands in inspecting, running, reporting, studying, importing, attaching:
    app.add_typer(_commands.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mmnet {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version, and exit."),
    ] = False,
) -> None:
    """Declare the options that stand before any command."""


def main() -> None:
    """Run the command line, and exit with 2 and one line on stderr if the input is bad."""
    # The matrices are tiny and the processes many, so BLAS threads only get in each other's way.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    collect_rarely()
    try:
        with guarded_streams(), progress_line():
            app(prog_name="mmnet")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
