"""`compare`, `sweep` and `reproduce`: questions that take many runs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmnet.cli.options import JsonOption, SetOption, TopologyArgument, read_topology
from mmnet.cli.output import print_json, printable

if TYPE_CHECKING:
    from mmnet.study.batch.workers import Progress

app = typer.Typer()

SeedsOption = Annotated[
    int, typer.Option(min=1, metavar="N", help="Runs of each case, with seeds from run.seed on.")
]
IntervalsOption = Annotated[int | None, typer.Option(metavar="N", help="Set run.intervals.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes; by default one a core.")
]


@app.command(epilog="Example: mmnet compare toy --policies closest,hybrid --seeds 10")
def compare(
    topology: TopologyArgument,
    seeds: SeedsOption = 5,
    intervals: IntervalsOption = None,
    policies: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Policies to run; by default all.")
    ] = None,
    workers: WorkersOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say whether sharing is worth it, and for whom.

    Each policy runs on the same fading as exclusive spectrum under its best plan.
    """
    from mmnet.cli.study_display import print_comparison, print_failures
    from mmnet.study.compare import compare

    network = read_topology(topology, assignments, {"run.intervals": intervals})
    names = None if policies is None else policies.replace(",", " ").split()
    with _working(network.name) as progress:
        result = compare(network, seeds=seeds, policies=names, workers=workers, progress=progress)
    if as_json:
        print_json(result.document())
    else:
        print_comparison(result)
    print_failures(result.failures, ("spectrum", "policy"))
    raise typer.Exit(1 if result.failures else 0)


@app.command(epilog="Example: mmnet sweep toy --vary radio.bs_antennas=8,16,64 --seeds 20")
def sweep(
    topology: TopologyArgument,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=VALUE,VALUE", help="A key and its values; may be repeated."),
    ],
    seeds: SeedsOption = 5,
    intervals: IntervalsOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; by default one in sweeps/.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a grid of settings, and write a CSV and a plot.

    The same command continues an interrupted sweep, and tries its failed runs again.
    """
    from mmnet.cli.study_display import print_failures, print_sweep
    from mmnet.study.batch.grid import parse_vary
    from mmnet.study.sweep import SweepStudy

    network = read_topology(topology, assignments, {"run.intervals": intervals})
    study = SweepStudy(network, parse_vary(vary), seeds)
    folder = out or study.default_folder
    advice = f"; {folder} keeps the finished runs, and the same command continues"
    with _working(network.name, advice) as progress:
        result = study.run(folder, workers, scheduler, progress)
    if as_json:
        print_json(result.document())
    else:
        print_sweep(result)
    print_failures(result.failures, list(result.vary))
    raise typer.Exit(1 if result.failures else 0)


@app.command(epilog="Example: mmnet reproduce table --out results")
def reproduce(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="table, maps, learning, manhattan, dynamic or antennas; by default all.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("results"),
    quick: Annotated[
        bool, typer.Option("--quick", help="A rough look: one seed, and a tenth of the intervals.")
    ] = False,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the data and the figure of each result of the paper."""
    from mmnet.cli.study_display import print_reproduction
    from mmnet.study.paper.reproduce import reproduce

    with _working(name or "the paper") as progress:
        result = reproduce(name, out, quick=quick, workers=workers, progress=progress)
    if as_json:
        print_json(result.document())
    else:
        print_reproduction(result)
    for failed, cause in result.failures.items():
        print(printable(f"{failed} failed: {cause}"), file=sys.stderr)
    raise typer.Exit(1 if result.failures else 0)


@contextmanager
def _working(title: str, advice: str = "") -> Iterator["Progress"]:
    """Show progress, and end in one line if the work is interrupted or the disk refuses it."""
    from mmnet.cli.study_display import progress_bar
    from mmnet.runtime.process.interrupts import Interrupts

    try:
        with Interrupts(), progress_bar(title) as progress:
            yield progress
    except KeyboardInterrupt:
        print(printable(f"Interrupted{advice}"), file=sys.stderr)
        raise typer.Exit(130) from None
    except OSError as error:
        print(printable(f"error: {error}{advice}"), file=sys.stderr)
        raise typer.Exit(1) from None
