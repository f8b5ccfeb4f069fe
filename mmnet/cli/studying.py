"""`compare`, `sweep` and `reproduce`: questions that take many runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmnet.cli.options import (
    IntervalsOption,
    JsonOption,
    SetOption,
    TopologyArgument,
    option,
    read_topology,
)
from mmnet.cli.output import print_json, printable, say

if TYPE_CHECKING:
    from mmnet.study.batch.runs import Progress, Study

app = typer.Typer()

SeedsOption = Annotated[int, option("N", "Runs of each case, with seeds from run.seed on.", min=1)]
ClusterOption = Annotated[
    str | None, option("ADDRESS", "Run on the Dask cluster of this scheduler.")
]
WorkersOption = Annotated[int | None, option("N", "Local processes; by default one a core.", min=1)]


@app.command(epilog="Example: mmnet compare toy --policies closest,hybrid --seeds 10")
def compare(
    topology: TopologyArgument,
    seeds: SeedsOption = 5,
    intervals: IntervalsOption = None,
    policies: Annotated[str | None, option("NAME,NAME", "Policies to run; by default all.")] = None,
    vary: Annotated[
        list[str] | None, option("KEY=VALUE,VALUE", "Compare at each value, and draw the gains.")
    ] = None,
    pools: Annotated[
        bool,
        typer.Option(
            "--pools",
            help="Try every division of the operators into pools, under one policy; by default "
            "strongest-nulls.",
        ),
    ] = False,
    out: Annotated[
        Path | None, option("DIR", "The folder; by default one in comparisons/.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: ClusterOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say whether sharing is worth it, and for whom.

    Each policy runs on the same fading and traffic as exclusive spectrum under its best plan. The
    same command continues an interrupted comparison.
    """
    from mmnet.study.batch.grid import parse_vary
    from mmnet.study.compare import CompareStudy
    from mmnet.study.pools import PoolStudy

    network = read_topology(topology, assignments, {"run.intervals": intervals}, warn=False)
    names = None if policies is None else policies.replace(",", " ").split()
    kind = PoolStudy if pools else CompareStudy
    study = kind(network, seeds=seeds, policies=names, vary=parse_vary(vary or []) or None)
    folder = out or (study.default_folder if os.access(".", os.W_OK) else None)
    _conduct(study, network.name, folder, workers, scheduler, as_json)


@app.command(epilog="Example: mmnet sweep toy --vary radio.bs_antennas=8,16,64 --seeds 20")
def sweep(
    topology: TopologyArgument,
    vary: Annotated[list[str], option("KEY=VALUE,VALUE", "A key and its values; may be repeated.")],
    seeds: SeedsOption = 5,
    intervals: IntervalsOption = None,
    out: Annotated[Path | None, option("DIR", "The folder; by default one in sweeps/.")] = None,
    workers: WorkersOption = None,
    scheduler: ClusterOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a grid of settings, and write a CSV and a plot.

    The same command continues an interrupted sweep, and tries its failed runs again.
    """
    from mmnet.study.batch.grid import parse_vary
    from mmnet.study.sweep import SweepStudy

    network = read_topology(topology, assignments, {"run.intervals": intervals}, warn=False)
    study = SweepStudy(network, parse_vary(vary), seeds)
    _conduct(study, network.name, out or study.default_folder, workers, scheduler, as_json)


@app.command(epilog="Example: mmnet reproduce table --out results")
def reproduce(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="table, maps, learning, manhattan, dynamic or antennas; by default all.",
        ),
    ] = None,
    out: Annotated[Path, option("DIR", "Where to write.")] = Path("results"),
    quick: Annotated[
        bool,
        typer.Option("--quick", help="A rough result: one seed, and a tenth of the intervals."),
    ] = False,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the data and the figure of each result of the paper."""
    from mmnet.report.figures.paper_figures import save_paper_figure
    from mmnet.study.paper.reproduce import reproduce

    with _working(name or "the paper") as progress:
        result = reproduce(
            name, out, save_paper_figure, quick=quick, workers=workers, progress=progress
        )
    if as_json:
        print_json(result._asdict())
    else:
        for done, files in result.files.items():
            print(printable(f"{done}: {', '.join(files)}"))
        print("The toy's radio was fitted to the paper's sum rates: agreement is a calibration.")
    for failed, cause in result.failures.items():
        say(f"{failed} failed: {cause}")
    raise typer.Exit(1 if result.failures else 0)


def _conduct(
    study: "Study[Any]",
    name: str,
    folder: Path | None,
    workers: int | None,
    cluster: str | None,
    as_json: bool,
) -> None:
    from mmnet.cli.study_display import print_failures, print_study
    from mmnet.report.figures.study_figures import save_study_figure

    with _working(name, folder) as progress:
        result = study.run(folder, workers, cluster, progress)
        save_study_figure(result)
    if as_json:
        print_json(result.document())
    else:
        print_study(result)
    print_failures(result.failures)
    raise typer.Exit(1 if result.failures else 0)


@contextmanager
def _working(title: str, folder: Path | None = None) -> Iterator["Progress"]:
    """Show progress, and end in one line if the work is interrupted or the disk refuses it."""
    from mmnet.cli.study_display import study_progress
    from mmnet.runtime.process.interrupts import Interrupts

    advice = f"; {folder} keeps the finished runs, and the same command continues" if folder else ""
    try:
        with Interrupts() as interrupts, interrupts.allowed():
            yield study_progress(title)
    except KeyboardInterrupt:
        say(f"Interrupted{advice}")
        raise typer.Exit(130) from None
    except OSError as error:
        say(f"error: {error}{advice}")
        raise typer.Exit(1) from None
