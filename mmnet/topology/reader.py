"""Reading a topology.

A file's tables pass through these steps: the node table is merged in, settings are laid over them,
the schema and the rules across keys are checked, the nodes are laid out, and the files are read.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from mmnet.errors import InputError, suggestion
from mmnet.files.text import MAX_DOCUMENT_MB, read_text
from mmnet.files.toml_text import parse_toml
from mmnet.topology import consistency, layout, limits
from mmnet.topology.buildings import Buildings
from mmnet.topology.channel_size import check_channel_size
from mmnet.topology.footprint_file import read_footprints
from mmnet.topology.network import Topology
from mmnet.topology.node_table import add_table_nodes
from mmnet.topology.path_table import read_path_table
from mmnet.topology.schema import FORMAT, NetworkSettings, SchedulerSettings, TopologyFile
from mmnet.topology.settings import apply_settings
from mmnet.topology.track_file import read_tracks
from mmnet.topology.validation import AnyTable, check_format, plain, refusal, validate

Settings = Mapping[str, Any]


def load_topology(source: str | Path, settings: Settings | None = None) -> Topology:
    """Read a topology file, or a shipped one by name, with `settings` laid over its keys."""
    path = _find(source)
    document = parse_toml(read_text(path, MAX_DOCUMENT_MB), str(source))
    document.setdefault("name", path.stem.strip()[:200] or "network")
    return build_topology(document, settings, path.parent, str(source))


def build_topology(
    document: Mapping[str, Any],
    settings: Settings | None = None,
    folder: Path = Path(),
    source: str = "topology",
) -> Topology:
    """Build a topology from the tables of a topology file, whose paths start at `folder`."""
    try:
        tables, settings = plain(document), settings or {}
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: it nests too deeply") from None
    check_format(tables, FORMAT, source)
    # Settings choose the node table first, so that the others can reach the nodes in it.
    early = {key: value for key, value in settings.items() if key.partition(".")[0] == "network"}
    apply_settings(tables, early, source)
    network = validate(NetworkSettings, tables.get("network", {}), f"{source}: [network]")
    if network.nodes is not None and isinstance(tables.get("operator"), list):
        add_table_nodes(_beside(folder, tables["network"].pop("nodes")), tables["operator"])
    apply_settings(tables, {k: v for k, v in settings.items() if k not in early}, source)
    return _resolve(tables, source, folder)


def with_settings(topology: Topology, settings: Settings) -> Topology:
    """Return the topology with some keys changed, checked as a file would be.

    No file is read unless a setting names another path table, map or file of tracks.
    """
    tables = plain(topology.stated.model_dump(exclude_unset=True, exclude_none=True))
    apply_settings(tables, settings, topology.source)
    if isinstance(tables.get("network"), dict) and "nodes" in tables["network"]:
        raise InputError(f"{topology.source}: network.nodes can be set only as the file is loaded")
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
    buildings = _buildings(file, folder, earlier)
    try:
        operators = tuple(layout.lay_out(operator, file, buildings) for operator in file.operator)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    sector_ids = {
        mast.id: [sector.id for sector in layout.sectors(mast)]
        for operator in file.operator
        for mast in layout.masts(operator)
    }
    holdings_mhz = [operator.bandwidth_mhz or 0 for operator in file.operator]
    derived = {
        "bandwidth_mhz": sum(holdings_mhz) or file.radio.bandwidth_mhz,
        "bs_antennas": file.radio.bs_panel.antennas,
        "ue_antennas": file.radio.ue_panel.antennas,
        "combiner": file.radio.combiner or ("beam" if file.channel.traits.tr38901 else "path"),
    }
    topology = Topology(
        name=file.name,
        run=file.run,
        radio=file.radio.model_copy(update=derived),
        channel=file.channel,
        network=file.network.model_copy(update={"wrap_shift_m": layout.wrap_shift_m(file)}),
        penalty=file.penalty,
        cloud=file.cloud,
        traffic=file.traffic,
        scheduler=file.scheduler or (SchedulerSettings() if file.traffic.files else None),
        mobility=file.mobility,
        backhaul=file.backhaul,
        operators=operators,
        links=tuple(_for_each_sector(file.link, "bs", sector_ids)),
        faults=tuple(_for_each_sector(file.fault, "node", sector_ids)),
        stated=file,
        source=source,
        folder=folder,
    )
    _refuse(source, consistency.problems_of_network(topology, sector_ids))
    topology = replace(topology, buildings=buildings)  # a BS on a high roof is only warned of
    topology = _with_tracks(_with_paths(topology, sector_ids, earlier), earlier)
    _refuse(source, consistency.missing_delays(topology))
    check_channel_size(topology)
    return topology


def _for_each_sector(
    entries: Iterable[AnyTable], key: str, sector_ids: Mapping[str, list[str]]
) -> Iterator[AnyTable]:
    """Repeat each entry whose `key` names a mast for every sector of that mast."""
    for entry in entries:
        named = getattr(entry, key)
        yield from (entry.model_copy(update={key: bs}) for bs in sector_ids.get(named, [named]))


def _buildings(file: TopologyFile, folder: Path, earlier: Topology | None) -> Buildings | None:
    channel, origin_deg = file.channel, file.network.origin_deg
    if channel.buildings is None or origin_deg is None or "buildings" not in channel.traits.keys:
        return None
    same_file = earlier is not None and earlier.channel.buildings == channel.buildings
    known = earlier.buildings if earlier and same_file else None
    if known is None or known.origin_deg != origin_deg:
        footprints = read_footprints(_beside(folder, channel.buildings), origin_deg)
    elif known.default_height_m == channel.building_height_m:
        return known  # with all that it has worked out
    else:
        footprints = known.footprints
    return Buildings(footprints, origin_deg, channel.building_height_m)


def _with_paths(
    topology: Topology, sector_ids: Mapping[str, list[str]], earlier: Topology | None
) -> Topology:
    channel, roster = topology.channel, topology.roster
    if channel.model != "traced" or channel.file is None:
        return topology
    names = {**sector_ids, **{bs_id: [bs_id] for bs_id in roster.bs.ids}}
    if earlier and earlier.stated_paths and earlier.channel.file == channel.file:
        stated = earlier.stated_paths
    else:
        stated = read_path_table(_beside(topology.folder, channel.file), [*names], roster.ue.ids)
    bss = {name: [roster.bs.index[bs_id] for bs_id in ids] for name, ids in names.items()}
    placed = stated.placed(bss, roster, topology.source)
    return replace(topology, stated_paths=stated, path_table=placed)


def _with_tracks(topology: Topology, earlier: Topology | None) -> Topology:
    def reading(one: Topology) -> tuple[str | None, tuple[float, float] | None, bool]:
        return one.mobility.file, one.network.origin_deg, one.mobility.presence != "tracked"

    (file, origin_deg, bridge), ues = reading(topology), topology.roster.ue.index.keys()
    if topology.mobility.model != "tracks" or file is None:
        return topology
    if earlier and earlier.tracks and reading(earlier) == reading(topology):
        read = earlier.track_file
        if read.tracks.keys() <= ues and ues.isdisjoint(read.skipped):
            return replace(topology, track_file=read)
    read = read_tracks(_beside(topology.folder, file), ues, origin_deg, bridge)
    return replace(topology, track_file=read)


def _refuse(source: str, problems: Iterable[str]) -> None:
    if found := list(problems):
        raise refusal(source, found)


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
