"""The buildings on a map and their shadows, with the credit that their licence asks for."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from mmnet.channel.line_of_sight import in_sight
from mmnet.ndarrays import Bools, Floats
from mmnet.report.figures.style import plain_text
from mmnet.topology.buildings import Buildings
from mmnet.topology.geometry import UE_HEIGHT_M, Geometry

_ROOF, _WALL = "#e4e2de", "#b4b1ab"
_SHADOW, _SHADOW_POINTS = "//////", 300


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


def draw_shadows(axes: Axes, geometry: Geometry, bss: Bools, corners_m: Floats) -> list[Patch]:
    """Hatch where a UE in the street sees none of the marked BSs, and return a legend's entry."""
    if geometry.buildings is None:
        return []
    east_m, north_m = np.meshgrid(*np.linspace(corners_m[0], corners_m[1], _SHADOW_POINTS).T)
    xy_m = geometry.buildings.nearest_outdoors(np.column_stack([east_m.ravel(), north_m.ravel()]))
    ue_m, hidden = np.insert(xy_m, 2, UE_HEIGHT_M, axis=1), np.ones(len(xy_m), bool)
    for bs_m in np.unique(np.column_stack([geometry.bs.xy_m, geometry.bs.height_m])[bss], axis=0):
        hidden[hidden] = ~in_sight(
            geometry.buildings, ue_m[hidden], np.tile(bs_m, (hidden.sum(), 1))
        )
    shadow = hidden.reshape(east_m.shape).astype(float)
    hatched = axes.contourf(east_m, north_m, shadow, (0.5, 1), colors="none", hatches=[_SHADOW])
    hatched.set(edgecolor="white", linewidth=0, zorder=0.4)
    return [Patch(fc=_WALL, ec="white", hatch=_SHADOW, label="no BS of its own in sight")]
