"""From the samples of a trace to the tracks of UEs, and the table in which tracks are saved."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.formats import read_input
from mmnet.files.tables import table_text
from mmnet.files.text import excerpt
from mmnet.ndarrays import Floats
from mmnet.topology.movement import Track
from mmnet.topology.projection import MAX_RADIUS_M, east_north_m
from mmnet.topology.schema import MAX_SPEED_KMH
from mmnet.topology.trace_formats import (
    LINE,
    SEGMENT,
    SPEED,
    TIME,
    MobilityTrace,
    X,
    Y,
    parse_trace,
)

# A step is a gap if it is this long and this many times the track's usual one, and the UE moved.
_GAP_S, _GAP_STEPS = 5.0, 10
# A simulated mover gets no farther in a step than twice its speed and full throttle take it, and
# than the junction that a road network without inner lanes lets it skip.
_THROTTLE_MPS2, _JUNCTION_M = 3.0, 30.0
_LANE_CHANGE_M = 10.0  # a simulated car may hop this far sideways, however short the time step


@dataclass(frozen=True, eq=False)
class TrackFile:
    """What a file gives a topology."""

    tracks: Mapping[str, Track] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()  # the ids in the file that no UE has
    bridged: tuple[str, ...] = ()  # UEs whose tracks lead through a time that the file leaves out


def read_tracks(
    path: Path, ue_ids: Collection[str], origin_deg: tuple[float, float] | None, bridge: bool
) -> TrackFile:
    """Read each UE's track. A UE that the file leaves out stays where the topology puts it.

    `origin_deg` places positions in degrees, and `bridge` is as in `track_of`.
    """
    trace, known = parse_trace(read_input(path)), set(ue_ids)
    # pandas may have saved the id 12 as 12.0.
    ids = {n: n if n in known else re.sub(r"^(\d+)[.,]0$", r"\1", n) for n in trace.samples}
    samples = {ids[name]: own for name, own in trace.samples.items() if ids[name] in known}
    skipped = tuple(name for name in trace.samples if ids[name] not in known)
    if not samples:
        hint = suggestion(skipped[0], known) or "; `mmnet import sites --ues` makes UEs of a trace"
        line = trace.samples[skipped[0]][0, LINE]
        raise InputError(
            f"{path}, line {line:.0f}: the topology has no UE {excerpt(skipped[0])}{hint}"
        )
    trace = trace._replace(samples=samples)
    if trace.in_degrees:
        trace = trace.placed(lambda rows: _projected_m(rows, origin_deg, str(path)))
    tracks = {ue: track_of(trace, ue) for ue in samples}
    if not bridge:
        return TrackFile(tracks, skipped)
    joined = {ue: track_of(trace, ue, bridge) for ue in samples}
    bridged = tuple(ue for ue in tracks if len(joined[ue].breaks) < len(tracks[ue].breaks))
    return TrackFile(joined, skipped, bridged)


def track_of(trace: MobilityTrace, mover: str, bridge: bool = False) -> Track:
    """Sort a mover's samples, which are in metres, and find where its track breaks off.

    It always breaks at a long gap, and at a jump that a teleport or a new segment explains. Unless
    `bridge` is set, it also breaks at every other teleport, missed time step and new segment.
    """
    rows = trace.samples[mover]
    rows = rows[np.argsort(rows[:, TIME], kind="stable")]
    rows = rows[np.append(True, np.diff(rows[:, TIME : Y + 1], axis=0).any(axis=1))]  # repeats
    time_s, xy_m = rows[:, TIME].copy(), rows[:, X : Y + 1].copy()
    step_s, step_m = np.diff(time_s), np.linalg.norm(np.diff(xy_m, axis=0), axis=1)
    usual_s = float(np.quantile(step_s, 0.5, method="lower")) if len(step_s) else 0
    gaps = (step_s > max(_GAP_S, _GAP_STEPS * usual_s)) & (step_m > 0)
    excess_m = step_m - step_s * MAX_SPEED_KMH / 3.6
    # A change of lane is rare. A track that is too fast throughout has the wrong units.
    jumps = excess_m > _LANE_CHANGE_M * ((excess_m > 0).sum() <= max(2, len(step_s) / 2))
    unlisted = np.diff(rows[:, SEGMENT]) != 0
    if trace.steps_s is not None:
        speed_mps = np.maximum(abs(rows[:-1, SPEED]), abs(rows[1:, SPEED]))
        reach_m = 2 * speed_mps * step_s + _THROTTLE_MPS2 * step_s**2 / 2 + _JUNCTION_M
        missed = np.diff(np.searchsorted(trace.steps_s, time_s)) > 1
        unlisted |= missed | jumps | (step_m > reach_m)
    for at in np.flatnonzero((jumps & ~unlisted) | (step_s == 0))[:1]:
        before, line = rows[at : at + 2, LINE]
        raise InputError(
            f"{trace.source}, line {line:.0f}: {excerpt(mover)} jumps {step_m[at]:,.1f} m in the "
            f"{step_s[at]:g} s since line {before:.0f}, which is faster than {MAX_SPEED_KMH} km/h"
        )
    return Track(time_s, xy_m, 1 + np.flatnonzero(gaps | jumps | (unlisted & (not bridge))))


def tracks_text(tracks: Mapping[str, Track]) -> Iterator[str]:
    """Yield the tracks as a table in metres, with the column `segment` if one breaks off."""
    width = 4 + any(len(track.breaks) for track in tracks.values())
    rows = (
        (ue, time_s, *xy_m, segment)[:width]
        for ue, track in tracks.items()
        for time_s, xy_m, segment in zip(
            track.time_s.tolist(), track.xy_m.tolist(), track.segment.tolist(), strict=True
        )
    )
    return table_text(("id", "time_s", "x_m", "y_m", "segment")[:width], rows)


def _projected_m(rows: Floats, origin_deg: tuple[float, float] | None, source: str) -> Floats:
    """Return the east and north of samples in degrees, shaped (rows, 2)."""
    if origin_deg is None:
        raise InputError(
            f"{source}: its positions are in degrees, so the topology needs network.origin_deg, "
            "the [latitude, longitude] of its point (0, 0)"
        )
    xy_m = east_north_m(rows[:, [Y, X]], np.array(origin_deg)).round(3)
    near = (np.hypot(*xy_m.T) <= MAX_RADIUS_M) & (abs(rows[:, X]) <= 360)
    for line, lon, lat in rows[~near][:1, [LINE, X, Y]]:
        raise InputError(
            f"{source}, line {line:.0f}: latitude {lat:g}, longitude {lon:g} is not within "
            f"{MAX_RADIUS_M / 1000:,.0f} km of network.origin_deg; are the two swapped?"
        )
    return xy_m
