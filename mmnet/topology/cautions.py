"""What is doubtful in a topology, though it can run: ignored keys, and inputs out of range."""

import logging
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import shapely

from mmnet.errors import suggestion
from mmnet.files.text import excerpt
from mmnet.topology.buildings import OUTDOORS
from mmnet.topology.consistency import heights_out_of_range
from mmnet.topology.key_effects import keys_without_effect
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)

_FEWEST_PATHS_TO_JUDGE = 3
_BEYOND_THE_MAP_M = 100


def cautions(topology: Topology, variants: Sequence[Topology] = ()) -> list[str]:
    """Return a sentence for each doubt, in the form "key: cause".

    A key is not set in vain if it has an effect in one of the `variants` that a study runs.
    """

    def in_vain_throughout(sentence: str) -> bool:
        key = "".join(sentence.partition(": has no effect")[:2])
        return all(any(s.startswith(key) for s in keys_without_effect(v)) for v in variants)

    return [
        *filter(in_vain_throughout, keys_without_effect(topology)),
        *_keys_at_odds(topology),
        *_tracks(topology),
        *_buildings(topology),
        *heights_out_of_range(topology),
        *_distances_out_of_range(topology),
        *_radians(topology),
    ]


def log_cautions(topology: Topology, variants: Sequence[Topology] = ()) -> Topology:
    """Log each caution as a warning, and hand the topology back."""
    for caution in cautions(topology, variants):
        _log.warning("warning: %s: %s", topology.source, caution)
    return topology


def _keys_at_odds(topology: Topology) -> Iterator[str]:
    file, ues = topology.stated, [ue for operator in topology.operators for ue in operator.ue]
    if file.channel.fading == "block" and file.radio.stale_csi:
        yield (
            "channel.fading: 'block' fading is drawn anew in every interval, so CSI of an earlier "
            "one is worthless; a CSI period, delay or hold is meant for 'doppler'"
        )
    if file.channel.fading == "block" and file.radio.link_adaptation == "reported":
        yield (
            "radio.link_adaptation: 'block' fading is drawn anew in every interval, so a reported "
            "SINR says little of the next; 'reported' is meant for channel.fading = 'doppler'"
        )
    if file.cloud.cell_radius_m is not None and topology.moving:
        yield "cloud.cell_radius_m: does not bind a UE that moves, whose position the cloud lacks"
    walled_in = topology.buildings is not None and not topology.tracks
    if not walled_in and (topology.moving_ues & [ue.indoor for ue in ues]).any():
        yield "mobility.model: an indoor UE keeps its floor and its wall wherever it moves"
    bs = topology.geometry.bs
    masts = list(zip(bs.site.tolist(), topology.roster.bs.operator.tolist(), strict=True))
    sectored = len(set(zip(masts, bs.boresight_deg.tolist(), strict=True))) > len(set(masts))
    if sectored and topology.radio.bs_panel.element == "isotropic":
        yield (
            "sectors: with isotropic elements, a mast's sectors jam each other; give "
            "radio.bs_array the element 'sector'"
        )


def _tracks(topology: Topology) -> Iterator[str]:
    read, start_s = topology.track_file, topology.track_start_s
    if not read.tracks:
        return
    if read.skipped:
        hint = suggestion(read.skipped[0], topology.roster.ue.index.keys() - read.tracks.keys())
        yield (
            f"mobility.file: tracks read: {len(read.tracks):,}; skipped, since no UE has their id: "
            f"{len(read.skipped):,} (first {excerpt(read.skipped[0])}){hint}"
        )
    first_s, last_s = np.array([track.time_s[[0, -1]] for track in read.tracks.values()]).T
    interval_s = topology.run.interval_ms / 1000
    end_s = start_s + topology.run.intervals * interval_s
    if first_s.min() >= end_s or (last_s.max() <= start_s and last_s.max() > first_s.min()):
        yield (
            f"mobility.start_s: the run covers {start_s:,.12g} to {end_s:,.12g} s, and the tracks "
            f"{first_s.min():,.12g} to {last_s.max():,.12g} s, so no UE moves; set it to "
            f"{first_s.min():.15g}"
        )
    elif not topology.roster.ue.intervals_present(topology.run.intervals).any():
        yield f"mobility.start_s: the tracks list no UE from {start_s:,.12g} to {end_s:,.12g} s"
    if topology.mobility.presence is None:
        ues = topology.roster.ue
        rows = [ues.index[ue] for ue in read.tracks]
        early = start_s + interval_s * (ues.from_interval[rows] + 1) < first_s
        late = np.minimum(start_s + interval_s * ues.until_interval[rows], end_s) - interval_s
        unlisted = [*compress(read.tracks, early | (late > last_s)), *read.bridged]
        if unlisted:
            yield (
                f"mobility.presence: UEs that are served while the file does not list them: "
                f"{len(set(unlisted)):,} (first {unlisted[0]!r}); set it to 'tracked' to make them "
                "absent then, or to 'always' to keep them"
            )


def _distances_out_of_range(topology: Topology) -> Iterator[str]:
    channel, roster = topology.channel, topology.roster
    if channel.traits.distances_m is None:
        return
    (shortest_m, longest_m), distance_m = channel.traits.distances_m, topology.geometry.distance_m
    # A short link to a foreign BS cannot be helped, since UEs keep clear only of their own.
    own = roster.same_operator
    long = (distance_m > longest_m) & (distance_m <= (channel.range_m or np.inf))
    for outside, word in (((distance_m < shortest_m) & own, "shorter"), (long, "longer")):
        if outside.any():
            bs, ue = np.argwhere(outside)[0]
            yield (
                f"channel.model: {channel.model!r} holds for links of {shortest_m:g} to "
                f"{longest_m:,g} m, and is extrapolated for {outside.sum():,} {word} "
                f"link{'s' * int(outside.sum() > 1)}, such as {roster.bs.ids[bs]!r} to "
                f"{roster.ue.ids[ue]!r} at {distance_m[bs, ue]:,.0f} m"
            )


def _radians(topology: Topology) -> Iterator[str]:
    """In degrees, such paths would all leave and arrive within 3° of straight up."""
    if (table := topology.path_table) is None:
        return
    zeniths = np.concatenate([table.aod_zenith_deg, table.aoa_zenith_deg])
    azimuths = np.abs(np.concatenate([table.aod_azimuth_deg, table.aoa_azimuth_deg]))
    small_azimuths = len(table.bs) >= _FEWEST_PATHS_TO_JUDGE and 0 < azimuths.max() <= 6.2832
    if zeniths.max() <= 3.1416 or (small_azimuths and np.ptp(azimuths) > 1):
        yield "channel.file: its angles look like radians, but they are read as degrees"


def _buildings(topology: Topology) -> Iterator[str]:
    if (buildings := topology.buildings) is None:
        return
    yield from (f"channel.buildings: {note}" for note in buildings.footprints.notes())
    guessed = np.isnan(buildings.footprints.height_m).sum()
    if guessed and "building_height_m" not in topology.stated.channel.model_fields_set:
        yield (
            f"channel.building_height_m: buildings with no height, which count as "
            f"{buildings.default_height_m:g} m high unless this key is set: {guessed:,}"
        )
    roster, bs, ue = topology.roster, topology.geometry.bs, topology.geometry.ue
    bss = [node for operator in topology.operators for node in operator.bs]
    ues = [node for operator in topology.operators for node in operator.ue]
    usual_m = topology.channel.traits.bs_height_m
    raised = bs.height_m > [usual_m if node.height_m is None else node.height_m for node in bss]
    inside = buildings.holding(ue.xy_m, ue.height_m) != OUTDOORS
    indoor, deep = np.array([(node.indoor, node.indoor_depth_m is not None) for node in ues]).T
    nodes = roster.bs.ids + roster.ue.ids
    whole_map = shapely.box(*shapely.total_bounds(buildings.outlines_m))
    beyond = whole_map.distance(shapely.points(np.vstack([bs.xy_m, ue.xy_m]))) > _BEYOND_THE_MAP_M
    for what, ids, marked in (
        ("BSs that are raised to the roof of their building", roster.bs.ids, raised),
        ("UEs that start in a footprint, and so indoors", roster.ue.ids, inside & ~indoor),
        ("UEs whose indoor_depth_m gives way to their true depth", roster.ue.ids, inside & deep),
        ("nodes beyond the map, where nothing blocks a link", nodes, beyond),
    ):
        if marked.any():
            yield f"channel.buildings: {what}: {marked.sum():,} (first {ids[marked.argmax()]!r})"
