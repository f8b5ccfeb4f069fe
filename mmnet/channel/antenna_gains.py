"""Rays as the panels at their two ends see them."""

import numpy as np

from mmnet.antenna.panel import Direction, element_gain, in_panel_frame
from mmnet.channel.pairs import Pairs
from mmnet.ndarrays import Floats
from mmnet.topology.schema import RadioSettings


def departures(pairs: Pairs, angles_deg: Floats) -> Direction:
    """Return the (pairs, rays) directions of departure of `Rays.angles_deg` in each BS's frame."""
    bs, rows = pairs.geometry.bs, pairs.bs[:, None]
    return in_panel_frame(
        angles_deg[0], angles_deg[1], bs.boresight_deg[rows], bs.downtilt_deg[rows]
    )


def arrivals(pairs: Pairs, angles_deg: Floats, panels: int = 1) -> list[Direction]:
    """Return the (pairs, rays) directions of arrival in the frame of each of a UE's panels."""
    boresight_deg = pairs.geometry.ue.boresight_deg[pairs.ue[:, None]]
    front = in_panel_frame(angles_deg[2], angles_deg[3], boresight_deg)
    return [front, front.from_behind()][:panels]


def bs_element_gain(radio: RadioSettings, pairs: Pairs, angles_deg: Floats) -> Floats:
    """Return the power gain of a BS's element on each ray, shaped (pairs, rays)."""
    return element_gain(radio.bs_panel, departures(pairs, angles_deg))


def ue_element_gain(radio: RadioSettings, pairs: Pairs, angles_deg: Floats) -> Floats:
    """Return the power gain of a UE's element on each ray, shaped (panels, pairs, rays)."""
    panel = radio.ue_panel
    return np.array(
        [element_gain(panel, each) for each in arrivals(pairs, angles_deg, panel.panels)]
    )


def has_no_patterns(radio: RadioSettings) -> bool:
    """Whether the elements at both ends are isotropic."""
    return radio.bs_panel.element == radio.ue_panel.element == "isotropic"
