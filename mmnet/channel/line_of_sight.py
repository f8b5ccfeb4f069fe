"""Which straight lines in space meet no building.

A line is followed through a grid from its UE's end, and the first building that blocks it ends the
search. In a city that one is near, so the time depends little on how large the city is.
"""

from functools import lru_cache

import numpy as np
import shapely

from mmnet.compiled import inner_helper, kernel
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.buildings import Buildings

_MOST_CELLS_PER_BUILDING = 16  # on average, which bounds the grid's memory


def in_sight(buildings: Buildings, ue_m: Floats, bs_m: Floats) -> Bools:
    """Mark the lines that no building blocks; their ends are (lines, 3), east, north and up.

    A building does not block a line that ends within it, or right on its roof.
    """
    return _clear(ue_m, bs_m, *_grid(buildings), *buildings.walls, buildings.height_m)


@lru_cache(2)
def _grid(buildings: Buildings) -> tuple[Floats, float, Ints, Ints]:
    """Lay square cells over the buildings. Those at the edge have no end.

    Returns:
        The south-west corner, a cell's side, each cell's (columns, rows, 2) span in a list, and
        that list of the buildings that may reach into each cell.
    """
    boxes_m = shapely.bounds(buildings.outlines_m).reshape(-1, 2, 2)
    # A few stray footprints far away must not make the cells large.
    corner_m, far_m = np.quantile(boxes_m.reshape(-1, 2), (0.01, 0.99), axis=0)
    size_m = np.maximum(far_m - corner_m, 1)
    cell_m = float(np.sqrt(size_m.prod() / len(boxes_m)))
    while True:
        shape = np.ceil(size_m / cell_m).astype(int)
        low, high = ((boxes_m - corner_m) // cell_m).clip(0, shape - 1).astype(int).swapaxes(0, 1)
        extent = high - low + 1
        if (counts := extent.prod(axis=1)).mean() <= _MOST_CELLS_PER_BUILDING:
            break
        cell_m *= 2
    building = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(building)) - (counts.cumsum() - counts)[building]
    column, row = low[building].T + np.divmod(rank, extent[building, 1])
    cell = column * shape[1] + row
    stop = (count := np.bincount(cell, minlength=shape.prod())).cumsum()
    spans = np.column_stack([stop - count, stop]).reshape(*shape, 2)
    return corner_m, cell_m, spans, building[cell.argsort(kind="stable")]


@kernel(
    "b1[::1](const f8[:, ::1], const f8[:, ::1], const f8[::1], f8, const i8[:, :, ::1], "
    "const i8[::1], const f8[:, ::1], const i8[::1], const f8[::1])"
)
def _clear(
    start_m: Floats,
    end_m: Floats,
    corner_m: Floats,
    cell_m: float,
    spans: Ints,
    listed: Ints,
    walls_m: Floats,
    first_wall: Ints,
    roof_m: Floats,
) -> Bools:
    clear = np.ones(len(start_m), np.bool_)
    columns, rows, _ = spans.shape
    for line in range(len(clear)):
        start, end = start_m[line], end_m[line]
        x0, y0 = (start[0] - corner_m[0]) / cell_m, (start[1] - corner_m[1]) / cell_m
        x1, y1 = (end[0] - corner_m[0]) / cell_m, (end[1] - corner_m[1]) / cell_m
        column, row, last_column = _cell(x0, columns), _cell(y0, rows), _cell(x1, columns)
        while clear[line]:
            for at in range(spans[column, row, 0], spans[column, row, 1]):
                walls = walls_m[first_wall[listed[at]] : first_wall[listed[at] + 1]]
                if _blocks(walls, roof_m[listed[at]], start, end):
                    clear[line] = False
                    break
            # Go on to the row in which the line leaves this column, and then to the next column.
            x = column + (column < last_column)
            y = y1 if column == last_column else y0 + (x - x0) * (y1 - y0) / (x1 - x0)
            if row != _cell(y, rows):
                row += 1 if row < _cell(y, rows) else -1
            elif column != last_column:
                column += 1 if column < last_column else -1
            else:
                break
    return clear


@inner_helper
def _cell(position: float, count: int) -> int:
    return int(min(max(position, 0), count - 1))


@inner_helper
def _blocks(walls_m: Floats, roof_m: float, start_m: Floats, end_m: Floats) -> bool:
    """Whether a line passes one of a building's walls below its roof, and ends outside it.

    An end lies in the footprint if the line, drawn on beyond it, crosses an odd number of walls.
    """
    east_m, north_m, up_m = end_m[0] - start_m[0], end_m[1] - start_m[1], end_m[2] - start_m[2]
    blocked = start_inside = end_inside = False
    for wall in range(len(walls_m)):
        x0, y0 = walls_m[wall, 0] - start_m[0], walls_m[wall, 1] - start_m[1]
        x1, y1 = walls_m[wall, 2] - start_m[0], walls_m[wall, 3] - start_m[1]
        side0, side1 = east_m * y0 - north_m * x0, east_m * y1 - north_m * x1
        if (side0 > 0) != (side1 > 0):
            share = (x0 * y1 - y0 * x1) / (side1 - side0)  # of the way from the start to the end
            start_inside ^= share < 0
            end_inside ^= share > 1
            blocked |= 0 < share < 1 and start_m[2] + share * up_m < roof_m
    holds_an_end = (start_inside and start_m[2] <= roof_m) or (end_inside and end_m[2] <= roof_m)
    return blocked and not holds_an_end
