"""Rules that span several keys. Each yields its problems as "key: cause"."""

from collections import Counter
from collections.abc import Collection, Iterator

from mmnet.errors import suggestion
from mmnet.topology import schema
from mmnet.topology.network import Topology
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
    """Check what must hold before random UEs can be placed and the path table read."""
    yield from _radio_and_policy(file)
    yield from _channel(file.channel)
    for name, count in Counter(operator.name for operator in file.operator).items():
        if count > 1:
            yield f"{dotted('operator', name)}: {count} operators have this name"
    for operator in file.operator:
        for index, group in enumerate(operator.random_ues):
            key = dotted("operator", operator.name, "random_ues", index)
            yield from _random_ues(key, group, operator, file.channel)


def problems_of_network(topology: Topology) -> Iterator[str]:
    """Check the nodes, and all that refers to them."""
    roster = topology.roster
    yield from _nodes(topology)
    for index, link in enumerate(topology.links):
        yield from _known(f"link.{index}.bs", link.bs, roster.bs.index, "BS")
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
    for index, fault in enumerate(topology.faults):
        yield from _fault_keys(f"fault.{index}", fault)
        yield from _fault_target(f"fault.{index}", fault, roster)


def _radio_and_policy(file: schema.TopologyFile) -> Iterator[str]:
    radio, cloud = file.radio, file.cloud
    if radio.streams > radio.bs_antennas:
        yield f"radio.rf_chains: {radio.rf_chains} is more than bs_antennas, {radio.bs_antennas}"
    if cloud.roaming and radio.spectrum == "exclusive":
        yield "cloud.roaming: needs shared spectrum, but radio.spectrum is 'exclusive'"
    if cloud.roaming and cloud.policy == "distributed":
        yield "cloud.roaming: needs a joint plan, but under 'distributed' operators plan alone"


def _channel(channel: schema.ChannelSettings) -> Iterator[str]:
    if channel.model == "nyu" and channel.frequency_ghz not in (28, 73):
        yield f"channel.frequency_ghz: 'nyu' holds at 28 or 73 GHz, not {channel.frequency_ghz:g}"
    if channel.model == "traced" and channel.file is None:
        yield "channel.file: is missing; the 'traced' model needs a path table"
    if channel.file is not None and "model" not in channel.model_fields_set:
        yield 'channel.model: is missing; only model = "traced" reads channel.file'


def _random_ues(
    key: str, group: schema.RandomUes, operator: schema.Operator, channel: schema.ChannelSettings
) -> Iterator[str]:
    yield from _times(key, group)
    if channel.model == "traced":
        yield f"{key}: a path table has no paths to UEs that are placed at random"
    if (group.area_m is None) == (group.radius_m is None):
        yield f"{key}: give either area_m or radius_m"
    elif group.area_m is None and not operator.bs:
        yield f"{key}.radius_m: the operator has no BS to place UEs around"
    elif group.area_m and (group.area_m[0] > group.area_m[2] or group.area_m[1] > group.area_m[3]):
        yield f"{key}.area_m: must be [x_min, y_min, x_max, y_max], but a minimum is the larger"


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
                yield from _times(key, node)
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
