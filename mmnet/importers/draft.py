"""What every importer does last: set budgets, prove that the topology runs, and write it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.files.atomic import Content, write_files
from mmnet.files.tables import table_text
from mmnet.importers.import_notes import ImportNotes, Skipped
from mmnet.mac.tariff import Tariff
from mmnet.reference.disclosure import may_serve
from mmnet.reference.feasibility import check_network
from mmnet.topology.buildings import Footprints
from mmnet.topology.cautions import cautions
from mmnet.topology.model_traits import MODEL_TRAITS
from mmnet.topology.movement import Track
from mmnet.topology.network import Topology
from mmnet.topology.path_table import REQUIRED
from mmnet.topology.reader import build_topology, with_settings
from mmnet.topology.schema import FORMAT
from mmnet.topology.settings import apply_settings
from mmnet.topology.validation import dotted, plain
from mmnet.topology.writer import files_beside, format_document

UES_PER_BS = 3
_BS_ANTENNAS = 16
_UE_ANTENNAS = 4


@dataclass(frozen=True)
class Draft:
    """A network that an importer has read, before it has budgets or a file.

    Attributes:
        origin: the names of the files that it came from.
        sections: tables of the topology file. Without `radio`, a plain one is made up.
        nodes: by operator, its keys `bs`, `ue`, `random_ues` and `bandwidth_mhz`.
        ues_per_bs: the UEs of the busiest BS, in some association that serves every UE.
        paths: the rows of the path table, all with a delay or all without.
        real_ues: whether the UEs are the user's own. A crowd of those gets a scheduler, where
            made-up UEs get a BS with more antennas.
    """

    origin: str
    sections: dict[str, dict[str, Any]]
    nodes: dict[str, dict[str, Any]]
    ues_per_bs: int
    findings: ImportNotes
    paths: Sequence[Sequence[object]] = ()
    real_ues: bool = False
    tracks: Mapping[str, Track] = field(default_factory=dict)
    footprints: Footprints | None = None


@dataclass(frozen=True)
class OperatorSummary:
    """An operator's numbers of BSs and UEs, and its budget."""

    name: str
    bs: int
    ue: int
    budget: float


@dataclass(frozen=True)
class Imported:
    """The result of an import, as `--json` prints it. The first file is the topology."""

    files: list[str]
    operators: list[OperatorSummary]
    notes: list[str]
    counts: dict[str, int]
    skipped: list[Skipped]


def write_draft(draft: Draft, out: Path, settings: Mapping[str, Any], force: bool) -> Imported:
    """Write the topology to `out`, with its tables beside it: all of it, or nothing."""
    if not out.name or out.is_dir():
        raise InputError(f"{out}: this is a folder; --out names the topology file")
    topology, files, notes = check_draft(draft, out, settings)
    paths = [out, *(path for path in files if path != out)]
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path}: the file exists; give another --out, or --force")
    write_files(files)
    operators = [
        OperatorSummary(operator.name, len(operator.bs), len(operator.ue), operator.budget)
        for operator in topology.operators
    ]
    findings = draft.findings
    return Imported(list(map(str, paths)), operators, notes, findings.counts, findings.skipped)


def check_draft(
    draft: Draft, out: Path, settings: Mapping[str, Any]
) -> tuple[Topology, dict[Path, Content], list[str]]:
    """Return the draft under `settings`, checked as for a run, the files for it, and all notes."""
    document, notes = _document(draft, out.stem), list(draft.findings.notes)
    header = (*REQUIRED, "delay_ns")
    paths = table_text(header[: len(draft.paths[0])], draft.paths) if draft.paths else None
    beside = files_beside(out, document, paths, draft.tracks, draft.footprints)
    files: dict[Path, Content] = {path: "".join(pieces) for path, pieces in beside.items()}
    notes += _fit_heights(document, settings.get("channel.model", document["channel"]["model"]))
    apply_settings(document, settings, str(out))
    unset = _hold_budgets(document)
    if "radio.bandwidth_mhz" not in settings:
        _leave_band_to_holdings(document)
    with TemporaryDirectory(prefix="mmnet-import-") as scratch:  # nothing is beside `out` yet
        write_files({Path(scratch, path.name): text for path, text in files.items()})
        built = build_topology(document, None, Path(scratch) if files else out.parent, str(out))
    topology = replace(built, folder=out.parent)
    changes: dict[str, Any] = {}
    # UEs that move may all gather at one BS.
    ues_per_bs = int(topology.roster.most_ues.max()) if draft.tracks else draft.ues_per_bs
    crowded = ues_per_bs > topology.radio.streams and topology.scheduler is None
    if crowded and (draft.real_ues or "radio" in draft.sections):
        changes["scheduler.policy"] = "proportional-fair"
        notes.append(
            f"A BS may have {ues_per_bs} UEs for its {topology.radio.streams} streams, "
            "so the topology has a scheduler."
        )
    if unset:
        changes |= {dotted("operator", name, "budget"): _budget(topology, name) for name in unset}
        notes.append(
            "Each budget pays for serving the operator's UEs, and for one intra-operator and one "
            "inter-operator report for every four UEs, and at least two of each."
        )
    apply_settings(document, changes, str(out))
    topology = with_settings(topology, changes)
    notes += _check(topology)
    files[out] = format_document(document, [f"Imported from {draft.origin}.", *notes])
    return topology, files, notes


def _document(draft: Draft, name: str) -> dict[str, Any]:
    needed = 1 if draft.real_ues else draft.ues_per_bs
    sections = plain(draft.sections)
    run = {"intervals": 20_000, "seed": 1} | sections.pop("run", {})
    return {
        "format": FORMAT,
        "name": name,
        "run": run,
        "radio": {
            "bandwidth_mhz": 200,
            "tx_power_dbm": 40,
            "bs_antennas": max(_BS_ANTENNAS, 1 << (needed - 1).bit_length()),
            "ue_antennas": _UE_ANTENNAS,
        },
        **sections,
        "penalty": {"served": 1, "intra_operator": 10, "inter_operator": 100},
        "operator": [
            {"name": own, "budget": None, **plain(keys)} for own, keys in draft.nodes.items()
        ],
    }


def _fit_heights(document: dict[str, Any], model: object) -> list[str]:
    """Move heights into the range of a model that would refuse them. Other models only warn."""
    traits, notes = MODEL_TRAITS.get(str(model)), []
    if traits is None or not traits.tr38901:
        return []
    for kind, range_m in (("bs", traits.bs_heights_m), ("ue", traits.ue_heights_m)):
        low_m, high_m = range_m or (0, 0)
        nodes = [node for operator in document["operator"] for node in operator.get(kind, ())]
        outside = [node for node in nodes if not low_m <= node.get("height_m", low_m) <= high_m]
        if outside:
            notes.append(
                f"{model!r} holds for {kind.upper()} heights of {low_m:g} to {high_m:g} m. Heights "
                f"that are moved to the nearer end: {len(outside):,} (first {outside[0]['id']!r}, "
                f"from {outside[0]['height_m']:g} m)."
            )
        for node in outside:
            node["height_m"] = min(max(node["height_m"], low_m), high_m)
    return notes


def _operators(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the operators' tables. A setting may have put anything in their place."""
    listed = document.get("operator")
    return [op for op in listed if isinstance(op, dict)] if isinstance(listed, list) else []


def _leave_band_to_holdings(document: dict[str, Any]) -> None:
    held = any("bandwidth_mhz" in operator for operator in _operators(document))
    if held and isinstance(radio := document.get("radio"), dict):
        radio.pop("bandwidth_mhz", None)


def _hold_budgets(document: dict[str, Any]) -> list[Any]:
    """Set each budget that no setting gave to 0 until the prices are known, and return whose."""
    unset = [operator for operator in _operators(document) if operator.get("budget") is None]
    for operator in unset:
        operator["budget"] = 0
    return [operator.get("name") for operator in unset]


def _budget(topology: Topology, name: str) -> float:
    index, prices = topology.roster.operators.index(name), topology.penalty
    ues = int(topology.roster.most_ues[index])
    reports = max(2, ues // 4)  # of each kind: enough to matter, too few to inform every BS
    fixed = ues * prices.served + float(Tariff.of(topology).power_report_cost[index])
    return fixed + reports * (prices.intra_operator + prices.inter_operator)


def _check(topology: Topology) -> list[str]:
    links = Links.of(topology)
    check_network(links)
    notes = [f"Caution: {caution}." for caution in cautions(topology)]
    range_m = topology.channel.range_m
    if range_m and (cut := topology.geometry.distance_m > range_m).any():
        notes.append(
            f"Links longer than {range_m:,g} m, which are {cut.mean():.0%} of all, have no path. "
            "Their interference is left out, which can raise the rates by several percent; "
            "--set channel.range_m=none keeps them."
        )
    if uncovered := int((~may_serve(links).any(axis=0) & ~topology.moving_ues).sum()):
        notes.append(f"Under these settings, {uncovered} UEs are out of coverage.")
    if len(topology.operators) == 1:
        notes.append("There is only one operator, so no spectrum is shared.")
    return notes
