"""Codebooks of 2^bits analog beams on a planar panel."""

import math

import numpy as np

from mmnet.antenna.linear_array import codebook, nearest_beam
from mmnet.ndarrays import Floats
from mmnet.topology.schema import AntennaArray


def planar_codebook(array: AntennaArray, bits: int) -> tuple[Floats, Floats]:
    """Return `Direction.horizontal` and `vertical` of a grid of beams, each shaped (2^bits,)."""
    planes = (codebook(own) if own else np.zeros(1, np.float32) for own in _share(array, bits))
    horizontal, vertical = np.meshgrid(*planes)
    return horizontal.ravel(), vertical.ravel()


def nearest_in_codebook(
    array: AntennaArray, bits: int, horizontal: Floats, vertical: Floats
) -> tuple[Floats, Floats]:
    """Round direction cosines, in any shape, to those of `planar_codebook`."""
    across, up = _share(array, bits)
    return nearest_beam(horizontal, across), nearest_beam(vertical, up)


def _share(array: AntennaArray, bits: int) -> tuple[int, int]:
    """Share the bits between the two planes, so that both have as many beams to a beam width."""
    if array.rows == 1:
        return bits, 0
    if array.columns == 1:
        return 0, bits
    vertical = min(max(math.floor((bits + math.log2(array.rows / array.columns)) / 2), 0), bits)
    return bits - vertical, vertical
