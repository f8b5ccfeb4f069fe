"""From an operator's table to its single nodes: grids, sectors, random UEs and indoor UEs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mmnet import draws
from mmnet.errors import InputError
from mmnet.ndarrays import Bools, Floats
from mmnet.random_fields import GOLDEN_TURN, uniform_field
from mmnet.topology import hexagonal
from mmnet.topology.buildings import OUTDOORS, Buildings
from mmnet.topology.geometry import FLOOR_HEIGHT_M, UE_HEIGHT_M, offsets_m
from mmnet.topology.schema import BsNode, Operator, RandomUes, TopologyFile, UeNode
from mmnet.topology.validation import dotted

_MAX_DEPTH_M = 25.0  # TR 38.901, 7.4.3.1
_DEPTH_CORRELATION_M, _BUILDING_CORRELATION_M = 25.0, 50.0  # 7.6.3.3, and table 7.6.3.1-2
_PLACING_ATTEMPTS, _ATTEMPTS_AT_A_SITE = 1000, 200
_MOST_FLOORS = 8


def lay_out(operator: Operator, file: TopologyFile, buildings: Buildings | None = None) -> Operator:
    """Return the operator with every BS and UE listed singly, and no draw left to make.

    The sites of its grid follow its listed BSs, and its random UEs follow its listed ones.
    """
    buildings_seed = file.run.seed if file.channel.seed is None else file.channel.seed
    sites = list(masts(operator))
    listed = [*operator.ue, *_random_ues(operator, sites, file, buildings_seed, buildings)]
    return operator.model_copy(
        update={
            "bs": tuple(sector for mast in sites for sector in sectors(mast)),
            "ue": tuple(_with_buildings(listed, buildings_seed, buildings)),
        }
    )


def masts(operator: Operator) -> Iterator[BsNode]:
    """Yield an operator's BSs before they are split into sectors; a grid's are `NAME-bs1` on."""
    yield from operator.bs
    if (grid := operator.grid) is not None:
        positions_m = hexagonal.site_positions_m(grid.sites, grid.spacing_m) + grid.offset_m
        for number, (x_m, y_m) in enumerate((positions_m.round(3) + 0.0).tolist(), 1):
            yield BsNode.model_construct(
                id=f"{operator.name[:180]}-bs{number}",
                x_m=x_m,
                y_m=y_m,
                height_m=grid.height_m,
                boresight_deg=hexagonal.FIRST_SECTOR_DEG,
                downtilt_deg=grid.downtilt_deg,
                sectors=grid.sectors,
            )


def sectors(mast: BsNode) -> list[BsNode]:
    """Split a BS into `ID-1`, `ID-2` and so on, evenly spaced anticlockwise from its boresight."""
    if mast.sectors == 1:
        return [mast]
    return [
        mast.model_copy(
            update={
                "id": f"{mast.id[:197]}-{number + 1}",
                "boresight_deg": (mast.boresight_deg + 360 * number / mast.sectors) % 360,
                "sectors": 1,
            }
        )
        for number in range(mast.sectors)
    ]


def wrap_shift_m(file: TopologyFile) -> tuple[float, float] | None:
    """Return the shift between copies of the network, or None if it does not wrap around."""
    grids = [operator.grid for operator in file.operator if operator.grid is not None]
    if not file.network.wrap_around:
        return None
    return file.network.wrap_shift_m or hexagonal.wrap_shift_m(grids[0].sites, grids[0].spacing_m)


def _random_ues(
    operator: Operator,
    sites: list[BsNode],
    file: TopologyFile,
    buildings_seed: int,
    buildings: Buildings | None,
) -> list[UeNode]:
    """Place the UEs of each group, as `NAME-ue1`, `NAME-ue2` and so on.

    A UE's draws are keyed by its operator, its group and its rank in the group, so a larger
    `count` adds UEs and moves none.
    """
    placed: list[UeNode] = []
    sites_m = np.array([(bs.x_m, bs.y_m) for bs in sites]).reshape(-1, 2)
    for index, group in enumerate(operator.random_ues):
        names = file.run.seed if group.seed is None else group.seed, operator.name, index
        unit = _evenly_spread(*names, "indoor ues", group.count)
        indoor, high_loss = unit < group.indoor, unit < group.indoor / 2
        facing_deg = 360 * _uniform(*names, "ue facing", group.count)
        floors = _uniform(*names, "ue floors", 2 * group.count).reshape(-1, 2).tolist()
        xy_m = np.zeros((group.count, 2))
        unplaced = np.ones(group.count, bool)
        for attempt in range(_PLACING_ATTEMPTS):
            key = draws.key(names[0], "random ues", *names[1:], *[attempt] * (attempt > 0))
            turn = attempt // _ATTEMPTS_AT_A_SITE  # a site in a park has no room indoors
            xy_m[unplaced] = _positions_m(group, operator, sites_m, key, turn)[unplaced]
            misplaced, depth_m = _housing(
                xy_m[unplaced], indoor[unplaced], buildings_seed, buildings
            )
            if group.min_distance_m and len(sites_m):
                offset_m = offsets_m(sites_m, xy_m[unplaced], wrap_shift_m(file))
                outdoor_m = np.linalg.norm(offset_m, axis=2).min(axis=0) - depth_m
                misplaced |= outdoor_m < group.min_distance_m
            unplaced[unplaced] = misplaced
            if not unplaced.any():
                break
        else:
            place = dotted("operator", operator.name, "random_ues", index)
            if buildings is None:
                raise InputError(
                    f"{place}.min_distance_m: {group.min_distance_m:g} m leaves no room for the UEs"
                )
            where = "inside" if indoor[unplaced].any() else "outside"
            raise InputError(f"{place}: its area has no room for the UEs {where} the buildings")
        inherited = ("from_interval", "until_interval", "load_mbps", "speed_kmh")
        keys: dict[str, Any] = {name: getattr(group, name) for name in inherited}
        if file.mobility.model in ("waypoint", "straight"):
            keys["area_m"] = group.area_m
        for rank, (x_m, y_m) in enumerate(xy_m.tolist()):
            own = {"x_m": round(x_m, 3), "y_m": round(y_m, 3), "indoor": bool(indoor[rank]), **keys}
            if file.radio.ue_array is not None:
                own["boresight_deg"] = round(float(facing_deg[rank]), 1)
            if indoor[rank]:
                own["building"] = "high-loss" if high_loss[rank] else "low-loss"
                own["height_m"] = _indoor_height_m(_roof_m(buildings, x_m, y_m), *floors[rank])
            node_id = f"{operator.name[:190]}-ue{len(placed) + 1}"
            placed.append(UeNode.model_construct(id=node_id, **own))
    return placed


def _uniform(seed: int, operator: str, group: int, purpose: str, count: int) -> Floats:
    return draws.uniform(draws.key(seed, purpose, operator, group), 0, count)


def _evenly_spread(seed: int, operator: str, group: int, purpose: str, count: int) -> Floats:
    """Return uniform draws, of which any range holds its share to within a few, for any count.

    The kinds of building lie 20 dB apart, so chance in their shares would move every percentile.
    """
    return (_uniform(seed, operator, group, purpose, 1) + GOLDEN_TURN * np.arange(count)) % 1


def _positions_m(
    group: RandomUes, operator: Operator, sites_m: Floats, key: int, turn: int
) -> Floats:
    if group.area_m is not None:
        low, high = np.reshape(group.area_m, (2, 2))
        return low + draws.uniform(key, 0, 2 * group.count).reshape(-1, 2) * (high - low)
    # The sites take turns, so that no seed crowds more UEs around one than it has streams for.
    if group.radius_m is None and (grid := operator.grid) is not None:
        centres_m = sites_m[-grid.sites :][(turn + np.arange(group.count)) % grid.sites]
        unit = draws.uniform(key, 0, 3 * group.count).reshape(-1, 3)
        return (centres_m + hexagonal.cell_points_m(unit, grid.spacing_m)).round(3)
    unit = draws.uniform(key, 0, 2 * group.count).reshape(-1, 2)
    radius_m, angle = (group.radius_m or 0) * np.sqrt(unit[:, :1]), 2 * np.pi * unit[:, 1:]
    centres_m = sites_m[(turn + np.arange(group.count)) % len(sites_m)]
    return centres_m + radius_m * np.hstack([np.cos(angle), np.sin(angle)])


def _housing(
    xy_m: Floats, indoor: Bools, seed: int, buildings: Buildings | None
) -> tuple[Bools, Floats]:
    """Mark the UEs that lie on the wrong side of a wall, and return each one's depth indoors."""
    depth_m = np.zeros(len(xy_m))
    if buildings is None:
        depth_m[indoor] = _depth_m(xy_m[indoor], seed)
        return np.zeros_like(indoor), depth_m
    building = buildings.holding(xy_m.round(3), indoor * UE_HEIGHT_M)
    inside = building != OUTDOORS
    depth_m[inside] = buildings.depth_m(xy_m[inside], building[inside])
    return inside != indoor, depth_m


def _roof_m(buildings: Buildings | None, x_m: float, y_m: float) -> float:
    return -np.inf if buildings is None else float(buildings.roof_m(np.round([[x_m, y_m]], 3))[0])


def _depth_m(xy_m: Floats, seed: int) -> Floats:
    """Return the distance from the outer wall: the smaller of two uniform draws up to 25 m."""
    keys = draws.bits(draws.key(seed, "indoor depth"), 0, 2)
    unit = uniform_field(keys, xy_m.round(3), _DEPTH_CORRELATION_M)
    return (_MAX_DEPTH_M * unit.min(axis=0)).round(3)


def _indoor_height_m(roof_m: float, storeys: float, storey: float) -> float:
    """Turn two uniform draws into a height on any floor under a roof, or else of 4 to 8 floors."""
    floors = min(roof_m // FLOOR_HEIGHT_M, _MOST_FLOORS) if roof_m > 0 else 4 + int(5 * storeys)
    return FLOOR_HEIGHT_M * int(storey * floors) + UE_HEIGHT_M


def _with_buildings(ues: list[UeNode], seed: int, buildings: Buildings | None) -> Iterator[UeNode]:
    """Draw what each indoor UE does not state: its depth, its kind of building and its floor."""
    xy_m = np.array([(ue.x_m, ue.y_m) for ue in ues if ue.indoor]).reshape(-1, 2)
    walls = uniform_field(draws.key(seed, "building"), xy_m, _BUILDING_CORRELATION_M)
    draws_of_ues = zip(_depth_m(xy_m, seed).tolist(), walls.tolist(), strict=True)
    for ue in ues:
        if not ue.indoor:
            yield ue
            continue
        depth_m, wall = next(draws_of_ues)
        storeys, storey = draws.uniform(draws.key(seed, "floor", ue.id), 0, 2)
        roof_m = _roof_m(buildings, ue.x_m, ue.y_m)
        drawn = {
            "indoor_depth_m": None if roof_m > 0 else depth_m,  # a footprint has the true one
            "building": "high-loss" if wall > 0.5 else "low-loss",
            "height_m": _indoor_height_m(roof_m, storeys, storey),
        }
        yield ue.model_copy(update={k: v for k, v in drawn.items() if getattr(ue, k) is None})
