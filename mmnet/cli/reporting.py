"""`report` and `export`: a run as a page of figures, and as tables."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mmnet.cli.options import JsonOption, SetOption, read_topology, run_or_newest
from mmnet.cli.output import print_json, printable, say
from mmnet.cli.progress import show_progress
from mmnet.errors import InputError

app = typer.Typer()


@app.command(epilog="Example: mmnet report demo lossy --out comparison")
def report(
    run_dirs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RUN_DIR]...", help="Run folders, by default the newest; several are overlaid."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write; by default RUN_DIR/report, or ./report for several.",
        ),
    ] = None,
    no_oracle: Annotated[
        bool, typer.Option("--no-oracle", help="Leave out the Oracle, whose search can be long.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page on the runs, and each figure as PDF and PNG."""
    from mmnet.report.sentences import caveats, key_figures, sentences
    from mmnet.report.writing import write_report

    run_dirs = run_dirs or [run_or_newest(None)]
    said: set[str] = set()

    def show(done: int, total: int, doing: str) -> None:
        show_progress(doing, done, total)
        if doing not in said and not sys.stderr.isatty():  # a log gets no bar
            said.add(doing)
            say(doing)

    written = write_report(run_dirs, out, not no_oracle, show)
    if as_json:
        figures, runs = list(map(str, written.figures)), list(map(key_figures, written.runs))
        print_json({"format": 1, "page": str(written.page), "figures": figures, "runs": runs})
        return
    for run in written.runs:
        print(*map(printable, (run.label, *sentences(run), *caveats(run))), sep="\n  ")
    print(f"Report: {printable(str(written.page))}")


@app.command(epilog="Example: mmnet export demo --out tables --window 10")
def export(
    source: Annotated[
        str, typer.Argument(metavar="RUN_OR_TOPOLOGY", help="A run folder, or a topology.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    interval: Annotated[
        int | None,
        typer.Option(min=0, help="Take the links and the UEs then, not at first or as a run ends."),
    ] = None,
    window: Annotated[
        int,
        typer.Option(min=1, max=10**9, metavar="N", help="Intervals in a row of intervals.csv."),
    ] = 100,
    assignments: SetOption = None,
) -> None:
    """Write CSV tables of the links, the UEs, and a run's SINR and rates over time."""
    from mmnet.report.tables import RunSource, export_tables, write_tables

    run = RunSource.at(Path(source))
    if run and assignments:
        raise InputError(f"--set changes a topology, and {source} is a run folder")
    tables = export_tables(run or read_topology(source, assignments), interval, window)
    print(*(printable(str(path)) for path in write_tables(out, tables)), sep="\n")
