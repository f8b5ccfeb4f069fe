"""Keys that have an effect only under some condition, and finding those that are set in vain.

These are warnings and not refusals: a stored topology must still open, and `--set` must be able to
switch a model without first taking out the keys of the other.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from mmnet.topology import schema as s
from mmnet.topology.model_traits import MODEL_TRAITS
from mmnet.topology.network import Topology
from mmnet.topology.validation import dotted

_Tables = type | tuple[type, ...]


class KeyCondition(NamedTuple):
    """When some keys have an effect.

    Attributes:
        tables: the tables of the schema that have them.
        keys: their names, with spaces between.
        words: the condition, as it follows "has no effect unless".
        holds: takes the topology, and the table in which a key is set.
    """

    tables: _Tables
    keys: str
    words: str
    holds: Callable[[Topology, Any], object]


_ROUTES = ("waypoint", "straight")
_WITH_HEIGHTS = [model for model in MODEL_TRAITS if model != "scatter"]
_LEARNING = ("hybrid", "distributed")
_RULES = ("closest", "strongest", "strongest-nulls", "intra-operator", "full")


def _uses_speed(topology: Topology, table: s.SchemaTable) -> bool:
    ues = [table] if isinstance(table, s.UeNode) else [u for o in topology.operators for u in o.ue]
    untracked = any(ue.id not in topology.tracks for ue in ues)
    doppler = topology.channel.fading == "doppler"
    return topology.mobility.model in _ROUTES or (doppler and untracked)


def _has_bearing(topology: Topology, node: s.Node) -> bool:
    if isinstance(node, s.UeNode) and topology.radio.ue_array is not None:
        return True  # mmnet itself turns such UEs, and a saved topology lists how
    panel = topology.radio.bs_panel if isinstance(node, s.BsNode) else topology.radio.ue_panel
    directional = panel.columns > 1 or panel.element != "isotropic"
    return directional and topology.channel.traits.fixed_angles


def _owns_ue(topology: Topology, change: s.LoadChange) -> bool:
    ues = topology.roster.ue
    owner = change.ue and topology.roster.operators[ues.operator[ues.index[change.ue]]]
    return owner in (None, change.operator)


def _is_sent(topology: Topology, fault: s.Fault) -> bool:
    if fault.message != "power":
        return fault.message != "grant" or topology.scheduler is not None
    ues = topology.roster.ue
    named = [fault.node in (None, ue) for ue in ues.ids]
    return bool((topology.moving_ues & named).any())


def _is_priced(topology: Topology, pair: s.PairPrice) -> bool:
    bs, ue = map(topology.roster.operators.index, (pair.bs_operator, pair.ue_operator))
    return topology.band.pool[bs] == topology.band.pool[ue]


def _under(setting: str, values: Sequence[object], tables: _Tables, keys: str) -> KeyCondition:
    """Return the condition that another key has one of these values."""
    words = f"{setting} is {' or '.join(map(repr, values))}".replace("True", "true")
    return KeyCondition(tables, keys, words, lambda t, _: attrgetter(setting)(t) in values)


def _read_by_the_channel(key: str) -> KeyCondition:
    needed = "channel.buildings" if key == "building_height_m" else "it"
    return KeyCondition(
        s.ChannelSettings,
        key,
        f"channel.model is one that reads {needed}",
        lambda t, channel: key not in channel.ignored_keys(t.moving),
    )


CONDITIONS = (
    *map(_read_by_the_channel, s.ChannelSettings.model_fields),
    _under("channel.model", _WITH_HEIGHTS, (s.Node, s.Grid), "height_m"),
    _under("network.wrap_around", (True,), s.NetworkSettings, "wrap_shift_m"),
    _under("traffic.model", ("files",), s.TrafficSettings, "load_mbps file_mb change"),
    _under("traffic.model", ("files",), (s.Operator, s.UeNode, s.RandomUes), "load_mbps"),
    _under("mobility.model", ("tracks",), s.MobilitySettings, "file start_s presence"),
    _under("mobility.model", _ROUTES, (s.MobilitySettings, s.UeNode), "area_m"),
    _under("radio.spectrum", ("shared", "adaptive"), s.PenaltySettings, "inter_operator payer"),
    _under("radio.spectrum", ("shared", "adaptive"), s.RadioSettings, "pools"),
    _under("radio.link_adaptation", ("reported",), s.RadioSettings, "sinr_delay_intervals"),
    _under("radio.link_adaptation", ("reported",), s.RadioSettings, "bler_target"),
    _under("radio.spectrum", ("adaptive",), s.CloudSettings, "no_operator_worse_off"),
    _under("cloud.policy", _LEARNING, s.CloudSettings, "learner exploration epsilon"),
    _under("cloud.policy", _LEARNING, s.CloudSettings, "confidence training_intervals"),
    _under("cloud.policy", (*_LEARNING, "oracle"), s.CloudSettings, "solver"),
    KeyCondition(
        s.RadioSettings,
        "tx_power_dbm",
        "some BS has no tx_power_dbm of its own",
        lambda t, _: any(bs.tx_power_dbm is None for o in t.operators for bs in o.bs),
    ),
    KeyCondition(
        s.RadioSettings,
        "codebook_bits",
        "a UE has several antennas, or radio.rf_chains is set",
        lambda t, _: t.radio.ue_antennas > 1 or t.radio.rf_chains,
    ),
    KeyCondition(
        s.RadioSettings,
        "combiner",
        "a UE has several antennas or panels",
        lambda t, radio: (
            t.radio.ue_antennas * radio.ue_panel.panels > 1
            or (radio.combiner == "beam") == t.channel.traits.tr38901  # as if it were unset
        ),
    ),
    KeyCondition(
        (s.RadioSettings, s.PenaltySettings, s.CloudSettings, s.Operator),
        "spectrum inter_operator payer roaming weight",
        "there are several operators",
        lambda t, _: len(t.operators) > 1,
    ),
    KeyCondition(
        s.RadioSettings,
        "acir_db",
        "some operators use different parts of the band",
        lambda t, _: len({*t.band.pool}) > (t.radio.spectrum != "adaptive" or len(t.operators) < 2),
    ),
    KeyCondition(
        (s.BackhaulSettings, s.PenaltySettings),
        "inter_operator_intervals inter_operator",
        "some operators share a pool",
        lambda t, _: len({*t.band.pool}) < len(t.operators),
    ),
    KeyCondition(
        s.BsArray,
        "beam_tilt_deg",
        "the array has several rows",
        lambda _, array: array.rows > 1,
    ),
    KeyCondition(
        (s.BsNode, s.Grid),
        "downtilt_deg",
        "radio.bs_array has several rows, or the element 'sector'",
        lambda t, _: t.radio.bs_panel.rows > 1 or t.radio.bs_panel.element != "isotropic",
    ),
    KeyCondition(
        s.Node,
        "boresight_deg",
        "the node's array has a direction, and channel.model has paths that last",
        _has_bearing,
    ),
    KeyCondition(
        s.TrafficSettings,
        "load_mbps",
        "some UE has no load of its own or of its operator",
        lambda t, _: any(o.load_mbps is u.load_mbps is None for o in t.operators for u in o.ue),
    ),
    KeyCondition(s.LoadChange, "operator", "its ue is of that operator", _owns_ue),
    KeyCondition(
        (s.LoadChange, s.LinkLoss, s.Fault),
        "from_interval",
        "it is below run.intervals",
        lambda t, entry: entry.from_interval < t.run.intervals,
    ),
    KeyCondition(
        (s.MobilitySettings, s.UeNode, s.RandomUes),
        "speed_kmh",
        "mobility.model is 'waypoint' or 'straight', or a UE with no track has 'doppler' fading",
        _uses_speed,
    ),
    KeyCondition(
        s.MobilitySettings,
        "speed_kmh",
        "some UE has no speed of its own",
        lambda t, _: any(ue.speed_kmh is None for o in t.operators for ue in o.ue),
    ),
    KeyCondition(
        s.UeNode,
        "heading_deg",
        "mobility.model is 'straight', or the UE stays in its place under 'doppler' fading",
        lambda t, ue: t.mobility.model != "waypoint" and _uses_speed(t, ue),
    ),
    KeyCondition(
        (s.MobilitySettings, s.PenaltySettings),
        "step_intervals handover_margin_db time_to_trigger_intervals reported_bss power_report",
        "some UE moves",
        lambda t, _: t.moving,
    ),
    KeyCondition(
        (s.BackhaulSettings, s.PenaltySettings),
        "intra_operator_intervals intra_operator",
        "an operator has several BSs",
        lambda t, _: t.cloud.roaming or any(len(operator.bs) > 1 for operator in t.operators),
    ),
    KeyCondition(s.PairPrice, "price", "the two operators can share the band", _is_priced),
    KeyCondition(
        s.CloudSettings,
        "epsilon",
        "the cloud explores by 'epsilon-greedy'",
        lambda _, cloud: cloud.exploration == "epsilon-greedy" or cloud.learner != "link-gain",
    ),
    KeyCondition(
        s.CloudSettings,
        "knowledge",
        "cloud.policy is 'hybrid', 'distributed' or a plug-in",
        lambda t, _: t.cloud.policy not in (*_RULES, "oracle"),
    ),
    KeyCondition(
        s.Fault,
        "message",
        "that message is sent: grants under a scheduler, and power reports by a UE that moves",
        _is_sent,
    ),
    KeyCondition(
        s.Fault,
        "burst_intervals",
        "its probability is below 1",
        lambda _, fault: fault.probability < 1,
    ),
)
# A topology may rightly have these for another command, so only a run says that it ignores them.
OUTSIDE_RUNS = (
    KeyCondition(s.BsArray, "beam_tilt_deg", "the command is `mmnet coverage`", lambda *_: False),
)


def keys_without_effect(
    topology: Topology, conditions: Sequence[KeyCondition] = CONDITIONS
) -> Iterator[str]:
    """Yield "key: cause" for each key that is set in vain, once for all nodes that set it."""
    places: dict[tuple[str, str], list[str]] = defaultdict(list)
    by_key = defaultdict(list)
    for condition in conditions:
        for key in condition.keys.split():
            by_key[key].append(condition)
    for path, table, key in _set_keys(topology.stated, ()):
        for tables, _, words, holds in by_key[key]:
            if isinstance(table, tables) and not holds(topology, table):
                places[key, words].append(dotted(*path, key))
                break
    for (_, words), (first, *others) in places.items():
        more = f", as in {len(others):,} more place{'s' * (len(others) > 1)}" * bool(others)
        yield f"{first}: has no effect unless {words}{more}"


def _set_keys(
    table: s.SchemaTable, path: tuple[str | int, ...]
) -> Iterator[tuple[tuple[str | int, ...], s.SchemaTable, str]]:
    """Yield the keys that a user has set, at any depth, each with its table and that one's place.

    A saved topology spells out the defaults of most tables, so there a default counts as unset.
    """
    unused_traffic = isinstance(table, s.TrafficSettings) and not table.files
    spelt_out = not (unused_traffic or isinstance(table, s.ChannelSettings))
    for key, field in type(table).model_fields.items():
        value = getattr(table, key)
        if key not in table.model_fields_set or (spelt_out and value == field.default):
            continue
        yield path, table, key
        if isinstance(value, s.SchemaTable):
            yield from _set_keys(value, (*path, key))
        for index, entry in enumerate(value if isinstance(value, tuple) else ()):
            if isinstance(entry, s.SchemaTable):
                label = getattr(entry, "id", getattr(entry, "name", index))
                yield from _set_keys(entry, (*path, key, label))
