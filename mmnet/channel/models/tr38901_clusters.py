"""Steps 5 to 8 of TR 38.901 V16.1, clause 7.5: clusters' delays, powers and angles.

Clusters are not sorted by delay, so that each keeps its column while its UE moves. As clause
7.6.3.1 asks, the angles' signs and the rays' coupling are drawn once for a site and then hold.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from mmnet import draws
from mmnet.channel.models.tr38901_tables import Condition, DepartureZenith
from mmnet.channel.rays import RAY_OFFSETS, Clusters, Rays, RaySpread, folded_deg
from mmnet.channel.site_fields import SiteFields
from mmnet.ndarrays import Floats, Ints
from mmnet.random_fields import to_uniform

LOS, NLOS, O2I = range(3)

_WEAKEST_CLUSTER = 10**-2.5  # of the strongest; weaker ones are removed in step 6
_ANGLES = ("ASD", "ZSD", "ASA", "ZSA")  # in the order of `Rays.angles_deg`

# Polynomials in K in dB, which undo the LOS ray's effect on the spreads (7.5-3, 7.5-10, 7.5-15).
# They are fits, and the last would reach 0 at a K that 1 link in 10,000 has.
_LOS_DELAY_SCALING = (0.7705, -0.0433, 0.0002, 0.000017)
_LOS_ANGLE_SCALING = ((1.1035, -0.028, -0.002, 0.0001), (1.3086, 0.0339, -0.0077, 0.0002))
_LEAST_ANGLE_SCALING = 0.1


class LargeScale(NamedTuple):
    """What steps 1 to 4 leave for each pair.

    Attributes:
        condition: LOS, NLOS or O2I.
        loss_db: the path loss, with the shadowing and any building's loss.
        parameters: SF and K in dB, DS in s, and ASD, ASA, ZSD and ZSA in degrees.
        departure_zenith: table 7.5-7 or 7.5-8.
        direct_angles_deg: the direct line, shaped (4, pairs).
        fields: where the clusters' own draws are read.
    """

    condition: Ints
    loss_db: Floats
    parameters: dict[str, Floats]
    departure_zenith: DepartureZenith
    direct_angles_deg: Floats
    fields: SiteFields


def draw_clusters(links: LargeScale, conditions: Sequence[Condition]) -> Clusters:
    """Draw each pair's clusters. Column 0 is the LOS ray, and column 1 the first to arrive."""
    pairs, width = len(links.condition), max(c.clusters for c in conditions)
    power, delay_s = np.zeros((2, pairs, 1 + width), np.float32)
    angles_deg = np.empty((4, pairs, 1 + width), np.float32)
    angles_deg[:] = links.direct_angles_deg[..., None]
    signs = np.where(_by_site(links.fields, "cluster signs", (width,)) < 0.5, -1, 1)

    for index, condition in enumerate(conditions):
        rows, count = links.condition == index, condition.clusters
        if not rows.any():
            continue
        fields = links.fields.among(rows)
        normal = fields.normal("clusters", condition.cluster_correlation_m, 6 * count)
        normal = normal.reshape(6, count, -1).swapaxes(1, 2)
        k_db = links.parameters["K"][rows, None] if index == LOS else None
        delay, share = _delays_and_shares(condition, normal[0], normal[1], k_db)

        spreads_deg = np.array([links.parameters[name][rows, None] for name in _ANGLES], np.float32)
        sides = signs[:, fields.site, :count].astype(np.float32)
        offsets = _angle_offsets(condition, share, k_db, sides, normal[2:])
        mean_deg = links.direct_angles_deg[:, rows]
        mean_deg[1] += links.departure_zenith.offset_deg[rows]  # 7.5-19
        if index == O2I:
            mean_deg[3] = 90  # 7.5-16
        angles_deg[:, rows, 1 : 1 + count] = mean_deg[..., None] + spreads_deg * offsets

        scattered = share[:, 1:]
        scattered[scattered < _WEAKEST_CLUSTER * scattered.max(axis=1, keepdims=True)] = 0
        power[rows, : 1 + count] = share * 10 ** (-links.loss_db[rows, None] / 10)
        delay_s[rows, 1 : 1 + count] = delay * links.parameters["DS"][rows, None]

    angles_deg[1::2] = folded_deg(angles_deg[1::2])
    c_asd, c_asa, c_zsa = np.array([c.cluster_spread_deg for c in conditions])[links.condition].T
    c_zsd = 3 / 8 * 10**links.departure_zenith.mean  # 7.5-20
    orders = _by_site(links.fields, "ray coupling", (width, len(RAY_OFFSETS))).argsort()  # step 8
    c_ds = np.array([c.cluster_delay_spread_s for c in conditions], np.float32)[links.condition]
    split = power[:, 1:] >= np.sort(power[:, 1:])[:, -2:-1]  # the two strongest (7.5-26)
    spreads_deg = np.array([c_asd, c_zsd, c_asa, c_zsa], np.float32)
    return Clusters(
        Rays(power, angles_deg, links.condition == LOS, delay_s),
        RaySpread(spreads_deg, orders, links.fields.site, c_ds[:, None] * split),
    )


def _by_site(fields: SiteFields, purpose: str, shape: tuple[int, ...]) -> Floats:
    """Return uniform draws that hold all around a site, shaped (4 angles, sites, *shape)."""
    unit = draws.uniform(fields.keys(purpose), 0, 4 * int(np.prod(shape)))
    return unit.reshape(len(unit), 4, *shape).swapaxes(0, 1)


def _delays_and_shares(
    condition: Condition, delay_normal: Floats, shadowing_normal: Floats, k_db: Floats | None
) -> tuple[Floats, Floats]:
    """Steps 5 and 6.

    Args:
        delay_normal, shadowing_normal: standard normal draws, shaped (pairs, clusters).
        k_db: the K-factors, shaped (pairs, 1), or None if the links have no LOS ray.

    Returns:
        The clusters' delays in units of DS, and the shares of the power, shaped
        (pairs, 1 + clusters), in which the LOS ray comes first.
    """
    scaling = condition.delay_scaling
    delay = -scaling * np.log(to_uniform(delay_normal))  # 7.5-1
    # Exponential draws less their least (7.5-2) are one 0, and exponential draws again.
    delay[:, 0] = 0
    shadowing_db = condition.cluster_shadowing_db * shadowing_normal
    share = np.exp(-delay * (scaling - 1) / scaling - shadowing_db * np.log(10) / 10)  # 7.5-5
    share /= share.sum(axis=1, keepdims=True)
    if k_db is None:
        return delay, np.pad(share, ((0, 0), (1, 0)))
    k = 10 ** (k_db / 10)
    return delay / polyval(k_db, _LOS_DELAY_SCALING), np.hstack([k, share]) / (k + 1)  # 7.5-4, -8


def _angle_offsets(
    condition: Condition, share: Floats, k_db: Floats | None, signs: Floats, normal: Floats
) -> Floats:
    """Step 7: how far each cluster lies from the mean direction, in units of the angle's spread.

    Args:
        share, k_db: as in `_delays_and_shares`.
        signs: X_n, shaped (4, pairs, clusters) like the result.
        normal: standard normal draws for Y_n, in the same shape.
    """
    power = share[:, 1:].astype(np.float32)
    power[:, 0] += share[:, 0]
    weakness = np.log(power.max(axis=1, keepdims=True) / power)
    azimuth = 2 / 1.4 * np.sqrt(weakness) / condition.angle_scaling[0]  # 7.5-9
    zenith = weakness / condition.angle_scaling[1]  # 7.5-14
    if k_db is not None:
        for angle, polynomial in zip((azimuth, zenith), _LOS_ANGLE_SCALING, strict=True):
            angle /= np.maximum(polyval(k_db, polynomial), _LEAST_ANGLE_SCALING)
    offsets = signs * np.array([azimuth, zenith, azimuth, zenith]) + normal / 7  # 7.5-11, 7.5-16
    return offsets if k_db is None else offsets - offsets[..., :1]  # 7.5-12, 7.5-17
