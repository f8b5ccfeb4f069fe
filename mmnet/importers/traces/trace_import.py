"""From a ray tracer's output to a network: chosen BSs, sampled UEs, and their path table."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmnet import draws
from mmnet.errors import InputError
from mmnet.importers.draft import UES_PER_BS, Draft
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.traces.deepmimo import POWER_FILE, read_deepmimo
from mmnet.importers.traces.insite import read_insite
from mmnet.importers.traces.qd import ARRAYS_FILE, NODE_FILES, POSITIONS_FILE, TEXT_FILE, read_qd
from mmnet.importers.traces.trace import DELAY, SenderRays, Trace, rounded
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.model_traits import free_space_1m_db
from mmnet.topology.path_table import MAX_DELAY_NS, RANGES
from mmnet.topology.schema import MAX_PATHS_PER_LINK

_MADE_UP_OPERATORS = ("blue", "red")
_SAME_PLACE_M = 0.01
_FREQUENCIES_GHZ = (0.5, 100)  # that a topology takes
_TRACE_FILES = re.compile(
    rf".*\.paths\..*p2m|qdOutput\.json|{TEXT_FILE.pattern}|{NODE_FILES.pattern}|{POWER_FILE.pattern}"
)


@dataclass(frozen=True)
class PathOptions:
    """The flags of `mmnet import paths`."""

    bs: Sequence[str] = ()  # each OPERATOR=NODE,NODE...
    ues: int | None = None
    seed: int = 1
    max_loss_db: float = 140.0
    paths_per_link: int = MAX_PATHS_PER_LINK
    sent_dbm: float | None = None
    time_step: int = 0


def read_paths(sources: Sequence[Path], options: PathOptions) -> Draft:
    """Read a tracer's files, or folders that hold them, and sample UEs among the receivers."""
    trace = _read_trace(sources, options)
    findings = ImportNotes(notes=list(trace.notes))
    owner = _chosen_bss(trace, options.bs) if options.bs else dealt_bss(trace, findings)
    reached = reached_receivers(trace, owner, options.max_loss_db, str(sources[0]))
    available = len(set().union(*reached.values()))
    wanted = options.ues or min(UES_PER_BS * len(owner), available)
    refuse_above(MAX_NODES, wanted, "--ues")
    if wanted > available:
        raise InputError(
            f"--ues: only {available:,} receivers are within {options.max_loss_db:g} dB of a BS "
            f"(see --max-loss-db), not {wanted:,}"
        )
    serving = sample_ues(trace, owner, reached, wanted, options.seed)
    if idle := set(owner.values()) - {owner[bs] for bs in serving.values()}:
        raise InputError(
            f"no UE is left for {min(idle)!r}; raise --ues or --max-loss-db, or choose other --bs"
        )
    candidates = int(_may_be_ues(trace, owner).sum())
    findings.counts |= {"receivers": candidates, "reached": available}
    findings.notes.append(
        f"UEs: {wanted} of the {available:,} receivers within {options.max_loss_db:g} dB of a BS, "
        f"drawn with seed {options.seed}."
    )
    origin = ", ".join(source.resolve().name for source in sources[:10])
    ues = {ue: owner[bs] for ue, bs in serving.items()}
    busiest = max(Counter(serving.values()).values())
    return traced_draft(origin, trace, owner, ues, busiest, findings, options.paths_per_link)


def _read_trace(sources: Sequence[Path], options: PathOptions) -> Trace:
    """Tell the tracer by the names of the files, looking through any folder."""
    files: dict[Path, None] = {}
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        inside = (p for p in sorted(source.rglob("*")) if _TRACE_FILES.fullmatch(p.name))
        files |= dict.fromkeys(inside if source.is_dir() else [source])

    def named(pattern: str | re.Pattern[str]) -> list[Path]:
        return [path for path in files if re.fullmatch(pattern, path.name)]

    # A shell's *.p2m also brings InSite's other outputs, which have their kind in the name.
    insite = named(r"(?!.*\.(?!paths\.)\w+\.t\d+_\d+\.r\d+\.p2m).*\.p2m")
    deepmimo = named(POWER_FILE)
    qd_json = named(rf"(?!{POSITIONS_FILE}|{ARRAYS_FILE}).*\.jsonl?") if not deepmimo else []
    # Q-D's other outputs for each link, such as its lists of triangles, have the same names.
    qd_text = [path for path in named(TEXT_FILE) if path.parent.name != "TriangList"]
    qd = qd_json or [path for path in qd_text if path.parent.name == "QdFiles"] or qd_text
    if sum(map(bool, (insite, deepmimo, qd))) != 1 or len(qd_json) > 1:
        raise InputError(
            f"{sources[0]}: expected one trace: InSite's *.paths.*.p2m files, Q-D's qdOutput.json "
            "or Tx*Rx*.txt files, or the folder of a DeepMIMO 4 scenario"
        )
    if insite:
        return read_insite(insite, options.sent_dbm)
    if deepmimo:
        return read_deepmimo(deepmimo, options.time_step)
    return read_qd(qd, named(NODE_FILES), options.time_step)


def _chosen_bss(trace: Trace, choices: Sequence[str]) -> dict[str, str]:
    """Return each BS's operator. A node goes by its id or its number, and 2-5 is a range."""
    ids = {re.sub(r"^\D+", "", node): node for node in trace.senders}
    ids |= {node: node for node in trace.senders}
    owner: dict[str, str] = {}
    for choice in choices:
        name, _, listed = (part.strip() for part in choice.rpartition("="))
        if not name or not listed:
            raise InputError(f"--bs: {choice!r} is not OPERATOR=NODES, such as blue=1,2")
        for word in map(str.strip, listed.split(",")):
            span = re.fullmatch(r"(\d{1,6})-(\d{1,6})", word)
            numbers = range(int(span[1]), int(span[2]) + 1) if span else ()
            for key in [str(number) for number in numbers] or [word]:
                if key not in ids:
                    raise InputError(f"--bs {choice}: {key!r} is not among {_listing(trace)}")
                if owner.setdefault(ids[key], name) != name:
                    raise InputError(f"--bs: {ids[key]} is given to two operators")
    return owner


def dealt_bss(trace: Trace, findings: ImportNotes) -> dict[str, str]:
    """Return each BS's operator, with the transmitters dealt to two made-up ones in turn."""
    if trace.senders and trace.senders == trace.receivers:
        raise InputError(
            "the trace does not say which nodes are BSs; choose them, as in "
            f"--bs blue=0,1 --bs red=2,3, among {_listing(trace)}"
        )
    findings.notes.append("Operator: made up; the transmitters are dealt in turn (see --bs).")
    return {bs: _MADE_UP_OPERATORS[turn % 2] for turn, bs in enumerate(trace.senders)}


def _listing(trace: Trace) -> str:
    heights_m = zip(trace.senders[:20], trace.sender_m[:, 2], strict=False)
    shown = [f"{node} ({height_m:g} m high)" for node, height_m in heights_m]
    return ", ".join(shown) + (", ..." if len(trace.senders) > len(shown) else "")


def reached_receivers(
    trace: Trace, bss: Collection[str], max_loss_db: float, source: str
) -> dict[str, list[int]]:
    """Return for each BS the receivers, by index, to which its paths lose at most so much."""
    reached, any_path, free = {}, False, _may_be_ues(trace, bss)
    for bs in bss:
        receiver, values = _usable(trace, bs)
        gain = np.bincount(receiver, 10 ** (values[:, 0] / 10))
        heard = np.flatnonzero(gain)
        within = heard[-10 * np.log10(gain[heard]) <= max_loss_db].tolist()
        reached[bs] = [ue for ue in within if free[ue]]
        any_path |= bool(len(heard))
    if not any_path:
        raise InputError(f"{source}: the trace has no paths from the BSs")
    return reached


def _may_be_ues(trace: Trace, bss: Collection[str]) -> Bools:
    """Mark the receivers that are no transmitters, or if all are, those that are not these BSs."""
    at_sender = {
        sender: abs(trace.receiver_m - sender_m).max(axis=1) <= _SAME_PLACE_M
        for sender, sender_m in zip(trace.senders, trace.sender_m, strict=True)
    }
    free = ~np.any(list(at_sender.values()), axis=0)
    return free if free.any() else ~np.any([at_sender[bs] for bs in bss], axis=0)


def sample_ues(
    trace: Trace, owner: Mapping[str, str], reached: Mapping[str, list[int]], count: int, seed: int
) -> dict[int, str]:
    """Return the BS of each of `count` receivers. The BSs draw in turn among those reached."""
    key = {
        ue: draws.key(seed, "sampled ue", trace.receivers[ue])
        for ue in set().union(*reached.values())
    }
    # Every operator's first BS draws before any second one, so that a small sample covers all.
    ranks = {bs: [b for b in owner if owner[b] == owner[bs]].index(bs) for bs in owner}
    queues = {
        bs: iter(sorted(reached[bs], key=key.__getitem__))
        for bs in sorted(owner, key=ranks.__getitem__)
    }
    serving: dict[int, str] = {}
    while len(serving) < min(count, len(key)):
        for bs, queue in queues.items():
            ue = next((node for node in queue if node not in serving), None)
            if ue is not None and len(serving) < count:
                serving[ue] = bs
    return serving


def traced_draft(
    origin: str,
    trace: Trace,
    bss: Mapping[str, str],
    ues: Mapping[int, str],
    ues_per_bs: int,
    findings: ImportNotes,
    paths_per_link: int = MAX_PATHS_PER_LINK,
) -> Draft:
    """Return the network of some nodes, whose path table has the strongest paths first.

    `bss` gives the operator of each BS by id, and `ues` that of each UE by its receiver's index.
    """
    operators = (*bss.values(), *ues.values())
    nodes: dict[str, dict[str, Any]] = {name: {"bs": [], "ue": []} for name in operators}
    for ue in sorted(ues):
        nodes[ues[ue]]["ue"].append(_node(trace.receivers[ue], trace.receiver_m[ue]))
    rows: list[list[Any]] = []
    dropped = 0
    for bs, name in bss.items():
        nodes[name]["bs"].append(_node(bs, trace.sender_m[trace.senders.index(bs)]))
        rays = _usable(trace, bs)
        receiver, values = (array[np.isin(rays.receiver, list(ues))] for array in rays)
        order = np.lexsort((-values[:, 0], receiver))
        rank = np.arange(len(order)) - np.searchsorted(receiver[order], receiver[order])
        kept = order[rank < paths_per_link]
        values[:, DELAY] = rounded(values[:, DELAY])
        rows += [[bs, trace.receivers[receiver[at]], *values[at].tolist()] for at in kept]
        dropped += len(order) - len(kept)
    findings.counts["paths"] = len(rows)
    if not all(0 <= row[-1] <= MAX_DELAY_NS for row in rows):
        rows = [row[:-1] for row in rows]
        findings.notes.append("Some paths have no usable delay, so the band cannot have subbands.")
    if dropped:
        findings.notes.append(
            f"{dropped:,} paths are left out; a link keeps its {paths_per_link} strongest."
        )
    findings.notes.append("The radio and the prices are made up; the trace has none.")
    return Draft(origin, _sections(trace, findings), nodes, ues_per_bs, findings, rows)


def _sections(trace: Trace, findings: ImportNotes) -> dict[str, dict[str, Any]]:
    """Return the topology's tables, with the trace's carrier, which Doppler fading needs."""
    channel: dict[str, Any] = {"model": "traced"}
    carrier_ghz, (lowest_ghz, highest_ghz) = trace.frequency_ghz, _FREQUENCIES_GHZ
    if carrier_ghz is not None and lowest_ghz <= carrier_ghz <= highest_ghz:
        channel |= {"frequency_ghz": carrier_ghz, "path_loss_1m_db": free_space_1m_db(carrier_ghz)}
        findings.notes.append(f"Carrier: {carrier_ghz:g} GHz (channel.frequency_ghz).")
    else:
        why = "not stated" if carrier_ghz is None else f"{carrier_ghz:g} GHz, out of mmnet's range"
        findings.notes.append(
            f"Carrier: {why}. Doppler fading takes 28 GHz unless you set channel.frequency_ghz."
        )
    return {"channel": channel, "cloud": {"knowledge": "partial"}}


def _usable(trace: Trace, bs: str) -> SenderRays:
    """Return a BS's rays that carry any power."""
    receiver, values = trace.rays_from(bs)
    for column, (name, (low, high)) in zip(values.T[:DELAY], RANGES.items(), strict=True):
        for at in np.flatnonzero((column > high) | ((column < low) & (name != "gain_db")))[:1]:
            raise InputError(
                f"a path from {bs} to {trace.receivers[receiver[at]]} has {name} = "
                f"{column[at]:g}, outside {low} to {high}"
            )
    strong = values[:, 0] >= RANGES["gain_db"][0]
    return SenderRays(receiver[strong], values[strong])


def _node(node_id: str, position_m: Floats) -> dict[str, Any]:
    x_m, y_m, height_m = position_m.tolist()
    return {"id": node_id, "x_m": x_m, "y_m": y_m, "height_m": height_m}
