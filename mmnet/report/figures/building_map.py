"""The buildings on a map, with the credit that their licence asks for."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from mmnet.ndarrays import Floats
from mmnet.report.figures.style import plain_text
from mmnet.topology.buildings import Buildings

_ROOF, _WALL = "#e4e2de", "#b4b1ab"


def draw_buildings(axes: Axes, buildings: Buildings | None, corners_m: Floats) -> None:
    """Draw those between two corners, shaped (2, 2), above an image and below links and nodes."""
    if buildings is None or not len(shown := buildings.within(corners_m)):
        return
    # Matplotlib leaves a courtyard open only if its ring runs against the outer one.
    polygons = shapely.get_parts(shapely.orient_polygons(buildings.outlines_m[shown]))
    xy_m, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Outline.MOVETO, Outline.LINETO)
    axes.add_artist(PathPatch(Outline(xy_m, codes), fc=_ROOF, ec=_WALL, lw=0.3, zorder=0.5))
    if credit := buildings.footprints.credit:
        backing = {"color": "white", "alpha": 0.7, "pad": 0.8, "lw": 0}
        text, place = plain_text(credit, 60), axes.transAxes
        axes.text(0.99, 0.01, text, transform=place, ha="right", va="bottom", size=5, bbox=backing)
