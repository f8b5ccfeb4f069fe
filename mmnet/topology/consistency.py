"""Rules that span several keys. Each yields its problems as "key: cause"."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from mmnet.errors import suggestion
from mmnet.topology import schema
from mmnet.topology.limits import MAX_FILES_PER_INTERVAL
from mmnet.topology.network import Topology
from mmnet.topology.path_table import MAX_DELAY_NS
from mmnet.topology.roster import Roster
from mmnet.topology.validation import dotted

_MESSAGE_KEYS = ("message", "probability", "burst_intervals", "node", "operator")
# For each kind of fault, the keys that have a meaning; the first is required.
_FAULT_KEYS = {
    "drop": _MESSAGE_KEYS,
    "delay": (*_MESSAGE_KEYS, "delay_intervals"),
    "duplicate": _MESSAGE_KEYS,
    "corrupt": _MESSAGE_KEYS,
    "partition": ("operator",),
    "crash": ("node",),
}


def problems_of_file(file: schema.TopologyFile) -> Iterator[str]:
    """Check what must hold before the nodes can be laid out and further files read."""
    radio_checks = _arrays, _rates, _spectrum, _holdings, _pools
    for check in (*radio_checks, _channel, _buildings, _scheduler, _mobility, _wrap_around):
        yield from check(file)
    for name, count in Counter(operator.name for operator in file.operator).items():
        if count > 1:
            yield f"{dotted('operator', name)}: {count} operators have this name"
    for operator in file.operator:
        for index, group in enumerate(operator.random_ues):
            key = dotted("operator", operator.name, "random_ues", index)
            yield from _random_ues(key, group, operator, file.channel)


def problems_of_network(topology: Topology, sector_ids: Mapping[str, list[str]]) -> Iterator[str]:
    """Check the nodes, and all that refers to them. `sector_ids` gives the BSs of each mast."""
    roster = topology.roster
    if problems := [*_nodes(topology), *_load_changes(topology)]:
        yield from problems
    else:
        yield from _load(topology)
        yield from heights_out_of_range(topology) if topology.channel.traits.tr38901 else ()
    for index, link in enumerate(topology.stated.link):
        yield from _known(f"link.{index}.bs", link.bs, {*sector_ids, *roster.bs.ids}, "BS")
        yield from _known(f"link.{index}.ue", link.ue, roster.ue.index, "UE")
        yield from _times(f"link.{index}", link)
    priced = set()
    for index, pair in enumerate(topology.penalty.pair):
        key = f"penalty.pair.{index}"
        yield from _known(f"{key}.bs_operator", pair.bs_operator, roster.operators, "operator")
        yield from _known(f"{key}.ue_operator", pair.ue_operator, roster.operators, "operator")
        if (pair.bs_operator, pair.ue_operator) in priced:
            yield f"{key}: an earlier entry already prices this pair"
        priced.add((pair.bs_operator, pair.ue_operator))
    for index, fault in enumerate(topology.stated.fault):
        yield from _fault_keys(f"fault.{index}", fault)
        if fault.node is not None and fault.node in sector_ids:
            fault = fault.model_copy(update={"node": sector_ids[fault.node][0]})
        yield from _fault_target(f"fault.{index}", fault, roster)


def missing_delays(topology: Topology) -> Iterator[str]:
    """Refuse subbands on a channel that cannot tell them apart."""
    channel, table, subbands = topology.channel, topology.path_table, topology.radio.subbands
    if subbands == 1 or channel.traits.tr38901 or (table and table.delay_ns is not None):
        return
    cause = f"the {channel.model!r} model has none; choose another, such as '3gpp-umi'"
    if table is not None:
        cause = f"{channel.file} lacks a delay_ns from 0 to {MAX_DELAY_NS:,} for each path"
    yield f"radio.subbands: {subbands} subbands need the paths' delays, but {cause}"


def heights_out_of_range(topology: Topology) -> Iterator[str]:
    """Name the BSs and the UEs at heights for which the channel model does not hold."""
    channel, roster, geometry = topology.channel, topology.roster, topology.geometry
    for kind, members, height_m, range_m in (
        ("bs", roster.bs, geometry.bs.height_m, channel.traits.bs_heights_m),
        ("ue", roster.ue, geometry.ue.height_m, channel.traits.ue_heights_m),
    ):
        if range_m is not None and (outside := height_m != height_m.clip(*range_m)).any():
            first, others = outside.argmax(), outside.sum() - 1
            key = dotted(
                "operator", roster.operators[members.operator[first]], kind, members.ids[first]
            )
            yield (
                f"{key}.height_m: {channel.model!r} holds for {kind.upper()} heights of "
                f"{range_m[0]:g} to {range_m[1]:g} m, not {height_m[first]:g} m"
                + f"; {others} more lie outside that range"
                * bool(others)
            )


def _arrays(file: schema.TopologyFile) -> Iterator[str]:
    radio, channel = file.radio, file.channel
    for end, panel in (("bs", radio.bs_panel), ("ue", radio.ue_panel)):
        key, count = f"{end}_antennas", getattr(radio, f"{end}_antennas")
        if panel.antennas > schema.MAX_ANTENNAS:
            yield f"radio.{end}_array: has more than {schema.MAX_ANTENNAS:,} elements"
        if key in radio.model_fields_set and count != panel.antennas:
            yield (
                f"radio.{key}: is {count}, but {end}_array has {panel.rows} x {panel.columns} "
                "elements; give only one of the two"
            )
        plain_row = panel.rows == getattr(panel, "panels", 1) == 1 and panel.element == "isotropic"
        if not plain_row:
            yield from _needs_fixed_angles(
                f"radio.{end}_array", "a planar or directional panel", channel
            )
    if radio.combiner == "beam":
        yield from _needs_fixed_angles("radio.combiner", "'beam'", channel)
    if (radio.rf_chains or 0) > (antennas := radio.bs_panel.antennas):
        yield f"radio.rf_chains: {radio.rf_chains} is more than bs_antennas, {antennas}"


def _needs_fixed_angles(key: str, what: str, channel: schema.ChannelSettings) -> Iterator[str]:
    if not channel.traits.fixed_angles:
        yield (
            f"{key}: {what} needs paths that last, but {channel.model!r} draws them anew in every "
            "interval; choose another channel.model, such as '3gpp-umi'"
        )


def _rates(file: schema.TopologyFile) -> Iterator[str]:
    lowest_db, highest_db = file.radio.sinr_limits_db
    if lowest_db >= highest_db:
        key = "max_sinr_db" if file.radio.min_sinr_db is None else "min_sinr_db"
        yield (
            f"radio.{key}: the lowest SINR, {lowest_db:g} dB, must be below the highest, "
            f"{highest_db:g} dB"
        )


def _holdings(file: schema.TopologyFile) -> Iterator[str]:
    stated = {o.name: o.bandwidth_mhz for o in file.operator if o.bandwidth_mhz is not None}
    silent = [o.name for o in file.operator if o.name not in stated] if stated else []
    for name in silent:
        yield (
            f"{dotted('operator', name)}.bandwidth_mhz: is missing; {next(iter(stated))!r} states "
            "its holding, so every operator must"
        )
    band_mhz, sum_mhz = file.radio.bandwidth_mhz, sum(stated.values())
    both = stated and not silent and "bandwidth_mhz" in file.radio.model_fields_set
    if both and not math.isclose(band_mhz, sum_mhz):
        yield (
            f"radio.bandwidth_mhz: is {band_mhz:g}, but the operators' holdings add up to "
            f"{sum_mhz:g}; set it to that, or take it out"
        )


def _pools(file: schema.TopologyFile) -> Iterator[str]:
    names, placed = [operator.name for operator in file.operator], dict[str, str]()
    for number, pool in enumerate(file.radio.pools or ()):
        for place, name in enumerate(pool):
            key = f"radio.pools.{number}.{place}"
            yield from _known(key, name, names, "operator")
            if placed.setdefault(name, key) != key:
                yield f"{key}: {name!r} is already listed as {placed[name]}; it can be in one pool"


def _spectrum(file: schema.TopologyFile) -> Iterator[str]:
    spectrum, cloud = file.radio.spectrum, file.cloud
    if cloud.roaming and spectrum != "shared":
        yield f"cloud.roaming: needs shared spectrum, but radio.spectrum is {spectrum!r}"
    if cloud.policy == "distributed" and (cloud.roaming or spectrum == "adaptive"):
        key = "cloud.roaming:" if cloud.roaming else "radio.spectrum: 'adaptive'"
        yield f"{key} needs a joint plan, but under 'distributed' operators plan alone"


def _channel(file: schema.TopologyFile) -> Iterator[str]:
    channel = file.channel
    if channel.model == "nyu" and channel.frequency_ghz not in (28, 73):
        yield f"channel.frequency_ghz: 'nyu' holds at 28 or 73 GHz, not {channel.frequency_ghz:g}"
    if channel.model == "traced" and channel.file is None:
        yield "channel.file: is missing; the 'traced' model needs a path table"
    if channel.file is not None and "model" not in channel.model_fields_set:
        yield 'channel.model: is missing; only model = "traced" reads channel.file'
    if channel.fading == "doppler":
        yield from _needs_fixed_angles("channel.fading", "'doppler'", channel)
    if channel.traits.tr38901:
        # A key at its default is only warned of, so that `--set channel.model` works on any file.
        ignored = set(channel.ignored_keys()) - {"building_height_m"}
        for key in channel.model_dump(include=ignored, exclude_defaults=True):
            yield (
                f"channel.{key}: does not fit the {channel.model!r} model, which takes its paths "
                "and its losses from TR 38.901; take the key out"
            )


def _buildings(file: schema.TopologyFile) -> Iterator[str]:
    if file.channel.buildings is None or "buildings" not in file.channel.traits.keys:
        return
    if file.network.origin_deg is None:
        yield (
            "network.origin_deg: is missing; channel.buildings needs the latitude and the "
            "longitude of the point (0, 0)"
        )
    if file.network.wrap_around:
        yield "network.wrap_around: real buildings do not repeat; unset it, or channel.buildings"


def _scheduler(file: schema.TopologyFile) -> Iterator[str]:
    if file.scheduler is None and not file.traffic.files:
        return
    scheduler, radio = file.scheduler or schema.SchedulerSettings(), file.radio
    if (scheduler.max_streams or 0) > (most := radio.rf_chains or radio.bs_panel.antennas):
        yield f"scheduler.max_streams: {scheduler.max_streams} is more than a BS can send, {most}"
    if scheduler.period_intervals % radio.csi_period_intervals:
        yield (
            f"scheduler.period_intervals: {scheduler.period_intervals} must be a multiple of "
            f"radio.csi_period_intervals, {radio.csi_period_intervals}, since a UE must report "
            "as its grant begins"
        )


def _mobility(file: schema.TopologyFile) -> Iterator[str]:
    mobility, channel = file.mobility, file.channel
    if mobility.model != "none" and not channel.traits.positional:
        yield (
            f"mobility.model: {channel.model!r} has no channel between its points, so its UEs "
            "cannot move; with model = 'none' their speed still drives the fading"
        )
    if mobility.model == "tracks" and mobility.file is None:
        yield "mobility.file: is missing; the 'tracks' model needs a file of tracks"
    if mobility.file is not None and "model" not in mobility.model_fields_set:
        yield 'mobility.model: is missing; only model = "tracks" reads mobility.file'
    yield from _rectangle("mobility.area_m", mobility.area_m)


def _wrap_around(file: schema.TopologyFile) -> Iterator[str]:
    network = file.network
    grids = {(op.grid.sites, op.grid.spacing_m) for op in file.operator if op.grid is not None}
    if network.wrap_around and not file.channel.traits.positional:
        yield f"network.wrap_around: {file.channel.model!r} has no paths to the copies of a BS"
    elif network.wrap_around and network.wrap_shift_m is None and len(grids) != 1:
        cause = "the operators' grids differ in sites or spacing_m" if grids else "there is none"
        yield f"network.wrap_around: needs one hexagonal grid to repeat, but {cause}"
    if network.wrap_shift_m is not None and math.hypot(*network.wrap_shift_m) < 1:
        yield "network.wrap_shift_m: must be at least 1 m long"


def _load_changes(topology: Topology) -> Iterator[str]:
    roster = topology.roster
    for index, change in enumerate(topology.traffic.change):
        key = f"traffic.change.{index}"
        yield from _times(key, change)
        if change.operator is not None:
            yield from _known(f"{key}.operator", change.operator, roster.operators, "operator")
        if change.ue is not None:
            yield from _known(f"{key}.ue", change.ue, roster.ue.index, "UE")


def _load(topology: Topology) -> Iterator[str]:
    if not (traffic := topology.traffic).files:
        return
    load_mbps = max(topology.load_mbps(0).max(), *(c.load_mbps for c in traffic.change), 0)
    files = load_mbps * topology.run.interval_ms / 1000 / (8 * traffic.file_mb)
    if files > MAX_FILES_PER_INTERVAL:
        yield (
            f"traffic.file_mb: at {load_mbps:,g} Mbit/s a UE is offered {files:,.0f} files in each "
            f"interval, above the limit of {MAX_FILES_PER_INTERVAL}; make the files larger"
        )


def _random_ues(
    key: str, group: schema.RandomUes, operator: schema.Operator, channel: schema.ChannelSettings
) -> Iterator[str]:
    yield from _times(key, group)
    if not channel.traits.positional:
        yield f"{key}: a path table has no paths to UEs that are placed at random"
    given = (group.area_m is not None) + (group.radius_m is not None)
    if given == 2 or (given == 0 and operator.grid is None):
        yield f"{key}: give either area_m or radius_m" + ", or the operator a grid" * (given == 0)
    elif group.area_m is None and not operator.bs and operator.grid is None:
        yield f"{key}.radius_m: the operator has no BS to place UEs around"
    yield from _rectangle(f"{key}.area_m", group.area_m)
    yield from _needs_buildings(key, channel) if group.indoor else ()


def _rectangle(key: str, area_m: schema.Rectangle | None) -> Iterator[str]:
    if area_m and (area_m[0] > area_m[2] or area_m[1] > area_m[3]):
        yield f"{key}: must be [x_min, y_min, x_max, y_max], but a minimum is the larger"


def _needs_buildings(key: str, channel: schema.ChannelSettings) -> Iterator[str]:
    if not (channel.traits.tr38901 or (channel.buildings and "buildings" in channel.traits.keys)):
        yield f"{key}.indoor: {channel.model!r} has no buildings; '3gpp-umi' and '3gpp-uma' do"


def _node_keys(key: str, node: schema.Node, channel: schema.ChannelSettings) -> Iterator[str]:
    yield from _times(key, node)
    if isinstance(node, schema.BsNode) and node.downtilt_deg:
        yield from _needs_fixed_angles(f"{key}.downtilt_deg", "a tilt", channel)
    if isinstance(node, schema.UeNode):
        yield from _rectangle(f"{key}.area_m", node.area_m)
        if node.indoor:
            yield from _needs_buildings(key, channel)
        elif node.indoor_depth_m is not None or node.building is not None:
            yield f"{key}.indoor: must be true for a UE with a building or an indoor_depth_m"


def _nodes(topology: Topology) -> Iterator[str]:
    owners: dict[str, str] = {}
    for operator in topology.operators:
        for kind, nodes in (("bs", operator.bs), ("ue", operator.ue)):
            for node in nodes:
                key = dotted("operator", operator.name, kind, node.id)
                if node.id in schema.RESERVED_IDS:
                    yield f"{key}: the ids {', '.join(schema.RESERVED_IDS)} are reserved"
                if node.id in owners:
                    yield f"{key}: duplicate id; {node.id!r} is already {owners[node.id]}"
                owners.setdefault(node.id, f"a {kind.upper()} of {operator.name!r}")
                yield from _node_keys(key, node, topology.channel)
    for kind, members in (("BS", topology.roster.bs), ("UE", topology.roster.ue)):
        if not members:
            yield f"operator: no operator has a {kind}; a network needs at least one"


def _fault_keys(key: str, fault: schema.Fault) -> Iterator[str]:
    yield from _times(key, fault)
    allowed = _FAULT_KEYS[fault.kind]
    if getattr(fault, allowed[0]) is None:
        yield f"{key}.{allowed[0]}: is missing; a {fault.kind!r} fault needs it"
    for name in fault.model_dump(exclude_defaults=True):
        if name not in (*allowed, "kind", *schema.Timed.model_fields):
            yield f"{key}.{name}: has no meaning for a {fault.kind!r} fault"


def _fault_target(key: str, fault: schema.Fault, roster: Roster) -> Iterator[str]:
    if fault.operator is not None:
        yield from _known(f"{key}.operator", fault.operator, roster.operators, "operator")
    if fault.node is None or (fault.kind, fault.node) == ("crash", "cloud"):
        return
    members = roster.bs if fault.node in roster.bs.index else roster.ue
    if fault.node not in members.index:
        yield from _known(f"{key}.node", fault.node, roster.bs.ids + roster.ue.ids, "BS or UE")
    elif fault.operator not in (
        None,
        roster.operators[members.operator[members.index[fault.node]]],
    ):
        yield f"{key}: {fault.node!r} is not a node of {fault.operator!r}, so nothing would be hit"


def _times(key: str, timed: schema.Timed) -> Iterator[str]:
    first, until = timed.from_interval, timed.until_interval
    if until is not None and until <= first:
        yield f"{key}.until_interval: must be after from_interval, {first}, not {until}"


def _known(key: str, name: str, known: Collection[str], what: str) -> Iterator[str]:
    if name not in known:
        yield f"{key}: there is no {what} {name!r}{suggestion(name, known)}"
