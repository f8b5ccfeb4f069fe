"""`init`, `check`, `evaluate`, `oracle` and `coverage`: work on a network that needs no run."""

import os
import shlex
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mmnet.cli.options import (
    ForceOption,
    JsonOption,
    PlanOption,
    SetOption,
    TopologyArgument,
    option,
    read_topology,
)
from mmnet.cli.output import print_json, print_table, printable
from mmnet.cli.progress import show_progress
from mmnet.errors import InputError

app = typer.Typer()

_SHOWN_PERCENTILES = (5, 25, 50, 75, 95)
_LEVELS = {
    "coupling_loss_db": "coupling loss",
    "sinr_db": "SINR",
    "sir_db": "SIR",
    "inr_db": "INR",
}

SamplesOption = Annotated[int, typer.Option(min=1, help="Intervals of fading to average over.")]
IntervalOption = Annotated[
    int, typer.Option(min=0, help="Take a changing network as it stands in this interval.")
]
AllOption = Annotated[
    bool, typer.Option("--all", help="List every UE and link of a large network too.")
]


@app.command(epilog="Example: mmnet init mine.toml --from munich")
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The topology file to write.")],
    source: Annotated[str, option("NAME", "The shipped topology to start from.", "--from")] = "toy",
    force: ForceOption = False,
) -> None:
    """Write a commented topology that runs, for you to change."""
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


@app.command(epilog="Example: mmnet check toy --set radio.bs_antennas=16 --plot toy.png")
def check(
    topology: TopologyArgument,
    assignments: SetOption = None,
    plot: Annotated[Path | None, option("FILE", "Draw the network: PNG, PDF or SVG.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Validate a topology, and print the resolved network."""
    from mmnet.cli.network_display import print_network
    from mmnet.reference.inspection import inspect_network

    network = read_topology(topology, assignments)
    inspection = inspect_network(network)
    if plot is not None:
        from mmnet.report.figures.network_map import save_map

        save_map(network, plot)
    if as_json:
        print_json(inspection.document())
    else:
        print_network(inspection)


@app.command(epilog="Example: mmnet evaluate toy --plan plan.json")
def evaluate(
    topology: TopologyArgument,
    assignments: SetOption = None,
    plan: PlanOption = None,
    samples: SamplesOption = 20_000,
    interval: IntervalOption = 0,
    in_full: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Give the rates, cost and link budgets of one plan.

    The default plan is closest BS. A plan over budget is flagged, and evaluated all the same.
    """
    from mmnet.cli.network_display import show_evaluation
    from mmnet.mac.plan_file import load_plan
    from mmnet.reference.evaluation import evaluate_plan

    network = read_topology(topology, assignments)
    chosen = None if plan is None else load_plan(plan, network.roster)
    progress = partial(show_progress, f"Evaluating {network.name}", total=samples)
    evaluation = evaluate_plan(
        network, chosen, samples, interval, source=str(plan), progress=progress
    )
    show_evaluation(evaluation, as_json, in_full)


@app.command(epilog="Example: mmnet oracle toy --json > plan.json")
def oracle(
    topology: TopologyArgument,
    assignments: SetOption = None,
    samples: SamplesOption = 20_000,
    interval: IntervalOption = 0,
    in_full: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Search for the best plan with perfect knowledge of the channel."""
    from mmnet.cli.network_display import show_evaluation
    from mmnet.reference.evaluation import evaluate_plan
    from mmnet.reference.oracle import oracle_plan

    network = read_topology(topology, assignments)
    show_progress(f"Searching for the Oracle of {network.name}")
    best = oracle_plan(network, interval)
    progress = partial(show_progress, "Evaluating its plan", total=samples)
    evaluation = evaluate_plan(network, best, samples, interval, progress=progress)
    show_evaluation(evaluation, as_json, in_full)


@app.command(epilog="Example: mmnet coverage city --drops 5 --out figures")
def coverage(
    topology: TopologyArgument,
    assignments: SetOption = None,
    drops: Annotated[
        int, typer.Option(min=1, help="Draw the random UEs and the channel this often.")
    ] = 1,
    interval: IntervalOption = 0,
    out: Annotated[Path | None, option("FOLDER", "Draw the distributions and a map there.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Give the distributions of coupling loss, SINR, SIR and INR.

    Every BS sends at full power on one fixed beam, and each UE attaches to its operator's
    strongest BS. There is no plan and no fast fading.
    """
    from mmnet.reference.coverage import measure_coverage

    measured = measure_coverage(read_topology(topology, assignments), drops, interval)
    figures: list[Path] = []
    if out is not None:
        from mmnet.report.figures.coverage_figures import save_coverage

        figures = save_coverage(measured, out)
    if as_json:
        print_json(measured.document())
        return
    _print_coverage(measured.document())
    if figures:
        print(f"Figures: {printable(', '.join(str(p) for p in figures if p.suffix == '.png'))}")


def _print_coverage(document: dict[str, Any]) -> None:
    drops, operators = document["drops"], document["operators"]
    columns = [document["percentiles"].index(each) for each in _SHOWN_PERCENTILES]
    groups = [("all", document), *(operators.items() if len(operators) > 1 else ())]
    rows = [
        [
            name,
            title,
            *("-" if levels[key][n] is None else f"{levels[key][n]:.1f}" for n in columns),
        ]
        for name, levels in groups
        for key, title in _LEVELS.items()
        if key != "inr_db" or len(operators) > 1
    ]
    ues = f"{document['ues']:,} UEs in {drops} drop{'s' * (drops > 1)}"
    print(f"{printable(document['name'])}: {ues}, on {document['spectrum']} spectrum\n")
    print_table(["operator", "level (dB)", *(f"{p}%" for p in _SHOWN_PERCENTILES)], rows, (0, 1))
    print("\nEach column is a percentile over the UEs.")
    if len(operators) > 1:
        print("INR is the other operators' interference over the noise.")
    if any("-" in row[2:] for row in rows):
        print("A dash means that there is no such interference, or no UE in coverage.")
    if uncovered := document["ues_out_of_coverage"]:
        print(f"Left out, since no BS of their operator reaches them: {uncovered:,} UEs.")
