"""The commands that run the emulation: `launch` and `resume`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmnet.cli.options import (
    IntervalsOption,
    JsonOption,
    PlanOption,
    RunArgument,
    SetOption,
    TopologyArgument,
    option,
    read_topology,
    run_or_newest,
)
from mmnet.errors import InputError

if TYPE_CHECKING:
    from mmnet.runtime.remote import Listen

app = typer.Typer()

PlacementOption = Annotated[
    str | None,
    option(
        "node|operator|inline",
        "A process for each node (the default up to 40), two an operator, or one in all.",
    ),
]
PaceOption = Annotated[float | None, option("X", "Run no faster than X times real time.")]
ListenOption = Annotated[str | None, option("HOST:PORT", "Where --remote operators join.")]
RemoteOption = Annotated[
    list[str] | None, option("OPERATOR", "Wait for it to `mmnet join`; may be repeated.")
]
KeyOption = Annotated[Path, option("FILE", "The launcher's key, for --listen.")]
_DEFAULT_KEY = Path("keys/launcher.key")


@app.command(epilog="Example: mmnet launch toy --intervals 5000 --drop-csi 0.2 --out demo")
def launch(
    topology: TopologyArgument,
    out: Annotated[Path | None, option("DIR", "The run folder; by default one in runs/.")] = None,
    intervals: IntervalsOption = None,
    seed: Annotated[int | None, option("N", "Set run.seed.")] = None,
    placement: PlacementOption = None,
    plan: PlanOption = None,
    pace: PaceOption = None,
    drop_csi: Annotated[float | None, option("P", "Lose this share of the CSI reports.")] = None,
    listen: ListenOption = None,
    remote: RemoteOption = None,
    key: KeyOption = _DEFAULT_KEY,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the emulation, and write a run folder. --plan holds one plan fixed."""
    from mmnet.cli.run_display import conclude, run_progress
    from mmnet.mac.plan_file import load_plan
    from mmnet.runtime import launcher
    from mmnet.topology.reader import with_settings

    network = read_topology(topology, assignments, {"run.intervals": intervals, "run.seed": seed})
    if drop_csi is not None:
        if not 0 <= drop_csi <= 1:
            raise InputError(f"--drop-csi: must be from 0 to 1, not {drop_csi:g}")
        fault = {"kind": "drop", "message": "csi", "probability": drop_csi}
        network = with_settings(network, {"fault": [*network.stated.fault, fault]})
    fixed = None if plan is None else load_plan(plan, network.roster)
    joining = _listen(listen, remote, key)
    progress = run_progress(network, joining)
    run = launcher.launch(
        network,
        out=out,
        placement=placement,
        plan=fixed,
        pace=pace,
        progress=progress,
        listen=joining,
    )
    raise typer.Exit(conclude(run, as_json))


@app.command(epilog="Example: mmnet resume runs/toy-20260101-120000")
def resume(
    run_dir: RunArgument = None,
    placement: PlacementOption = None,
    pace: PaceOption = None,
    listen: ListenOption = None,
    remote: RemoteOption = None,
    key: KeyOption = _DEFAULT_KEY,
    as_json: JsonOption = False,
) -> None:
    """Continue an interrupted or failed run from its last complete frame."""
    from mmnet.cli.run_display import conclude, run_progress
    from mmnet.runtime import launcher
    from mmnet.store.run_folder import RunFolder

    folder = run_or_newest(run_dir, unfinished=True)
    joining = _listen(listen, remote, key)
    progress = run_progress(RunFolder(folder).topology, joining)
    run = launcher.resume(folder, placement=placement, pace=pace, progress=progress, listen=joining)
    raise typer.Exit(conclude(run, as_json))


def _listen(address: str | None, operators: list[str] | None, key: Path) -> "Listen | None":
    from mmnet.runtime.remote import Listen

    if address is None and operators:
        raise InputError("--remote needs --listen HOST:PORT, where the operator will join")
    return None if address is None else Listen(address, operators or (), key)
