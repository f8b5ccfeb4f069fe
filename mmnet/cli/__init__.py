"""The command line. Commands are thin, and import what they need only when they run."""

import io
import os
import sys

import typer

from mmnet.cli import (
    auditing,
    covering,
    hosts,
    importing,
    inspecting,
    monitoring,
    reporting,
    running,
    studying,
)
from mmnet.errors import InputError

app = typer.Typer(
    help="Emulate spectrum sharing between mmWave mobile operators.",
    epilog="Example: mmnet launch toy",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(running.app)
app.add_typer(inspecting.app)
app.add_typer(covering.app)
app.add_typer(reporting.app)
app.add_typer(studying.app)
app.add_typer(importing.app)
app.add_typer(monitoring.app)
app.add_typer(auditing.app)
app.add_typer(hosts.app)


def main() -> None:
    # The matrices are tiny and the processes many, so BLAS threads only get in each other's way.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name in any script, under any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mmnet")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
