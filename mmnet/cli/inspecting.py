"""`check`, `evaluate` and `oracle`: questions about a network that need no run."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mmnet.cli.options import JsonOption, PlanOption, SetOption, TopologyArgument, read_topology
from mmnet.cli.output import print_json
from mmnet.cli.progress import show_progress

app = typer.Typer()

SamplesOption = Annotated[int, typer.Option(min=1, help="Intervals of fading to average over.")]
IntervalOption = Annotated[
    int, typer.Option(min=0, help="Take a changing network as it stands in this interval.")
]
AllOption = Annotated[
    bool, typer.Option("--all", help="List every UE and link of a large network too.")
]


@app.command(epilog="Example: mmnet check toy --set radio.bs_antennas=16 --plot toy.png")
def check(
    topology: TopologyArgument,
    assignments: SetOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the network: PNG, PDF or SVG.")
    ] = None,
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
