"""The corrections to the model that change results, by which a resumed run knows that it is mixed.

Whoever changes what an existing topology and seed give, by more than rounding, adds an entry to
`_CORRECTIONS` under the next revision.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mmnet.topology.network import Topology


class _Correction(NamedTuple):
    revision: int  # the first that has it
    change: str
    applies: Callable[[Topology], bool]
    cloud: bool = False  # it changes the built-in cloud's choices, and so no run with other plans


def _reports_are_cut_short(topology: Topology) -> bool:
    return topology.moving and topology.mobility.reported_bss <= len(topology.roster.bs)


_CORRECTIONS = (
    _Correction(
        2,
        "the clusters of a link have unequal powers, the BSs of a site share their draws, and the "
        "loss stays physical at any height",
        lambda topology: topology.channel.model in ("umi", "nyu"),
    ),
    _Correction(
        2,
        "the cloud has a stricter promotion test, notices silent BSs, and searches differently",
        lambda topology: topology.cloud.policy in ("hybrid", "distributed"),
        cloud=True,
    ),
    _Correction(
        2,
        "the Oracle searches differently",
        lambda topology: topology.cloud.policy == "oracle",
        cloud=True,
    ),
    _Correction(
        3,
        "a power report lists the serving BS and the best one that could take over",
        _reports_are_cut_short,
    ),
    _Correction(
        3,
        "the cloud makes up no power for a serving BS that a report leaves out",
        lambda topology: (
            _reports_are_cut_short(topology)
            and topology.cloud.policy in ("strongest", "hybrid", "distributed")
        ),
        cloud=True,
    ),
    _Correction(
        3,
        "a change of lane within one step of a track no longer counts as speed",
        lambda topology: (
            topology.channel.fading == "doppler"
            and any((np.diff(track.time_s) < 0.5).any() for track in topology.tracks.values())
        ),
    ),
    _Correction(
        3,
        "a moving UE that is equally close to two BSs stays on its own",
        lambda topology: (
            topology.moving and topology.cloud.policy in ("closest", "intra-operator", "full")
        ),
        cloud=True,
    ),
    _Correction(
        4,
        "the cloud sounds links in gaps, asks for nulls on demand, and trains and searches anew",
        lambda topology: topology.cloud.policy in ("hybrid", "distributed", "oracle"),
        cloud=True,
    ),
)

MODEL_REVISION = max(correction.revision for correction in _CORRECTIONS)


def correction_since(
    manifest: Mapping[str, Any], topology: Topology, interval: int
) -> dict[str, Any] | None:
    """Return what was corrected in this run's model since it last ran, or None if nothing was.

    Args:
        manifest: The run's `run.json`.
        topology: The run's topology.
        interval: Where the run is taken up again.

    Returns:
        An entry for the manifest's `corrections`: the `interval`, the `changes` in words, and
        whether the `cloud` would no longer choose the frames before it.
    """
    revision = manifest["model_revision"]
    if revision > MODEL_REVISION:
        change = f"the run was started by a later mmnet, with revision {revision} of the model"
        return {"interval": interval, "changes": [change], "cloud": True}
    own_plans = manifest.get("plan") is not None or "policy" in manifest["plugins"]
    found = [
        correction
        for correction in _CORRECTIONS
        if correction.revision > revision
        and correction.applies(topology)
        and not (correction.cloud and own_plans)
    ]
    if not found:
        return None
    changes = [correction.change for correction in found]
    return {"interval": interval, "changes": changes, "cloud": any(c.cloud for c in found)}
