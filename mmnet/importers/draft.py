"""What both importers do last: set budgets, prove that the topology runs, and write it."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.files.tables import write_table
from mmnet.reference.disclosure import may_serve
from mmnet.reference.feasibility import check_network
from mmnet.topology.network import Topology
from mmnet.topology.path_table import REQUIRED
from mmnet.topology.reader import build_topology, with_settings
from mmnet.topology.schema import FORMAT
from mmnet.topology.settings import apply_settings
from mmnet.topology.validation import dotted
from mmnet.topology.writer import format_document, path_table_beside

UES_PER_BS = 3
_BS_ANTENNAS = 16
_UE_ANTENNAS = 4


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    reason: str
    rows: int
    first: str  # where the first of them is, and what it holds


@dataclass
class ImportNotes:
    """What an importer has to tell about its input."""

    notes: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)

    def skip(self, reason: str, first: str, rows: int = 1) -> None:
        for entry in self.skipped:
            if entry.reason == reason:
                entry.rows += rows
                return
        self.skipped.append(Skipped(reason, rows, first))


@dataclass(frozen=True)
class Draft:
    """A network that an importer has read, before it has budgets or a file."""

    origin: str
    sections: dict[str, dict[str, Any]]  # [channel] and [cloud]
    nodes: dict[str, dict[str, Any]]  # by operator, its keys `bs`, `ue` and `random_ues`
    ues_per_bs: int  # at the busiest BS, in some association that serves every UE
    findings: ImportNotes
    paths: Sequence[Sequence[object]] = ()  # rows of the path table


@dataclass(frozen=True)
class OperatorSummary:
    name: str
    bs: int
    ue: int
    budget: float


@dataclass(frozen=True)
class Imported:
    """The result of an import; the first file is the topology."""

    files: list[str]
    operators: list[OperatorSummary]
    notes: list[str]
    counts: dict[str, int]
    skipped: list[Skipped]


def write_draft(
    draft: Draft, out: Path, settings: Mapping[str, Any] | None = None, force: bool = False
) -> Imported:
    """Write the topology to `out`. Nothing is written unless it passes every check of a run."""
    if not out.name or out.is_dir():
        raise InputError(f"{out}: this is a folder; --out names the topology file")
    files = [out, path_table_beside(out)] if draft.paths else [out]
    for path in files:
        if path.exists() and not force:
            raise InputError(f"{path}: the file exists; give another --out, or --force")
    document = _document(draft, out)
    apply_settings(document, settings or {}, str(out))
    with TemporaryDirectory(prefix="mmnet-import-") as name:
        layout = Path(name)
        if draft.paths:
            write_table(layout / files[1].name, REQUIRED, draft.paths)
        topology = _with_budgets(document, layout, str(out))
        notes = [*draft.findings.notes, *_check(topology)]
        text = format_document(document, [f"Imported from {draft.origin}.", *notes])
        (layout / out.name).write_text(text, encoding="utf-8")
        _copy(layout, reversed(files))
    operators = [
        OperatorSummary(operator.name, len(operator.bs), len(operator.ue), operator.budget)
        for operator in topology.operators
    ]
    findings = draft.findings
    return Imported(list(map(str, files)), operators, notes, findings.counts, findings.skipped)


def _document(draft: Draft, out: Path) -> dict[str, Any]:
    antennas = max(_BS_ANTENNAS, 1 << (draft.ues_per_bs - 1).bit_length())
    file = {"file": path_table_beside(out).name} if draft.paths else {}
    return {
        "format": FORMAT,
        "name": out.stem,
        "run": {"intervals": 20_000, "seed": 1},
        "radio": {
            "bandwidth_mhz": 200,
            "tx_power_dbm": 40,
            "bs_antennas": antennas,
            "ue_antennas": _UE_ANTENNAS,
        },
        "channel": draft.sections["channel"] | file,
        "penalty": {"served": 1, "intra_operator": 10, "inter_operator": 100},
        "cloud": dict(draft.sections["cloud"]),
        "operator": [{"name": name, "budget": None, **keys} for name, keys in draft.nodes.items()],
    }


def _with_budgets(document: dict[str, Any], folder: Path, source: str) -> Topology:
    """Fill in the budgets that no setting gave, which depend on the prices that settings gave."""
    operators = document.get("operator", ())
    unset = [
        i for i, op in enumerate(operators) if isinstance(op, dict) and op.get("budget") is None
    ]
    for index in unset:
        operators[index]["budget"] = 0
    topology = build_topology(document, folder=folder, source=source)
    prices, budgets = topology.penalty, {}
    for index in unset:
        ues = len(topology.operators[index].ue)
        reports = max(2, ues // 4)  # of each kind: enough to matter, too few to tell every BS
        budget = ues * prices.served + reports * (prices.intra_operator + prices.inter_operator)
        budgets[dotted("operator", operators[index]["name"], "budget")] = budget
    apply_settings(document, budgets, source)
    return with_settings(topology, budgets)


def _check(topology: Topology) -> list[str]:
    links = Links.of(topology)
    check_network(links)
    uncovered = int((~may_serve(links).any(axis=0)).sum())
    notes = [f"Under these settings, {uncovered} UEs are out of coverage."] if uncovered else []
    if len(topology.operators) == 1:
        notes.append("There is only one operator, so no spectrum is shared.")
    return notes


def _copy(layout: Path, files: Iterable[Path]) -> None:
    for path in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(layout / path.name, path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error
