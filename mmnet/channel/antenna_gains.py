"""Rays as the panels at their two ends see them."""

import numpy as np

from mmnet.antenna.panel import Direction, element_gain, in_panel_frame
from mmnet.channel.pairs import Pairs
from mmnet.ndarrays import Floats
from mmnet.topology.schema import RadioSettings


def departures(pairs: Pairs, angles_deg: Floats) -> Direction:
    """Return the (pairs, rays) directions of departure in each BS's frame.

    Args:
        pairs: the BS and the UE of each row.
        angles_deg: `Rays.angles_deg`, shaped (4, pairs, rays).
    """
    bs, rows = pairs.geometry.bs, pairs.bs[:, None]
    return in_panel_frame(
        angles_deg[0], angles_deg[1], bs.boresight_deg[rows], bs.downtilt_deg[rows]
    )


def arrivals(pairs: Pairs, angles_deg: Floats, panels: int = 1) -> list[Direction]:
    """Return the (pairs, rays) directions of arrival in the frame of each of a UE's panels."""
    boresight_deg = pairs.geometry.ue.boresight_deg[pairs.ue[:, None]]
    front = in_panel_frame(angles_deg[2], angles_deg[3], boresight_deg)
    return [front, front.from_behind()][:panels]


def gain_with_elements(
    pairs: Pairs, power: Floats, angles_deg: Floats | None, radio: RadioSettings
) -> Floats:
    """Return the sum over rays of power * BS element gain * UE element gain, shaped (pairs,).

    A UE with two panels counts the better one. No array gain is included.

    Args:
        pairs: the BS and the UE of each row.
        power: each ray's power gain, shaped (pairs, rays).
        angles_deg: `Rays.angles_deg`. Rays with no fixed angles meet only isotropic elements.
        radio: gives the panels.
    """
    bs_panel, ue_panel = radio.bs_panel, radio.ue_panel
    if angles_deg is not None and bs_panel.element != "isotropic":
        power = power * element_gain(bs_panel, departures(pairs, angles_deg))
    if angles_deg is None or ue_panel.element == "isotropic":
        return power.sum(axis=1)
    seen = arrivals(pairs, angles_deg, ue_panel.panels)
    return np.max([(power * element_gain(ue_panel, each)).sum(axis=1) for each in seen], axis=0)


def direct_gain_db(pairs: Pairs, radio: RadioSettings) -> Floats:
    """Return the gain of both ends' elements along the direct line, shaped (pairs,)."""
    angles_deg = pairs.direct_angles_deg[..., None]
    return 10 * np.log10(gain_with_elements(pairs, np.ones((len(pairs), 1)), angles_deg, radio))
