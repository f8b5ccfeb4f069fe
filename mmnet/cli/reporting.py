"""`report`, `export` and `audit`: a run as a page of figures, as tables, and checked."""

import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmnet.cli.options import (
    JsonOption,
    RunArgument,
    SetOption,
    option,
    read_topology,
    run_or_newest,
)
from mmnet.cli.output import print_json, print_table, printable, say
from mmnet.cli.progress import show_progress
from mmnet.errors import InputError

if TYPE_CHECKING:
    from mmnet.mac.plan import Plan
    from mmnet.store.audit import Audit
    from mmnet.store.run_folder import RunFolder

app = typer.Typer()
_MOST_PAIRS_TO_SEARCH = 64  # of a BS and a UE; the Oracle's search then takes a second or two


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
        option("DIR", "Where to write; by default RUN_DIR/report, or ./report for several."),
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
    out: Annotated[Path, option("DIR", "Where to write.")],
    interval: Annotated[
        int | None,
        typer.Option(min=0, help="Take the links and the UEs then, not at first or as a run ends."),
    ] = None,
    window: Annotated[
        int, option("N", "Intervals in a row of intervals.csv.", min=1, max=10**9)
    ] = 100,
    assignments: SetOption = None,
) -> None:
    """Write CSV tables of the links, the UEs, and a run's SINR and rates over time."""
    from mmnet.report.raw_tables import RunSource, export_tables, write_tables

    run = RunSource.at(Path(source))
    if run and assignments:
        raise InputError(f"--set changes a topology, and {source} is a run folder")
    tables = export_tables(run or read_topology(source, assignments), interval, window)
    print(*(printable(str(path)) for path in write_tables(out, tables)), sep="\n")


@app.command(epilog="Example: mmnet audit runs/toy-20260101-120000")
def audit(
    run_dir: RunArgument = None,
    oracle_plan: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The output of `mmnet oracle --json`, to state the saving against. "
            "On a small network the audit finds that plan itself.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a run's costs, grants and queues against its records; exit 1 if any is wrong."""
    from mmnet.mac.plan_file import load_plan
    from mmnet.store.audit import audit as audit_run
    from mmnet.store.run_folder import RunFolder

    run = RunFolder(run_or_newest(run_dir))
    if oracle_plan is not None:
        result = audit_run(run, load_plan(oracle_plan, run.topology.roster))
    elif (result := audit_run(run)).passed and (found := _quick_oracle(run)) is not None:
        result = audit_run(run, found)
    if as_json:
        print_json(_document(result))
    else:
        columns = result.peak_cost, result.mean_cost, result.budget, result.full_csi.mean_cost
        print_table(
            ("operator", "peak cost", "mean cost", "budget", "cost of full CSI"),
            [(name, *(f"{round(c[name], 2):g}" for c in columns)) for name in result.budget],
        )
        print("", *map(printable, _findings(result)), sep="\n")
    raise typer.Exit(0 if result.passed else 1)


def _quick_oracle(run: "RunFolder") -> "Plan | None":
    """Return the Oracle's plan if the run used it, or if one holds throughout and is soon found."""
    from mmnet.reference.oracle import oracle_plan

    topology, roster = run.topology, run.topology.roster
    if topology.moving or len(topology.changes) > 1 or run.corrected_since or not run.frames:
        return None
    if run.manifest["plugins"]:  # objects that are gone, and on which the best plan may depend
        return None
    if topology.cloud.policy == "oracle" and run.manifest.get("plan") is None:
        return run.logs[-1].operating_plan
    if topology.scheduler or len(roster.bs) * len(roster.ue) > _MOST_PAIRS_TO_SEARCH:
        return None
    try:
        return oracle_plan(topology)
    except InputError:  # a plug-in that it names is not installed here
        return None


def _document(result: "Audit") -> dict[str, Any]:
    document, full_csi = asdict(result), result.full_csi
    del document["full_csi"]
    return {
        "passed": result.passed,
        **document,
        "reports": result.reports,
        "lost_reports": result.csi["lost"],
        "all_csi_cost": full_csi.mean_cost,
        "all_csi_reports": full_csi.reports,
        "reports_saved": full_csi.reports_saved,
        "cost_saved": full_csi.cost_saved,
    }


def _findings(result: "Audit") -> Iterator[str]:
    from mmnet.report.sentences import admissions, signalling

    for name, fates in (("CSI", result.csi), ("power", result.power_reports)):
        if name == "CSI" or fates["sent"]:
            yield (
                f"Paid for {fates['delivered'] + fates['lost']:,} {name} reports, of which "
                f"{fates['lost']:,} were lost. The bus refused {fates['refused']:,} more."
            )
    yield from admissions(result.on_demand)
    yield from signalling(result.signalling_mbps)
    for name, saving in (("Full CSI", result.full_csi), ("The Oracle's plan", result.oracle)):
        if saving is not None:
            yield (
                f"{name} needs {saving.reports:,} CSI reports: against that the run saves "
                f"{saving.reports_saved:z.1%} of them and {saving.cost_saved:z.1%} of the cost."
            )
    if result.oracle is None and result.passed:
        yield "For the saving against the Oracle's plan, give that plan with --oracle-plan."
    if result.grants:
        yield f"The BSs sent {result.grants:,} grants."
    if result.bits is not None:
        offered, delivered, waiting = (f"{bits / 1e9:,.3f}" for bits in result.bits.values())
        yield f"Of {offered} Gbit offered, {delivered} were delivered and {waiting} are waiting."
    yield from result.problems
    if result.passed:
        intervals = f"{result.intervals:,} intervals"
        yield f"Passed: in all {intervals} the ledger is right and within budget."
    else:
        yield "FAILED"
