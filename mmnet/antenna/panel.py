"""Planar panels: how a direction looks from one, its response to it, and its DFT beams.

Global azimuths run anticlockwise from +x, and zeniths down from straight up. In a panel's own
frame, with zenith θ and azimuth φ, element (m, n) has the phase π (m cos θ + n sin θ sin φ). The
elements are numbered row by row, so a panel of one row is the array of `linear_array`.
"""

from typing import NamedTuple

import numpy as np

from mmnet.antenna.linear_array import steering
from mmnet.ndarrays import Complexes, Floats
from mmnet.topology.schema import AntennaArray

_RADIANS = np.pi / 180


class ElementPattern(NamedTuple):
    """A main lobe that is parabolic in dB, above a floor.

    Attributes:
        peak_dbi: the gain straight ahead.
        beamwidth_deg: the full width at which the gain has fallen by 3 dB, in both planes.
        front_to_back_db: how far the floor lies below the peak.
    """

    peak_dbi: float
    beamwidth_deg: float
    front_to_back_db: float

    def gain_dbi(self, zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
        """Return G - min(12 ((θ - 90°) / W)² + 12 (φ / W)², F), after TR 38.901, table 7.3-1.

        The standard also caps each plane's term at F, which the cap on their sum implies.

        Args:
            zenith_deg: θ in the panel's frame, in any shape.
            azimuth_deg: φ in the panel's frame, between -180° and 180°.
        """
        off_axis_deg2 = (zenith_deg - 90) ** 2 + azimuth_deg**2
        drop_db = 12 / self.beamwidth_deg**2 * off_axis_deg2
        return self.peak_dbi - np.minimum(drop_db, self.front_to_back_db)


# An `isotropic` element has no pattern.
ELEMENT_PATTERNS = {
    "sector": ElementPattern(8.0, 65.0, 30.0),  # TR 38.901, table 7.3-1
    "handset": ElementPattern(5.0, 90.0, 25.0),  # TR 38.802, table A.2.1-8
}


class Direction(NamedTuple):
    """Unit vectors in a panel's frame. The three arrays broadcast against each other.

    Attributes:
        forward: sin θ cos φ, along the boresight.
        horizontal: sin θ sin φ, along a row. It is the "sine" of a linear array.
        vertical: cos θ, along a column.
    """

    forward: Floats
    horizontal: Floats
    vertical: Floats

    def from_behind(self) -> "Direction":
        """Return the same directions as a second, untilted panel sees them, back to back."""
        return Direction(-self.forward, -self.horizontal, self.vertical)


def in_panel_frame(
    azimuth_deg: Floats,
    zenith_deg: Floats,
    boresight_deg: Floats | float,
    downtilt_deg: Floats | float = 0.0,
) -> Direction:
    """Turn global directions into a panel's frame (TR 38.901, 7.1-7 and 7.1-8, with no slant).

    Args:
        azimuth_deg: the directions' azimuths, in any shape. The result has their precision.
        zenith_deg: their zeniths.
        boresight_deg: the azimuth that the panel faces; it broadcasts against the directions.
        downtilt_deg: how far the panel is tilted down; it broadcasts too.
    """
    precision = np.result_type(azimuth_deg, np.float32)
    azimuth = (azimuth_deg - np.asarray(boresight_deg, precision)) * _RADIANS
    zenith, tilt = zenith_deg * _RADIANS, np.asarray(downtilt_deg, precision) * _RADIANS
    level, up = np.sin(zenith), np.cos(zenith)
    ahead = level * np.cos(azimuth)
    if tilt.any():
        cosine, sine = np.cos(tilt), np.sin(tilt)
        ahead, up = cosine * ahead - sine * up, sine * ahead + cosine * up
    return Direction(ahead, level * np.sin(azimuth), up)


def element_gain(array: AntennaArray, direction: Direction) -> Floats:
    """Return the power gain of one element in each direction, as a ratio to an isotropic one."""
    pattern = ELEMENT_PATTERNS.get(array.element)
    if pattern is None:
        return np.ones_like(direction.horizontal)
    zenith_deg = np.arccos(np.clip(direction.vertical, -1, 1)) / _RADIANS
    azimuth_deg = np.arctan2(direction.horizontal, direction.forward) / _RADIANS
    return np.exp(pattern.gain_dbi(zenith_deg, azimuth_deg) * float(np.log(10) / 10))


def response(
    array: AntennaArray, horizontal: Floats, vertical: Floats, amplitude: Complexes | complex = 1
) -> Complexes:
    """Return amplitude * exp(j π (m vertical + n horizontal)) for each element (m, n).

    Args:
        array: the panel.
        horizontal: `Direction.horizontal`, in any shape.
        vertical: `Direction.vertical`, in the same shape. A panel of one row ignores it.
        amplitude: a factor for each direction.

    Returns:
        The responses, shaped (antennas, *horizontal.shape), with no element gain in them.
    """
    row = steering(horizontal, array.columns, amplitude)
    if array.rows == 1:
        return row
    return (steering(vertical, array.rows)[:, None] * row).reshape(-1, *horizontal.shape)


def beam_gain(
    array: AntennaArray, direction: Direction, horizontal: float, vertical: float
) -> Floats:
    """Return the array's power gain |w^H a|² toward each direction, without the elements' own.

    The beam w has unit norm and points at (`horizontal`, `vertical`), where its gain is the number
    of elements. Each plane gives sin²(N π x / 2) / (N sin²(π x / 2)) at a distance x from there.
    """
    gain = np.ones_like(direction.horizontal)
    planes = (
        (array.columns, direction.horizontal - horizontal),
        (array.rows, direction.vertical - vertical),
    )
    for elements, distance in planes:
        half = distance / 2 - np.rint(distance / 2)  # the pattern repeats, and sinc has no 0/0
        gain *= elements * (np.sinc(elements * half) / np.sinc(half)) ** 2
    return gain


def dft_beams(array: AntennaArray) -> tuple[Floats, Floats]:
    """Return where the beams of the panel's DFT codebook point.

    Returns:
        `horizontal` and `vertical`, each shaped (antennas,). The beams are orthogonal, and the
        first points straight ahead.
    """
    horizontal, vertical = np.meshgrid(
        *(2 * np.fft.fftfreq(n) for n in (array.columns, array.rows))
    )
    return horizontal.ravel().astype(np.float32), vertical.ravel().astype(np.float32)
