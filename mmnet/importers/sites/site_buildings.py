"""The buildings around an imported network."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mmnet.importers.draft import Draft
from mmnet.importers.sites.site_options import SiteOptions
from mmnet.topology.footprint_file import read_footprints
from mmnet.topology.projection import MAX_RADIUS_M
from mmnet.topology.schema import ChannelSettings


def with_buildings(draft: Draft, path: Path, options: SiteOptions) -> Draft:
    """Add the buildings of a map that links may meet, or that figures of the network may show."""
    nodes = [n for own in draft.nodes.values() for n in (*own["bs"], *own.get("ue", ()))]
    xy_m = np.vstack(
        [[(n["x_m"], n["y_m"]) for n in nodes], *(t.xy_m for t in draft.tracks.values())]
    )
    reach_m = max(float(np.hypot(*xy_m.T).max()) + options.ue_radius_m, options.radius_m or 0)
    radius_m = min(round(2 * reach_m), MAX_RADIUS_M)
    origin_deg = draft.sections["network"]["origin_deg"]
    footprints = read_footprints(path, origin_deg, radius_m, options.crs, options.encoding)

    count, guessed = len(footprints.height_m), int(np.isnan(footprints.height_m).sum())
    flawed, findings = {why: len(at) for why, at in footprints.flaws.items()}, draft.findings
    findings.counts |= {"buildings": count, "guessed heights": guessed}
    findings.counts["repaired outlines"] = flawed.pop("repaired", 0)
    findings.counts["skipped outlines"] = sum(flawed.values())
    credit = f", {footprints.credit}" if footprints.credit else ""
    findings.notes.append(f"Buildings: {count:,} within {radius_m:,} m, from {path.name}{credit}.")
    findings.notes += [f"Buildings: {note}." for note in footprints.notes()]
    channel = draft.sections["channel"]
    if guessed:
        channel = channel | {"building_height_m": ChannelSettings().building_height_m}
        findings.notes.append(
            f"Buildings: heights guessed, for want of a height or of levels: {guessed:,}. They are "
            f"channel.building_height_m, by default {channel['building_height_m']:g} m."
        )
    return replace(draft, sections=draft.sections | {"channel": channel}, footprints=footprints)
