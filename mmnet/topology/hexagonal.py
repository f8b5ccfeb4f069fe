"""Hexagonal grids of sites, and the wrap-around that removes their edge (ITU-R M.2135, 8.3).

Points of the plane are complex numbers here, east + j north, in units of the sites' spacing. A
site's six neighbours lie at 30°, 90°, ... 330°, so each of three sectors faces one.
"""

import numpy as np

from mmnet.ndarrays import Complexes, Floats

FIRST_SECTOR_DEG = 30.0

_NEIGHBOUR = np.exp(1j * np.pi / 6)
_SIXTH_TURN = np.exp(1j * np.pi / 3)
_RINGS = {1: 0, 7: 1, 19: 2, 37: 3}  # by the number of sites


def site_positions_m(sites: int, spacing_m: float) -> Floats:
    """Return the (sites, 2) positions around the origin: the centre, and then ring by ring."""
    points = [0j]
    for ring in range(1, _RINGS[sites] + 1):
        edge = (ring + np.arange(ring) * _SIXTH_TURN**2) * _NEIGHBOUR
        points += [point for side in range(6) for point in edge * _SIXTH_TURN**side]
    return _xy(np.array(points)) * spacing_m


def cell_points_m(unit: Floats, spacing_m: float) -> Floats:
    """Map (points, 3) uniform draws to (points, 2) uniform offsets within one site's hexagon."""
    corner = np.exp(2j * np.pi / 3 * np.floor(3 * unit[:, 0])) / np.sqrt(3)
    return _xy(corner * (unit[:, 1] + unit[:, 2] * _SIXTH_TURN**2)) * spacing_m  # three rhombi


def wrap_shift_m(sites: int, spacing_m: float) -> tuple[float, float]:
    """Return the shift from a grid to one of the six copies that surround it."""
    rings = _RINGS[sites]
    shift = (rings + 1 + rings * _SIXTH_TURN) * _NEIGHBOUR * spacing_m
    return round(float(shift.real), 3), round(float(shift.imag), 3)


def nearest_copy_m(offset_m: Floats, shift_m: tuple[float, float]) -> Floats:
    """Return each (..., 2) offset as it is from the nearest copy of its starting point."""
    shift = complex(*shift_m)
    point = (offset_m[..., 0] + 1j * offset_m[..., 1]) / shift
    rows = point.imag / _SIXTH_TURN.imag
    point -= np.floor(rows) * _SIXTH_TURN + np.floor(point.real - rows / 2)
    nearest = point
    for corner in (1, _SIXTH_TURN, 1 + _SIXTH_TURN):
        nearest = np.where(abs(point - corner) < abs(nearest), point - corner, nearest)
    return _xy(nearest * shift)


def _xy(points: Complexes) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)
