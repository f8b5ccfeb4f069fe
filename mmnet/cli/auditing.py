"""The `audit` command."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmnet.cli.options import JsonOption, RunArgument, run_or_newest
from mmnet.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from mmnet.mac.plan import Plan
    from mmnet.store.audit import Audit
    from mmnet.store.run_folder import RunFolder

app = typer.Typer()

_MOST_PAIRS_TO_SEARCH = 64  # of a BS and a UE; the Oracle's search then takes a second or two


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
        print("", *map(printable, _sentences(result)), sep="\n")
    raise typer.Exit(0 if result.passed else 1)


def _quick_oracle(run: "RunFolder") -> "Plan | None":
    """Return the Oracle's plan if the run used it, or if one holds throughout and is soon found."""
    from mmnet.errors import InputError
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
    from dataclasses import asdict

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


def _sentences(result: "Audit") -> Iterator[str]:
    for name, fates in (("CSI", result.csi), ("power", result.power_reports)):
        if name == "CSI" or fates["sent"]:
            yield (
                f"Paid for {fates['delivered'] + fates['lost']:,} {name} reports, of which "
                f"{fates['lost']:,} were lost. The bus refused {fates['refused']:,} more."
            )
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
