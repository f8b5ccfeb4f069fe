"""A ray tracer's output, in terms that no longer depend on the tracer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmnet.errors import InputError
from mmnet.ndarrays import Floats, Ints

DELAY = 5  # the last column of a ray's values
NO_RAYS = np.empty((0, DELAY + 1))

_DECIMALS = 4  # of dB, degrees, metres and ns; the rest of a float32 is noise


class SenderRays(NamedTuple):
    """The rays that leave one transmitter.

    Attributes:
        receiver: each ray's index in `Trace.receivers`, shaped (rays,).
        values: shaped (rays, 6), in the order of a path table: the gain in dB; the azimuth and
            the zenith of departure, and those of arrival, in degrees in the global frame; and the
            delay in ns, which is NaN if the trace does not state it.
    """

    receiver: Ints
    values: Floats

    @classmethod
    def of_grid(cls, values: Floats, first_receiver: int = 0) -> "SenderRays":
        """Take an array shaped (receivers, paths, 6), in which a missing path is not finite."""
        present = np.isfinite(values[:, :, :DELAY]).all(axis=2)
        return cls(first_receiver + np.nonzero(present)[0], rounded(values[present]))


@dataclass(frozen=True)
class Trace:
    """The nodes that can be BSs and those that can be UEs, and the rays between them.

    Positions are x, y and height, shaped (nodes, 3). A large trace reads a sender's rays only when
    `rays_from` is called.
    """

    senders: list[str]
    sender_m: Floats
    receivers: list[str]
    receiver_m: Floats
    rays_from: Callable[[str], SenderRays]
    notes: list[str]
    frequency_ghz: float | None = None

    @classmethod
    def of_links(
        cls,
        senders: Mapping[str, ArrayLike],
        receivers: Mapping[str, ArrayLike],
        links: Mapping[str, Mapping[str, Floats]],
        notes: list[str],
        frequency_ghz: float | None = None,
    ) -> "Trace":
        """Take the nodes' positions by id, and the (rays, 6) values by sender and receiver."""
        index = {name: at for at, name in enumerate(receivers)}

        def rays_from(sender: str) -> SenderRays:
            own = links[sender]
            receiver = np.array([index[name] for name in own for _ in own[name]], int)
            return SenderRays(receiver, np.concatenate([NO_RAYS, *own.values()]))

        tx_m, rx_m = (np.reshape([*ends.values()], (-1, 3)) for ends in (senders, receivers))
        return cls([*senders], tx_m, [*receivers], rx_m, rays_from, notes, frequency_ghz)


def rounded(values: ArrayLike) -> Floats:
    """Return a tracer's single-precision numbers as doubles that print briefly."""
    return np.asarray(values, float).round(_DECIMALS) + 0.0


def at_step(series: list[Any], time_step: int, place: str) -> Any:
    """Return the entry of a time step, or raise an error that names the last one."""
    if time_step >= len(series):
        raise InputError(f"{place}: no time step {time_step}; the last is {len(series) - 1}")
    return series[time_step]
