"""UEs that move: the part of a trace that lies in the window and in the chosen time."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.errors import InputError
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.sites.site_options import SiteOptions
from mmnet.importers.sites.window import Window, degrees_of
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.movement import Track
from mmnet.topology.projection import east_north_m, lat_lon_deg
from mmnet.topology.trace_formats import FIRST_DATE_S, LINE, TIME, MobilityTrace, X, Y, parse_time_s
from mmnet.topology.track_file import track_of


class Movers(NamedTuple):
    """The tracks that are kept, by the trace's ids, and the span of its time that they lie in."""

    tracks: dict[str, Track]
    start_s: float
    end_s: float


def choose_movers(
    trace: MobilityTrace, window: Window, options: SiteOptions, findings: ImportNotes
) -> Movers:
    """Place a trace around the window's centre, and cut it to the window and to the flags."""
    start_s, end_s = _span_s(trace, options)
    trace = trace.placed(lambda rows: _east_north_m(trace, rows, window, options, findings))
    tracks, cut = {}, 0
    for mover, rows in trace.samples.items():
        whole = track_of(trace, mover)
        inside, time_s = window.holds(whole.xy_m), whole.time_s
        steps = np.diff(whole.segment) == 0
        timely = steps & (time_s[1:] > start_s) & (time_s[:-1] < end_s)
        kept = timely & inside[:-1] & inside[1:]
        if kept.any():
            tracks[mover] = _part(whole, kept)
            cut += not np.array_equal(kept, timely)
            continue
        reason = "outside the window" if timely.any() else "outside the span of time"
        place = f"line {rows[0, LINE]:.0f}: {mover[:60]!r}"
        findings.skip(f"movers {reason if steps.any() else 'with one sample'}", place, len(rows))
    findings.counts |= {"rows": sum(map(len, trace.samples.values())), "movers": len(trace.samples)}
    if not tracks:
        raise findings.no_row_left(trace.source)
    if skipped := len(trace.samples) - len(tracks):
        findings.notes.append(f"Movers that are skipped: {skipped:,} of {len(trace.samples):,}.")
    if cut:
        findings.notes.append(f"Movers that are absent while outside the window: {cut:,}.")
    tracks = _share(tracks, options.share, findings)
    refuse_above(
        MAX_NODES, len(tracks), f"{trace.source}: movers", "; give --share or --duration-s"
    )
    end_s = min(end_s, max(float(track.time_s[-1]) for track in tracks.values()))
    findings.notes.append(
        f"The run covers the {end_s - start_s:,g} s from {_clock(start_s)} on; --start and "
        "--duration-s choose a part, which is quicker. A UE exists only while the trace lists it."
    )
    return Movers(tracks, start_s, end_s)


def _span_s(trace: MobilityTrace, options: SiteOptions) -> tuple[float, float]:
    first_s = min(float(rows[:, TIME].min()) for rows in trace.samples.values())
    last_s = max(float(rows[:, TIME].max()) for rows in trace.samples.values())
    if options.duration_s is not None and not options.duration_s > 0:
        raise InputError("--duration-s: must be above 0")
    start_s = first_s
    if options.start is not None:
        try:
            start_s = parse_time_s(re.sub(r"^\d+:\d\d$", r"\g<0>:00", options.start.strip()))
        except ValueError as error:
            raise InputError(f"--start: {error}") from None
        # A time of day means that of the trace's first day.
        if start_s < FIRST_DATE_S < first_s and ":" in options.start:
            start_s += first_s - first_s % 86_400
    end_s = start_s + (options.duration_s or np.inf)
    if options.start and not (first_s - min(end_s - start_s, 86_400) < start_s < last_s):
        raise InputError(
            f"--start: {trace.source} runs from {_clock(first_s)} to {_clock(last_s)}, "
            f"not at {_clock(start_s)}"
        )
    return start_s, end_s


def _clock(time_s: float) -> str:
    if time_s > FIRST_DATE_S:
        return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")
    return f"{time_s:.10g} s"


def _east_north_m(
    trace: MobilityTrace, rows: Floats, window: Window, options: SiteOptions, findings: ImportNotes
) -> Floats:
    """Return the samples' metres from the window's centre, shaped (rows, 2)."""
    assert window.centre_deg is not None, "the sites have settled it"
    place_deg = rows[:, [Y, X]]
    if trace.in_degrees:
        if options.ues_origin:
            raise InputError(f"--ues-origin: is for metres, but {trace.source} is in degrees")
        findings.notes.append("Position: longitudes and latitudes.")
    elif options.ues_origin:
        origin_deg = degrees_of("--ues-origin", options.ues_origin)
        place_deg = lat_lon_deg(rows[:, [X, Y]], origin_deg)
        findings.notes.append("Position: metres east and north of --ues-origin.")
    elif (system := window.system) and system.covers(system.lat_lon_deg(place_deg[:1])).all():
        place_deg = system.lat_lon_deg(place_deg)
        findings.notes.append(f"Position: x and y are the easting and northing of {system.name}.")
    else:
        lat, lon = window.centre_deg
        raise InputError(
            f"{trace.source}: its positions are in metres, so say where their origin (0, 0) is "
            f"with --ues-origin LAT,LON; the sites lie around {lat:.6f},{lon:.6f}. If SUMO's roads "
            "come from a real map, have it write degrees instead, with --fcd-output.geo"
        )
    xy_m = east_north_m(place_deg, window.centre_deg).round(3) + 0.0
    for line in rows[~np.isfinite(xy_m).all(axis=1)][:1, LINE]:
        raise InputError(f"{trace.source}, line {line:.0f}: this is no place on the Earth")
    return xy_m


def _part(track: Track, steps: Bools) -> Track:
    """Return the track of the marked steps alone."""
    begins, ends = np.append(steps, False), np.append(False, steps)
    points = begins | ends
    return Track(track.time_s[points], track.xy_m[points], np.flatnonzero(~ends[points])[1:])


def _share(tracks: dict[str, Track], share: float, findings: ImportNotes) -> dict[str, Track]:
    """Draw by id, so that a larger share keeps the movers of a smaller one."""
    if not 0 < share <= 1:
        raise InputError("--share: must be above 0 and at most 1")
    ranked = sorted(tracks, key=lambda mover: draws.key(1, "share of movers", mover))
    chosen = set(ranked[: max(round(share * len(tracks)), 1)])
    if share < 1:
        findings.notes.append(f"--share keeps {len(chosen):,} of {len(tracks):,} movers at random.")
    return {mover: track for mover, track in tracks.items() if mover in chosen}
