"""Labels beside points that cover neither each other nor any point, and if they can no line."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from mmnet.ndarrays import Floats
from mmnet.report.figures.style import INK

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS_PT = (0.3, 3.0)  # the wider one clears a larger mark under the point
_PADDING_PT = np.array([1.2, 0.5])


class PointLabels(Artist):
    """Places the labels as the figure is drawn, since only then is the room known.

    `labels` is by index of the point, most important first. One that fits nowhere is left out.
    `offset_pt`, shaped like `points`, leads from a point to the middle of a mark that lies to one
    side of it, as a sector's does. The label then keeps to that side.
    """

    zorder = 5

    def __init__(
        self,
        axes: Axes,
        points: Floats,
        offset_pt: Floats,
        radius_pt: Floats,
        labels: Mapping[int, str],
    ) -> None:
        super().__init__()
        self._frame, self._points = axes, points
        self._offset_pt, self._radius_pt = offset_pt, radius_pt
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3}
        self._texts = {
            point: Text(text=label, size=6, color=INK, ha="center", va="center", bbox=backing)
            for point, label in labels.items()
        }
        for text in self._texts.values():
            text.set_figure(axes.figure)
        self.set_in_layout(False)

    def get_children(self) -> list[Artist]:
        """Return the labels, so that a search of the figure for text finds them."""
        return list(self._texts.values())

    def draw(self, renderer: RendererBase) -> None:
        """Put each label in the best free place around its point, and draw it."""
        point_px = np.asarray(renderer.points_to_pixels(1.0), float)
        centres = self._frame.transData.transform(self._points) + self._offset_pt * point_px
        radii = self._radius_pt * point_px
        taken = [Bbox([c - radius, c + radius]) for c, radius in zip(centres, radii, strict=True)]
        room, lines = self._frame.bbox, self._lines()
        for point, text in self._texts.items():
            text.set_visible(True)
            half = np.divide(text.get_window_extent(renderer).size, 2) + _PADDING_PT * point_px
            sides = _sides_toward(self._offset_pt[point])
            rings = [sides * (half + radii[point] + gap * point_px) for gap in _GAPS_PT]
            places = centres[point] + np.concatenate(rings)
            boxes = (Bbox([place - half, place + half]) for place in places)
            free = [box for box in boxes if _within(box, room) and not box.count_overlaps(taken)]
            text.set_visible(bool(free))
            if free:
                flaws = [
                    (_nearest(centres, box) != point, lines.intersects_bbox(box, filled=False))
                    for box in free
                ]
                taken.append(free[flaws.index(min(flaws))])
                text.set_position(taken[-1].min + half)
                text.draw(renderer)

    def _lines(self) -> Path:
        """Return all the axes' line collections as one path, in pixels."""
        groups = (group for group in self._frame.collections if isinstance(group, LineCollection))
        path = Path.make_compound_path(*(path for group in groups for path in group.get_paths()))
        return path.transformed(self._frame.transData)


def _sides_toward(offset: Floats) -> Floats:
    """Return the sides within 50° of the offset, the nearest first; with no offset, all."""
    ahead = _SIDES @ offset / np.linalg.norm(_SIDES, axis=1)
    order = np.argsort(-ahead, kind="stable")
    return _SIDES[order[ahead[order] >= np.cos(np.radians(50)) * np.linalg.norm(offset)]]


def _nearest(centres: Floats, box: Bbox) -> int:
    """Return the point that a reader would give a label in this box to."""
    return int(np.linalg.norm(centres - box.get_points().mean(axis=0), axis=1).argmin())


def _within(box: Bbox, room: Bbox) -> bool:
    return room.contains(*box.min) and room.contains(*box.max)
