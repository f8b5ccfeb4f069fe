"""How large an input may be. The limits lie well above real use, and below what fills memory."""

from mmnet.errors import InputError
from mmnet.topology.schema import TopologyFile

MAX_OPERATORS = 100
MAX_NODES = 20_000
MAX_PAIRS = 10_000_000  # BSs x UEs
MAX_FILES_PER_INTERVAL = 100  # that one UE is offered, on average
MAX_TRACK_POINTS = 5_000_000
MAX_BUILDINGS, MAX_CORNERS, MAX_BUILDINGS_MB = 250_000, 5_000_000, 256  # of one file
MAX_TABLE_PATHS = 2_000_000
MAX_NETWORK_PATHS = 20_000_000  # links x the most paths of a link


def refuse_above(limit: int, count: int, what: str, advice: str = "") -> None:
    """Raise if `count` exceeds `limit`; `what` starts the message with the place and the thing."""
    if count > limit:
        raise InputError(f"{what}: {count:,} is above the limit of {limit:,}{advice}")


def check_node_counts(file: TopologyFile, source: str) -> None:
    """Refuse too many nodes, before any is placed."""
    bss = sum(bs.sectors for operator in file.operator for bs in operator.bs)
    bss += sum(op.grid.sites * op.grid.sectors for op in file.operator if op.grid is not None)
    ues = sum(len(op.ue) + sum(group.count for group in op.random_ues) for op in file.operator)
    refuse_above(MAX_OPERATORS, len(file.operator), f"{source}: operators")
    refuse_above(MAX_NODES, bss + ues, f"{source}: nodes")
    refuse_above(MAX_PAIRS, bss * ues, f"{source}: {bss:,} BSs x {ues:,} UEs")
