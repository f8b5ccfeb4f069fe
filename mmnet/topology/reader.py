"""Reading a topology.

A file's tables pass through these steps: the node table is merged in, settings are laid over them,
the schema and the rules across keys are checked, random UEs are placed, and the path table is read.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from mmnet.errors import InputError, suggestion
from mmnet.files.text import MAX_DOCUMENT_MB, excerpt, read_text
from mmnet.topology import consistency, limits
from mmnet.topology.network import PathTable, Topology
from mmnet.topology.node_table import add_table_nodes
from mmnet.topology.path_table import read_path_table, reindexed
from mmnet.topology.random_ues import with_random_ues, without_random_ues
from mmnet.topology.schema import FORMAT, NodeTable, TopologyFile
from mmnet.topology.settings import apply_settings
from mmnet.topology.validation import check_format, plain, refusal, validate
from mmnet.topology.writer import topology_document

Settings = Mapping[str, Any]


def load_topology(source: str | Path, settings: Settings | None = None) -> Topology:
    """Read a topology file, or a shipped one by name, with `settings` laid over its keys."""
    path = _find(source)
    document = _parse_toml(read_text(path, MAX_DOCUMENT_MB), str(source))
    document.setdefault("name", path.stem.strip()[:200] or "network")
    return build_topology(document, settings, path.parent, str(source))


def build_topology(
    document: Mapping[str, Any],
    settings: Settings | None = None,
    folder: Path = Path(),
    source: str = "topology",
) -> Topology:
    """Build a topology from the tables of a topology file, whose paths start at `folder`."""
    tables, settings = plain(document), settings or {}
    check_format(tables, FORMAT, source)
    # Settings choose the node table first, so that the others can reach the nodes in it.
    early = {key: value for key, value in settings.items() if _chooses_nodes(key)}
    apply_settings(tables, early, source)
    network = validate(NodeTable, tables.pop("network", {}), f"{source}: [network]")
    if network.nodes is not None and isinstance(tables.get("operator"), list):
        add_table_nodes(_beside(folder, network.nodes), tables["operator"])
    apply_settings(tables, {k: v for k, v in settings.items() if k not in early}, source)
    return _resolve(tables, source, folder)


def with_settings(topology: Topology, settings: Settings) -> Topology:
    """Return the topology with some keys changed, checked as a file would be.

    No file is read unless a setting names another path table.
    """
    if any(map(_chooses_nodes, settings)):
        raise InputError(f"{topology.source}: network.nodes can be set only as the file is loaded")
    tables = topology_document(topology)
    tables["operator"] = [plain(without_random_ues(operator)) for operator in topology.operators]
    apply_settings(tables, settings, topology.source)
    return _resolve(tables, topology.source, topology.folder, earlier=topology)


def shipped_topologies() -> dict[str, Path]:
    """Return the topologies that come with mmnet, by name."""
    folder = Path(str(resources.files("mmnet_topologies")))
    return {path.stem: path for path in sorted([*folder.glob("*.toml"), *folder.glob("*/*.toml")])}


def _resolve(
    tables: dict[str, Any], source: str, folder: Path, earlier: Topology | None = None
) -> Topology:
    check_format(tables, FORMAT, source)
    file = validate(TopologyFile, tables, source)
    limits.check_node_counts(file, source)
    _refuse(source, consistency.problems_of_file(file))
    topology = Topology(
        name=file.name,
        run=file.run,
        radio=file.radio,
        channel=file.channel,
        penalty=file.penalty,
        cloud=file.cloud,
        operators=tuple(with_random_ues(operator, file.run.seed) for operator in file.operator),
        links=file.link,
        faults=file.fault,
        source=source,
        folder=folder,
    )
    _refuse(source, consistency.problems_of_network(topology))
    topology = replace(topology, path_table=_path_table(topology, earlier))
    limits.check_channel_size(topology)
    return topology


def _path_table(topology: Topology, earlier: Topology | None) -> PathTable | None:
    channel = topology.channel
    if channel.model != "traced" or channel.file is None:
        return None
    if earlier and earlier.path_table and earlier.channel.file == channel.file:
        return reindexed(earlier.path_table, earlier.roster, topology.roster, topology.source)
    return read_path_table(_beside(topology.folder, channel.file), topology.roster)


def _refuse(source: str, problems: Iterable[str]) -> None:
    if found := list(problems):
        raise refusal(source, found)


def _chooses_nodes(key: str) -> bool:
    return key.partition(".")[0] == "network"


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")  # a topology written on Windows works anywhere


def _find(source: str | Path) -> Path:
    """Return the file that `source` means. A file wins over a shipped name, and a folder loses."""
    path = Path(source)
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from error
    shipped = shipped_topologies()
    if str(source) in shipped:
        return shipped[str(source)]
    if path.is_dir():
        raise InputError(f"{source}: this is a folder; name the topology file in it")
    hint = suggestion(path.stem, shipped) or f"; those are {', '.join(shipped)}"
    raise InputError(f"{source}: no such file, and no shipped topology of that name{hint}")


def _parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return plain(tomllib.loads(text))  # which also finds tables that nest too deeply
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: it nests too deeply") from None
    except ValueError as error:
        # Before Python 3.14 the line is only in the message.
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(f"{source}: not valid TOML: {error}") from None
        line = text.split("\n")[int(place[2]) - 1].strip()
        hint = "; decimals take a point" if re.search(r"=\s*-?\d+,\d", line) else ""
        raise InputError(
            f"{source}, line {place[2]}: not valid TOML: {place[1]}, in {excerpt(line)}{hint}"
        ) from None
