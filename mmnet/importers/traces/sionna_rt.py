"""The `Paths` that Sionna RT's `PathSolver` returns. Sionna itself is not imported."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mmnet.errors import InputError
from mmnet.importers.draft import Draft
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.traces.trace import SenderRays, Trace, rounded
from mmnet.importers.traces.trace_import import (
    dealt_bss,
    reached_receivers,
    sample_ues,
    traced_draft,
)
from mmnet.ndarrays import Floats

_log = logging.getLogger(__name__)

_ANGLES = ("phi_t", "theta_t", "phi_r", "theta_r")  # in radians, and in the global frame
_ENDS = ("rx_array", "tx_array")  # in the order of the axes


def sionna_draft(
    paths: Any, bs: Mapping[str, Sequence[int]] | None, ue: Mapping[str, Sequence[int]] | None
) -> Draft:
    """Make a draft of the transmitters and the receivers that `bs` and `ue` give each operator.

    Without `bs` the transmitters are dealt to two operators. Without `ue` every receiver that has
    a path is a UE, and the BSs draw them in turn.
    """
    trace, findings = _read_trace(paths), ImportNotes()
    if bs is None:
        owner = dealt_bss(trace, findings)
    else:
        owner = {trace.senders[at]: name for at, name in _owners("bs", bs, trace.senders).items()}
    reached = reached_receivers(trace, owner, np.inf, "paths")
    if ue is None:
        serving = sample_ues(trace, owner, reached, len(trace.receivers), seed=1)
        ues = {receiver: owner[own] for receiver, own in serving.items()}
        if left_out := len(trace.receivers) - len(ues):
            _log.warning(
                "warning: paths: receivers with no path, or at a BS, are left out: %d", left_out
            )
        busiest = max(Counter(serving.values()).values())
    else:
        ues = _owners("ue", ue, trace.receivers)
        busiest = max(_most_ues(name, owner, ues, reached) for name in ue)
    draft = traced_draft("Sionna RT", trace, owner, ues, busiest, findings)
    if not draft.paths:
        raise InputError("ue: none of these receivers has a path from a BS")
    return replace(draft, real_ues=True)


def _owners(argument: str, given: Mapping[str, Sequence[int]], ids: list[str]) -> dict[int, str]:
    owners: dict[int, str] = {}
    for name, indices in given.items():
        for index in indices:
            if not 0 <= index < len(ids):
                raise InputError(f"{argument}: {name!r}: the indices run from 0 to {len(ids) - 1}")
            if owners.setdefault(index, name) != name:
                raise InputError(f"{argument}: {ids[index]} is given to two operators")
    if not owners:
        raise InputError(f"{argument}: must give some operator an index")
    return owners


def _most_ues(
    name: str, bss: Mapping[str, str], ues: Mapping[int, str], reached: Mapping[str, list[int]]
) -> int:
    """Return the load of the operator's busiest BS if each UE joins the idlest that reaches it."""
    heard = {bs: set(reached[bs]) for bs in bss if bss[bs] == name}
    load: Counter[str] = Counter()
    for ue in (ue for ue in ues if ues[ue] == name):
        load.update(sorted((bs for bs in heard if ue in heard[bs]), key=load.__getitem__)[:1])
    return max(load.values(), default=0)


def _read_trace(paths: Any) -> Trace:
    """Name the transmitters from `tx0` on and the receivers from `rx0`, in the scene's order."""
    try:
        gain = _gain(paths)
        valid, *angles = (_first_antennas(getattr(paths, name)) for name in ("valid", *_ANGLES))
        receivers, senders, _ = gain.shape
        # Without synthetic arrays each element is an end of its own, and they follow each other.
        sender_m, receiver_m = (
            rounded(np.asarray(points, float).T.reshape(count, -1, 3).mean(axis=1))
            for points, count in ((paths.sources, senders), (paths.targets, receivers))
        )
        with np.errstate(divide="ignore"):
            gain_db = 10 * np.log10(np.where(valid, gain, 0))
        angles_deg = (np.degrees(angle.astype(float)) for angle in angles)
        delay_s = _first_antennas(getattr(paths, "tau", np.full(gain.shape, np.nan)))
        grid = np.stack([gain_db, *angles_deg, 1e9 * delay_s.astype(float)], axis=3)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"paths: must be what the PathSolver of Sionna RT 1.0 or later returns ({error})"
        ) from None
    for end in _ENDS:
        # Only the patterns that are built from one function, as the shipped ones are, tell theirs.
        function = getattr(_pattern(paths, end), "v_pattern", None)
        if "iso" not in getattr(function, "__name__", "iso"):
            raise InputError(
                f'paths: the scene\'s {end} is directional; trace with pattern="iso", and give the '
                "pattern to radio.bs_array or radio.ue_array, or its gain would count twice"
            )
    ids = [f"tx{number}" for number in range(senders)]
    return Trace(
        ids,
        sender_m,
        [f"rx{number}" for number in range(receivers)],
        receiver_m,
        lambda sender: SenderRays.of_grid(grid[:, ids.index(sender)]),
        [],
        _frequency_ghz(paths),
    )


def _gain(paths: Any) -> Floats:
    """Return each path's power gain, shaped (receivers, transmitters, paths).

    mmnet adds the arrays, so it is that between the first elements. With one polarisation, mmnet
    cannot lose power to another: the gain is summed over all pairs of polarisations, and divided by
    the number of pairs that are aligned. In free space that is the same for every choice of them.
    """
    real, imaginary = (np.asarray(part, float) for part in paths.a)
    power = real**2 + imaginary**2
    at_rx, at_tx = (len(getattr(_pattern(paths, end), "patterns", "V")) for end in _ENDS)
    # Sionna lists all elements of one polarisation, and then all of the other.
    first = power[:, :: power.shape[1] // at_rx, :, :: power.shape[3] // at_tx]
    return first.sum(axis=(1, 3)) / min(at_rx, at_tx)


def _pattern(paths: Any, end: str) -> Any:
    return getattr(getattr(paths, end, None), "antenna_pattern", None)


def _frequency_ghz(paths: Any) -> float | None:
    """Sionna keeps the scene's carrier under a private name, which a later version may drop."""
    hertz = getattr(paths, "_frequency", None)
    return None if hertz is None else round(float(np.ravel(hertz)[0]) / 1e9, 4)


def _first_antennas(tensor: Any) -> Any:
    """Return an array shaped (receivers, transmitters, paths), dropping any axes of antennas."""
    array = np.asarray(tensor)
    return array[:, 0, :, 0] if array.ndim == 5 else array
