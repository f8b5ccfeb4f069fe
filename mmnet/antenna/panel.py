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


# An element's peak gain G in dBi, its 3 dB beam width W in degrees, and how many dB its floor F
# lies below the peak. An `isotropic` element has no pattern.
ELEMENT_PATTERNS = {
    "sector": (8.0, 65.0, 30.0),  # TR 38.901, table 7.3-1
    "handset": (5.0, 90.0, 25.0),  # TR 38.802, table A.2.1-8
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

    The arguments broadcast against each other, and the result has the azimuths' precision.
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
    """Return the power gain of one element in each direction, as a ratio to an isotropic one.

    In dB it is G - min(12 ((θ - 90°) / W)² + 12 (φ / W)², F), after TR 38.901, table 7.3-1. The
    standard also caps each plane's term at F, which the cap on their sum implies.
    """
    if array.element not in ELEMENT_PATTERNS:
        return np.ones_like(direction.horizontal)
    peak_dbi, beamwidth_deg, floor_db = ELEMENT_PATTERNS[array.element]
    zenith_deg = np.arccos(np.clip(direction.vertical, -1, 1)) / _RADIANS
    azimuth_deg = np.arctan2(direction.horizontal, direction.forward) / _RADIANS
    drop_db = 12 / beamwidth_deg**2 * ((zenith_deg - 90) ** 2 + azimuth_deg**2)
    return np.exp((peak_dbi - np.minimum(drop_db, floor_db)) * float(np.log(10) / 10))


def response(
    array: AntennaArray, horizontal: Floats, vertical: Floats, amplitude: Complexes | complex = 1
) -> Complexes:
    """Return amplitude * exp(j π (m vertical + n horizontal)) for each element (m, n).

    The result is shaped (antennas, *horizontal.shape), and has no element gain in it.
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
    """Return `horizontal` and `vertical` of the panel's DFT beams, each shaped (antennas,).

    The beams are orthogonal, and the first points straight ahead.
    """
    horizontal, vertical = np.meshgrid(
        *(2 * np.fft.fftfreq(n) for n in (array.columns, array.rows))
    )
    return horizontal.ravel().astype(np.float32), vertical.ravel().astype(np.float32)
