"""What a map alone says of the channel. Nothing here depends on a random draw."""

import numpy as np

from mmnet.channel.antenna_gains import (
    bs_element_gain,
    departures,
    has_no_patterns,
    ue_element_gain,
)
from mmnet.channel.models import model_of
from mmnet.channel.pairs import Pairs
from mmnet.ndarrays import Floats
from mmnet.topology.geometry import Geometry
from mmnet.topology.schema import ChannelSettings, RadioSettings

_TIE_BREAK_M = 5e-4


def nominal_loss_db(geometry: Geometry, channel: ChannelSettings, radio: RadioSettings) -> Floats:
    """Return the loss to expect on every pair, shaped (BSs, UEs).

    It is the model's mean in dB over LOS and NLOS, with no shadowing and with the mean wall for
    an indoor UE, less the gains of both ends' elements along the direct line, at the UE's better
    panel.
    """
    pairs = Pairs.every(geometry)
    loss_db = model_of(channel).nominal_loss_db(pairs)
    if not has_no_patterns(radio):
        line_deg = pairs.direct_angles_deg[..., None]
        gain = bs_element_gain(radio, pairs, line_deg) * ue_element_gain(radio, pairs, line_deg)
        loss_db = loss_db - 10 * np.log10(gain.max(axis=0)[:, 0])
    return loss_db.reshape(geometry.distance_m.shape)


def nominal_power_dbm(geometry: Geometry, channel: ChannelSettings, radio: RadioSettings) -> Floats:
    """Return each BS's own power less `nominal_loss_db`, shaped (BSs, UEs)."""
    return geometry.bs.tx_power_dbm[:, None] - nominal_loss_db(geometry, channel, radio)


def remoteness_m(geometry: Geometry, radio: RadioSettings) -> Floats:
    """Return what the `closest` rule minimises, shaped (BSs, UEs).

    That is the distance in the plane. With directional elements, all BSs of a site count as
    equally far, and each adds up to 1 mm by how far it faces away from the UE. So the least is
    the nearest site's best-facing sector.
    """
    if radio.bs_panel.element == "isotropic":
        return geometry.distance_m
    pairs = Pairs.every(geometry)
    facing = departures(pairs, pairs.direct_angles_deg[..., None]).forward
    away = 1 - np.reshape(facing, geometry.distance_m.shape)
    return geometry.distance_m[geometry.bs.site] + _TIE_BREAK_M * away
