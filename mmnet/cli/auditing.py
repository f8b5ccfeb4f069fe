"""The `audit` command."""

import typer

from mmnet.cli.options import JsonOption, RunArgument, run_or_newest

app = typer.Typer()


@app.command(epilog="Example: mmnet audit runs/toy-20260101-120000")
def audit(run_dir: RunArgument = None, as_json: JsonOption = False) -> None:
    """Recompute each interval's cost from a run's records; exit 1 on a mismatch or overspend."""
    from dataclasses import asdict

    from mmnet.cli.output import print_json, print_table, printable
    from mmnet.store.audit import audit as audit_run

    result = audit_run(run_or_newest(run_dir))
    if as_json:
        saved = {"reports_saved": result.reports_saved, "cost_saved": result.cost_saved}
        print_json({"passed": result.passed, **asdict(result), **saved})
    else:
        columns = result.peak_cost, result.mean_cost, result.budget, result.all_csi_cost
        print_table(
            ("operator", "peak cost", "mean cost", "budget", "cost of all CSI"),
            [
                (name, *(f"{round(column[name], 2):g}" for column in columns))
                for name in result.budget
            ],
        )
        print(
            f"\nPaid for {result.reports:,} CSI reports, where the Oracle needs "
            f"{result.all_csi_reports:,}: that saves {result.reports_saved:.1%} of the reports "
            f"and {result.cost_saved:.1%} of their price."
        )
        for problem in result.problems:
            print(printable(problem))
        passed = (
            f"Passed: in all {result.intervals:,} intervals the ledger is right and within budget."
        )
        print(passed if result.passed else "FAILED")
    raise typer.Exit(0 if result.passed else 1)
