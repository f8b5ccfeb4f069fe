"""The addresses of the roles. They hold roster indices, and never a user's text."""

from mmnet.topology.roster import Roster

AIR, BUS, CLOUD = "air", "bus", "cloud"


def bs_address(bs: int) -> str:
    """Return the address of the BS with this roster index."""
    return f"bs/{bs}"


def ue_address(ue: int) -> str:
    """Return the address of the UE with this roster index."""
    return f"ue/{ue}"


def directory(roster: Roster) -> dict[str, tuple[str, str]]:
    """Return the id and the operator of each node, by address."""
    return {
        address(index): (node_id, roster.operators[members.operator[index]])
        for members, address in ((roster.bs, bs_address), (roster.ue, ue_address))
        for index, node_id in enumerate(members.ids)
    }
