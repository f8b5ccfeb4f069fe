"""From a ray tracer's output to a network: chosen BSs, sampled UEs, and their path table."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmnet import draws
from mmnet.errors import InputError
from mmnet.importers.draft import UES_PER_BS, Draft, ImportNotes
from mmnet.importers.traces.insite import read_insite
from mmnet.importers.traces.qd import POSITIONS_FILE, read_qd
from mmnet.importers.traces.trace import Ray, Trace
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.path_table import RANGES
from mmnet.topology.schema import MAX_PATHS_PER_LINK

_MADE_UP_OPERATORS = ("blue", "red")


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
    trace = _read_trace(sources, options)
    if not any(trace.rays.values()):
        raise InputError(f"{sources[0]}: the trace has no paths")
    findings = ImportNotes(notes=list(trace.notes))
    owner = _chosen_bss(trace, options.bs) if options.bs else _dealt_bss(trace, findings)
    serving = _sample_ues(trace, owner, options, findings)

    ues = [ue for ue in trace.receivers if ue in serving]
    nodes: dict[str, dict[str, Any]] = {name: {"bs": [], "ue": []} for name in owner.values()}
    for bs, name in owner.items():
        nodes[name]["bs"].append(_node(trace, bs))
    for ue in ues:
        nodes[owner[serving[ue]]]["ue"].append(_node(trace, ue))
    links = {(bs, ue): _usable(trace, bs, ue) for bs in owner for ue in ues}
    rows = [(*ends, *ray) for ends, rays in links.items() for ray in rays[: options.paths_per_link]]
    findings.counts["paths"] = len(rows)
    if dropped := sum(map(len, links.values())) - len(rows):
        findings.notes.append(
            f"{dropped:,} paths are left out; a link keeps its {options.paths_per_link} strongest."
        )
    findings.notes.append("The radio and the prices are made up; the trace has none.")
    sections = {"channel": {"model": "traced"}, "cloud": {"knowledge": "partial"}}
    busiest = max(Counter(serving.values()).values())
    origin = ", ".join(source.resolve().name for source in sources)
    return Draft(origin, sections, nodes, busiest, findings, rows)


def _read_trace(sources: Sequence[Path], options: PathOptions) -> Trace:
    """Tell the tracer by the names of the files, looking through any folder."""
    files: list[Path] = []
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        patterns = ("*.paths.*p2m", "qdOutput.json", POSITIONS_FILE)
        found = [path for pattern in patterns for path in sorted(source.rglob(pattern))]
        files += found if source.is_dir() else [source]
    files = list(dict.fromkeys(files))
    # A shell's *.p2m also brings InSite's other outputs, which have their kind in the name.
    other_output = re.compile(r".*\.(?!paths\.)\w+\.t\d+_\d+\.r\d+\.p2m")
    insite = [f for f in files if f.suffix == ".p2m" and not other_output.fullmatch(f.name)]
    links = [f for f in files if f.suffix in (".json", ".jsonl") and f.name != POSITIONS_FILE]
    if insite and not links:
        return read_insite(insite, options.sent_dbm)
    if len(links) == 1 and not insite:
        beside = links[0].with_name(POSITIONS_FILE)
        positions = next((f for f in files if f.name == POSITIONS_FILE), beside)
        return read_qd(links[0], positions, options.time_step)
    raise InputError(
        f"{sources[0]}: expected one trace: InSite's *.paths.*.p2m files, "
        f"or Q-D's qdOutput.json with its {POSITIONS_FILE}"
    )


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


def _dealt_bss(trace: Trace, findings: ImportNotes) -> dict[str, str]:
    if trace.senders == trace.receivers:
        raise InputError(
            "the trace does not say which nodes are BSs; choose them, as in "
            f"--bs blue=0,1 --bs red=2,3, among {_listing(trace)}"
        )
    findings.notes.append("Operator: made up; the transmitters are dealt in turn (see --bs).")
    return {bs: _MADE_UP_OPERATORS[turn % 2] for turn, bs in enumerate(trace.senders)}


def _listing(trace: Trace) -> str:
    shown = [f"{node} ({trace.position_m[node][2]:g} m high)" for node in trace.senders[:20]]
    return ", ".join(shown) + (", ..." if len(trace.senders) > len(shown) else "")


def _sample_ues(
    trace: Trace, owner: dict[str, str], options: PathOptions, findings: ImportNotes
) -> dict[str, str]:
    """Return each sampled UE's BS. The BSs take turns to draw a receiver that they reach."""
    candidates = [node for node in trace.receivers if node not in owner]
    candidates.sort(key=lambda node: draws.key(options.seed, "sampled ue", node))
    reached = {
        bs: [ue for ue in candidates if _loss_db(_usable(trace, bs, ue)) <= options.max_loss_db]
        for bs in owner
    }
    available = len(set().union(*reached.values()))
    wanted = options.ues or min(UES_PER_BS * len(owner), available)
    refuse_above(MAX_NODES, wanted, "--ues")
    if wanted > available:
        raise InputError(
            f"--ues: only {available:,} receivers are within {options.max_loss_db:g} dB of a BS "
            f"(see --max-loss-db), not {wanted:,}"
        )
    # Every operator's first BS draws before any second one, so that a small sample covers all.
    ranks = {bs: [b for b in owner if owner[b] == owner[bs]].index(bs) for bs in owner}
    queues = {bs: iter(reached[bs]) for bs in sorted(owner, key=ranks.__getitem__)}
    serving: dict[str, str] = {}
    while len(serving) < wanted:
        for bs, queue in queues.items():
            ue = next((node for node in queue if node not in serving), None)
            if ue is not None and len(serving) < wanted:
                serving[ue] = bs
    if idle := set(owner.values()) - {owner[bs] for bs in serving.values()}:
        raise InputError(
            f"no UE is left for {min(idle)!r}; raise --ues or --max-loss-db, or choose other --bs"
        )
    findings.counts |= {"receivers": len(candidates), "reached": available}
    findings.notes.append(
        f"UEs: {wanted} of the {available:,} receivers within {options.max_loss_db:g} dB of a BS, "
        f"drawn with seed {options.seed}."
    )
    return serving


def _usable(trace: Trace, bs: str, ue: str) -> list[Ray]:
    """Return a link's rays that carry any power, strongest first."""
    rays = sorted(trace.rays.get((bs, ue), ()), reverse=True)
    for ray in rays:
        for (name, (low, high)), value in zip(RANGES.items(), ray, strict=True):
            if value > high or (value < low and name != "gain_db"):
                raise InputError(
                    f"a path from {bs} to {ue} has {name} = {value:g}, outside {low} to {high}"
                )
    return [ray for ray in rays if ray.gain_db >= RANGES["gain_db"][0]]


def _loss_db(rays: Sequence[Ray]) -> float:
    return -10 * math.log10(sum(10 ** (ray.gain_db / 10) for ray in rays)) if rays else math.inf


def _node(trace: Trace, node: str) -> dict[str, Any]:
    return {
        "id": node,
        **dict(zip(("x_m", "y_m", "height_m"), trace.position_m[node], strict=True)),
    }
