"""What a site list lacks: a radio, a channel, sectors and traffic, from another topology."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.topology.network import Topology
from mmnet.topology.schema import BsNode, SchemaTable
from mmnet.topology.validation import plain

_MAST_KEYS = {"height_m", "boresight_deg", "downtilt_deg", "tx_power_dbm"}


class Template(NamedTuple):
    """The parts of a topology that do not come from the list."""

    sections: dict[str, dict[str, Any]]
    mast: dict[str, Any]  # the keys of a BS for which the list states nothing
    notes: list[str]


_MADE_UP = (
    "The radio and the prices are made up, and every UE always has data. "
    "For sectors with panels, the 3GPP channel and file traffic, add --like metro."
)
PLAIN = Template({"channel": {"model": "umi", "frequency_ghz": 28}}, {}, [_MADE_UP])


def template_like(topology: Topology) -> Template:
    """Take the radio, the channel, the traffic, the scheduler and the most common mast."""
    file = topology.stated
    if not file.channel.traits.positional:
        raise InputError(
            f"--like {topology.source}: its {file.channel.model!r} channel has paths only between "
            "its own nodes; take a topology with a statistical channel, such as metro"
        )
    sections = {name: _stated(getattr(file, name)) for name in ("radio", "channel")}
    sections["radio"].pop("pools", None)  # they name other operators
    sections["radio"]["bandwidth_mhz"] = topology.radio.bandwidth_mhz
    sections["channel"].pop("buildings", None)  # they stand in another place
    sections["channel"].pop("building_height_m", None)
    sections["run"] = _stated(file.run, {"interval_ms"})
    if file.channel.fading == "doppler":
        sections["mobility"] = _stated(file.mobility, {"speed_kmh"})
    if file.scheduler is not None:
        sections["scheduler"] = _stated(file.scheduler)
    mast = _usual_mast(topology)
    sectors = mast.get("sectors", 1)
    notes = [
        f"From {topology.source}: the radio, the {file.channel.model!r} channel, and for a mast "
        f"with no azimuth {sectors} sector{'s' * (sectors > 1)}. The prices are made up."
    ]
    if file.traffic.files:
        sections["traffic"] = _traffic(topology, notes)
    return Template(sections, mast, notes)


def _stated(table: SchemaTable, keys: set[str] | None = None) -> dict[str, Any]:
    return plain(table.model_dump(include=keys, exclude_unset=True, exclude_none=True))


def _usual_mast(topology: Topology) -> dict[str, Any]:
    """Count the sectors by position, since a saved topology lists each as a BS of its own."""
    masts: dict[tuple[str, float, float], list[BsNode]] = defaultdict(list)
    for operator in topology.operators:
        for bs in operator.bs:
            masts[operator.name, bs.x_m, bs.y_m].append(bs)
    ((sectors, _),) = Counter(map(len, masts.values())).most_common(1)
    firsts = [own[0] for own in masts.values() if len(own) == sectors]
    usual = {key: Counter(getattr(bs, key) for bs in firsts).most_common(1) for key in _MAST_KEYS}
    mast = BsNode.model_construct(sectors=sectors, **{key: top[0][0] for key, top in usual.items()})
    return plain(mast.model_dump(include={"sectors", *_MAST_KEYS}, exclude_defaults=True))


def _traffic(topology: Topology, notes: list[str]) -> dict[str, Any]:
    """Loads of single operators and UEs cannot carry over, so every UE gets their mean."""
    steady = topology.traffic.model_copy(update={"change": ()})
    load_mbps = round(float(np.mean(replace(topology, traffic=steady).load_mbps(0))), 6)
    changes = [c for c in topology.traffic.change if c.operator is None and c.ue is None]
    notes.append(f"From {topology.source}: file traffic of {load_mbps:g} Mbit/s for each UE.")
    if len(changes) < len(topology.traffic.change):
        notes.append("Its changes of load for single operators and UEs are left out.")
    own = {"load_mbps": load_mbps, "change": [_stated(change) for change in changes]}
    return plain(_stated(topology.traffic) | own)
