"""Writing a topology back as a file that a person can read and edit."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mmnet.files.atomic import Content, write_files
from mmnet.topology.buildings import Footprints
from mmnet.topology.footprint_file import footprints_text
from mmnet.topology.movement import Track
from mmnet.topology.network import Topology
from mmnet.topology.path_table import path_table_text
from mmnet.topology.schema import FORMAT, Operator, SchemaTable
from mmnet.topology.track_file import tracks_text
from mmnet.topology.validation import plain


def topology_document(topology: Topology) -> dict[str, Any]:
    """Return the resolved topology as JSON-ready tables.

    Sectors and random UEs are listed like any other node. The sections in use state their
    defaults too, so that the document means the same after a default has changed.
    """
    in_use = {
        "network": topology.network.model_dump(exclude_defaults=True),
        "traffic": topology.traffic.files,
        "scheduler": topology.scheduler,
        "backhaul": topology.backhaul.model_dump(exclude_defaults=True),
        "mobility": topology.mobility.model != "none"
        or topology.mobility.handover_intervals
        or topology.channel.fading == "doppler",
    }
    sections = ["run", "radio", "channel", "penalty", "cloud", *filter(in_use.get, in_use)]
    return {
        "format": FORMAT,
        "name": topology.name,
        **{section: plain(getattr(topology, section)) for section in sections},
        "operator": [_operator(operator) for operator in topology.operators],
        "link": [_entry(link) for link in topology.links],
        "fault": [_entry(fault) for fault in topology.faults],
    }


def save_topology(topology: Topology, path: str | Path, comments: Iterable[str] = ()) -> None:
    """Write the resolved topology, with any paths, tracks and footprints in files beside it."""
    write_files(topology_files(topology, Path(path), comments))


def topology_files(
    topology: Topology, path: Path, comments: Iterable[str] = (), last_line: str = ""
) -> dict[Path, Content]:
    """Return what `save_topology` writes, for a caller who writes it together with other files."""
    document = topology_document(topology)
    for key in topology.channel.ignored_keys(topology.moving):
        document["channel"].pop(key, None)
    if topology.operators[0].bandwidth_mhz is not None:  # so that one holding can be changed
        del document["radio"]["bandwidth_mhz"]
    table, buildings = topology.path_table, topology.buildings
    paths = None if table is None else path_table_text(table, topology.roster)
    footprints = None if buildings is None else buildings.footprints
    files = files_beside(path, document, paths, topology.tracks, footprints)
    return {**files, path: format_document(document, comments) + last_line}


def files_beside(
    path: Path,
    document: dict[str, Any],
    paths: Iterator[str] | None,
    tracks: Mapping[str, Track],
    footprints: Footprints | None,
) -> dict[Path, Iterator[str]]:
    """Return the files that go beside the topology file `path`, and name them in its tables."""
    files, outlines = {}, None if footprints is None else footprints_text(footprints)
    for section, key, suffix, content in (
        ("channel", "file", ".paths.csv", paths),
        ("mobility", "file", ".tracks.csv", tracks_text(tracks) if tracks else None),
        ("channel", "buildings", ".buildings.geojson", outlines),
    ):
        if content is not None:
            files[path.with_suffix(suffix)] = content
            document[section][key] = path.with_suffix(suffix).name
    return files


def format_document(document: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """Return a topology's tables as TOML, with one node a line."""
    lines = ["# " + "".join(c if c.isprintable() else " " for c in text) for text in comments]
    lines += _keys({k: v for k, v in document.items() if not isinstance(v, dict | list)})
    for key, value in document.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *_keys(value)]
        elif isinstance(value, list):
            for entry in value:
                lines += ["", f"[[{key}]]", *_keys(entry)]
    return "\n".join(lines) + "\n"


def _operator(operator: Operator) -> dict[str, Any]:
    own = operator.model_dump(
        include={"name", "budget", "weight", "bandwidth_mhz", "load_mbps"}, exclude_none=True
    )
    return {
        **plain(own),
        "bs": [_entry(node) for node in operator.bs],
        "ue": [_entry(node) for node in operator.ue],
    }


def _entry(table: SchemaTable) -> dict[str, Any]:
    """Return the keys that are not at their default, with the times last."""
    stated = plain(table.model_dump(exclude_defaults=True))
    return dict(sorted(stated.items(), key=lambda item: item[0].endswith("_interval")))


def _keys(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if not isinstance(value, list) or (value and not isinstance(value[0], dict)):
            yield f"{key} = {_inline(value)}"
        elif value:
            yield from (f"{key} = [", *(f"  {_inline(entry)}," for entry in value), "]")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
