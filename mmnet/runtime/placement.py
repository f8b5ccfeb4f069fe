"""Which roles share a process."""

from dataclasses import dataclass

from mmnet.bus.messages import AIR, CLOUD, bs_address, ue_address
from mmnet.errors import InputError, suggestion
from mmnet.topology.roster import Roster

PLACEMENTS = ("node", "operator", "inline")
MAX_NODES_APART = 40  # beyond this, a process for each node is not the default


@dataclass(frozen=True)
class ProcessSpec:
    """One process's share of the roles."""

    name: str  # safe in a file's name
    label: str  # for people: it holds users' text
    addresses: tuple[str, ...]
    operator: str | None = None


def choose_placement(roster: Roster, placement: str | None) -> str:
    """Return the placement of this name, or with None the default for a network of this size."""
    if placement is None:
        return "node" if len(roster.bs) + len(roster.ue) <= MAX_NODES_APART else "operator"
    if placement not in PLACEMENTS:
        known = ", ".join(PLACEMENTS)
        raise InputError(
            f"placement: {placement!r} is not one of {known}{suggestion(placement, PLACEMENTS)}"
        )
    return placement


def process_specs(roster: Roster, placement: str) -> list[ProcessSpec]:
    """Return the processes of a `node` or `operator` placement, all but the bus's."""
    found = [ProcessSpec(CLOUD, CLOUD, (CLOUD,)), ProcessSpec(AIR, AIR, (AIR,))]
    for kind, members, address in (("bs", roster.bs, bs_address), ("ue", roster.ue, ue_address)):
        for number, operator in enumerate(roster.operators):
            own = (members.operator == number).nonzero()[0].tolist()
            if placement == "node":
                found += [
                    ProcessSpec(f"{kind}-{i}", members.ids[i], (address(i),), operator) for i in own
                ]
            elif own:
                name, label = f"operator-{number}-{kind}", f"{operator}'s {kind.upper()}s"
                found.append(ProcessSpec(name, label, tuple(map(address, own)), operator))
    return found
