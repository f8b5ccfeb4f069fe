"""Plans as files and people give them, by node id. Only names and shape are checked here."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.text import MAX_DOCUMENT_MB, excerpt, parse_json, read_text
from mmnet.mac.plan import UNSERVED, Plan, Spectrum
from mmnet.ndarrays import Ints
from mmnet.topology.roster import Members, Roster
from mmnet.topology.validation import check_format, dotted

FORMAT = 1
_KEYS = ("format", "serving", "coordinate", "on_demand", "spectrum")


def load_plan(path: str | Path, roster: Roster) -> Plan:
    """Read a plan file, or the plan in the `--json` output of a command."""
    text = read_text(Path(path), MAX_DOCUMENT_MB)
    return plan_from_names(parse_json(text, str(path)), roster, str(path))


def plan_from_names(mapping: Mapping[str, Any], roster: Roster, source: str = "plan") -> Plan:
    """Build a plan from `{"serving": {UE: BS}, "coordinate": [[BS, UE]]}`.

    A UE that `serving` leaves out, or gives null, is not served. The keys `on_demand`, which
    lists links too, and `spectrum` are optional.
    """
    named = _plan_object(mapping, source)
    serving = np.full(len(roster.ue), UNSERVED)
    for ue_id, bs_id in named["serving"].items():
        place = f"{source}: {dotted('serving', ue_id)}"
        ue = _index(ue_id, "UE", roster.ue, roster.bs, place)
        if bs_id is not None:
            serving[ue] = _index(bs_id, "BS", roster.bs, roster.ue, place)
    coordinate = dict(_links(named, "coordinate", serving, roster, source))
    listed = {link: place for place, link in coordinate.items()}
    on_demand = []
    for place, (bs, ue) in _links(named, "on_demand", serving, roster, source):
        if serving[ue] == bs or (bs, ue) in listed:
            cause = "serves that UE, and always has its CSI"
            if serving[ue] != bs:
                cause = f"is already listed as {listed[bs, ue]}"
            ends = f"from {roster.bs.ids[bs]!r} to {roster.ue.ids[ue]!r}"
            raise InputError(f"{source}: {place}: the link {ends} {cause}")
        listed[bs, ue] = place
        on_demand.append((bs, ue))
    return Plan.of(serving, list(coordinate.values()), named.get("spectrum"), on_demand)


def _links(
    named: Mapping[str, Any], key: str, serving: Ints, roster: Roster, source: str
) -> Iterator[tuple[str, tuple[int, int]]]:
    """Yield the place of each link that a key lists, and its BS and UE."""
    for position, link in enumerate(named.get(key) or ()):
        place = f"{source}: {key}.{position}"
        if not isinstance(link, list | tuple) or len(link) != 2:
            raise InputError(f"{place}: must be a pair [BS, UE], not {excerpt(link)}")
        bs = _index(link[0], "BS", roster.bs, roster.ue, place)
        ue = _index(link[1], "UE", roster.ue, roster.bs, place)
        if serving[ue] == UNSERVED:
            raise InputError(f"{place}: no BS serves {link[1]!r}, so it has no CSI to report")
        yield f"{key}.{position}", (bs, ue)


def _plan_object(document: object, source: str) -> Mapping[str, Any]:
    if not isinstance(document, Mapping):
        raise InputError(f"{source}: a plan is an object with the key 'serving'")
    check_format(document, FORMAT, source)
    if "plan" in document and "serving" not in document:
        return _plan_object(document["plan"], source)
    for key in document:
        if key not in _KEYS:
            hint = suggestion(str(key), _KEYS) or "; a plan has 'serving' and 'coordinate'"
            raise InputError(f"{source}: {dotted(key)}: unknown key{hint}")
    if not isinstance(document.get("serving"), Mapping):
        raise InputError(f'{source}: serving: must give each UE its BS, as {{"ue1": "bs1"}}')
    for key in ("coordinate", "on_demand"):
        if not isinstance(document.get(key), list | tuple | None):
            raise InputError(f'{source}: {key}: must list links, as [["bs1", "ue6"]]')
    if (spectrum := document.get("spectrum")) not in (None, *get_args(Spectrum)):
        raise InputError(
            f"{source}: spectrum: must be 'shared' or 'exclusive', not {excerpt(spectrum)}"
        )
    return document


def _index(node_id: object, kind: str, members: Members, others: Members, place: str) -> int:
    if not isinstance(node_id, str):
        raise InputError(f"{place}: a {kind}'s id must be text in quotes, not {excerpt(node_id)}")
    node_id = node_id.strip()
    if node_id in others.index:
        raise InputError(f"{place}: {node_id!r} is not a {kind}; are the BS and the UE swapped?")
    if node_id not in members.index:
        hint = suggestion(node_id, members.ids)
        raise InputError(f"{place}: the topology has no {kind} {excerpt(node_id)}{hint}")
    return members.index[node_id]
