"""Path-loss laws and line-of-sight probabilities. Distances are in the plane, and at least 1 m."""

from typing import NamedTuple

import numpy as np

from mmnet.ndarrays import Bools, Floats

LIGHT_M_PER_S = 299_792_458.0
_LOWEST_UE_M = 1.5  # for which TR 38.901 gives a loss


class Law(NamedTuple):
    """Each link's mean loss, and the standard deviation around it, in sight and out of it."""

    los_db: Floats
    nlos_db: Floats
    los_shadowing_db: float
    nlos_shadowing_db: float
    los_probability: Floats  # on a link that has a path

    @property
    def mean_db(self) -> Floats:
        """The mean in dB over both states."""
        return self.nlos_db + self.los_probability * (self.los_db - self.nlos_db)

    def given(self, in_sight: Bools | None) -> "Law":
        """Return the law of links whose states are known, or with None the same law."""
        return self if in_sight is None else self._replace(los_probability=in_sight.astype(float))


def log_distance_db(distance_m: Floats, at_1m_db: float, exponent: float) -> Floats:
    """Return a + 10 b log10(d), for the loss a at 1 m and the exponent b."""
    return at_1m_db + 10 * exponent * np.log10(distance_m)


def nyu(distance_m: Floats, frequency_ghz: float) -> Law:
    """Return the law of Akdeniz et al. 2014, table I, at 28 or 73 GHz."""
    high = frequency_ghz == 73
    return Law(
        los_db=log_distance_db(distance_m, 69.8 if high else 61.4, 2),
        nlos_db=log_distance_db(distance_m, *((82.7, 2.69) if high else (72.0, 2.92))),
        los_shadowing_db=5.8,
        nlos_shadowing_db=7.7 if high else 8.7,
        los_probability=np.exp(-0.0149 * distance_m),
    )


def nyu_outage_probability(distance_m: Floats) -> Floats:
    """Return the chance that a link has no path at all (Akdeniz et al. 2014, table I)."""
    return np.maximum(0, 1 - np.exp(5.2 - 0.0334 * distance_m))


def umi(
    distance_m: Floats,
    frequency_ghz: float,
    bs_height_m: Floats,
    ue_height_m: Floats,
    indoor_m: Floats | float = 0.0,
) -> Law:
    """Return the law of UMi street canyon (TR 38.901, tables 7.4.1-1 and 7.4.2-1).

    `indoor_m` is the part of the distance that lies indoors.
    """
    rise_m = bs_height_m - ue_height_m
    log_3d, log_f = np.log10(np.hypot(distance_m, rise_m)), np.log10(frequency_ghz)
    breakpoint_m = _breakpoint_m(frequency_ghz, bs_height_m, ue_height_m, 1.0)
    beyond_db = 40 * log_3d - 9.5 * np.log10(breakpoint_m**2 + rise_m**2)
    los_db = 32.4 + 20 * log_f + np.where(distance_m <= breakpoint_m, 21 * log_3d, beyond_db)
    nlos_db = 22.4 + 35.3 * log_3d + 21.3 * log_f - 0.3 * (np.clip(ue_height_m, 0, 22.5) - 1.5)
    los_probability = _street_los_probability(distance_m - indoor_m, 36)
    return Law(los_db, np.maximum(los_db, nlos_db), 4.0, 7.82, los_probability)


def uma(
    distance_m: Floats,
    frequency_ghz: float,
    bs_height_m: Floats,
    ue_height_m: Floats,
    indoor_m: Floats | float = 0.0,
    environment_m: Floats | float = 1.0,
) -> Law:
    """Return the law of UMa (TR 38.901, tables 7.4.1-1 and 7.4.2-1).

    The arguments are those of `umi`, and `environment_m` is the effective environment height h_E.
    """
    rise_m = bs_height_m - ue_height_m
    log_3d, log_f = np.log10(np.hypot(distance_m, rise_m)), np.log10(frequency_ghz)
    breakpoint_m = _breakpoint_m(frequency_ghz, bs_height_m, ue_height_m, environment_m)
    beyond_db = 40 * log_3d - 9 * np.log10(breakpoint_m**2 + rise_m**2)
    los_db = 28.0 + 20 * log_f + np.where(distance_m <= breakpoint_m, 22 * log_3d, beyond_db)
    nlos_db = 13.54 + 39.08 * log_3d + 20 * log_f - 0.6 * (ue_height_m - 1.5)
    outdoor_m = distance_m - indoor_m
    in_sight = _street_los_probability(outdoor_m, 63) * (1 + uma_high_ue(outdoor_m, ue_height_m))
    return Law(los_db, np.maximum(los_db, nlos_db), 4.0, 6.0, np.minimum(in_sight, 1))


def uma_high_ue(distance_m: Floats, ue_height_m: Floats) -> Floats:
    """Return C(d, h_UE) of TR 38.901, table 7.4.1-1, note 1, which is 0 for UEs up to 13 m."""
    by_distance = 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150) * (distance_m > 18)
    return by_distance * (np.maximum(ue_height_m - 13, 0) / 10) ** 1.5


def building_loss_db(frequency_ghz: float, high_loss: Bools, depth_m: Floats) -> Floats:
    """Return the mean loss into a building (TR 38.901, 7.4-2, and tables 7.4.3-1 and 7.4.3-2).

    A high-loss wall is 70% coated (IRR) glass, and any other 30% plain glass. The rest is concrete.
    """
    glass_share = np.where(high_loss, 0.7, 0.3)
    glass_db = np.where(high_loss, 23 + 0.3 * frequency_ghz, 2 + 0.2 * frequency_ghz)
    concrete_db = 5 + 4 * frequency_ghz
    through = glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-concrete_db / 10)
    return 5 - 10 * np.log10(through) + 0.5 * depth_m


def mean_building_loss_db(frequency_ghz: float, depth_m: Floats) -> Floats:
    """Return the mean in dB of `building_loss_db` over both kinds of wall."""
    return building_loss_db(frequency_ghz, np.array([[False], [True]]), depth_m).mean(axis=0)


def _breakpoint_m(
    frequency_ghz: float, bs_height_m: Floats, ue_height_m: Floats, environment_m: Floats | float
) -> Floats:
    """Return 4 (h_BS - h_E) (h_UE - h_E) f / c (TR 38.901, table 7.4.1-1, note 1).

    The formula would put the breakpoint of an antenna at the environment's height at 0 m, and so
    give a loss with no bound. An antenna lower than the standard's lowest counts as that one.
    """
    least_m = _LOWEST_UE_M - 1
    bs_m, ue_m = (np.maximum(h - environment_m, least_m) for h in (bs_height_m, ue_height_m))
    return 4 * bs_m * ue_m * frequency_ghz * 1e9 / LIGHT_M_PER_S


def _street_los_probability(outdoor_m: Floats, decay_m: float) -> Floats:
    """Return 1 up to 18 m, and then 18/d + exp(-d / decay) (1 - 18/d)."""
    near = 18 / np.maximum(outdoor_m, 18)
    return near + np.exp(-outdoor_m / decay_m) * (1 - near)
