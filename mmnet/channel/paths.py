"""What a UE's pilots show it of some links over a block of intervals."""

from dataclasses import dataclass

import numpy as np

from mmnet.ndarrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Combined:
    """Links as a UE sees them behind the beam that its beam sweep found.

    Attributes:
        channel: the effective channels w^H H, shaped (links, BS antennas, intervals).
        beam: the number of the beam of each link's UE, shaped (links, intervals).
    """

    channel: Complexes
    beam: Floats


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths of some links. A squared amplitude is a signal-to-noise ratio.

    Attributes:
        gain: each path's amplitude, shaped (links, paths, intervals).
        aod: the sine of its angle from the BS's boresight, in the same shape. Angles that are the
            same in all intervals have a single column.
        aoa: the same at the UE.
        combined: None if both ends are rows of isotropic elements and the UE points at a path.
            One sine cannot describe any other radio, so it has no paths here, but this.
    """

    gain: Complexes
    aod: Floats
    aoa: Floats
    combined: Combined | None = None

    @classmethod
    def behind(cls, beam: Floats, channel: Complexes) -> "Paths":
        """Return links of which only the parts of `Combined` are shown."""
        none = np.empty((len(channel), 0, channel.shape[2]), np.float32)
        return cls(none.astype(np.complex64), none, none, Combined(channel, beam))

    @classmethod
    def join(cls, parts: list["Paths"]) -> "Paths":
        """Join the same links' paths in consecutive stretches, between which UEs may have moved."""
        if len(parts) == 1:
            return parts[0]
        most = max(part.gain.shape[1] for part in parts)
        padded = [
            [
                np.pad(array, ((0, 0), (0, most - array.shape[1]), (0, 0)))
                for array in np.broadcast_arrays(part.gain, part.aod, part.aoa)
            ]
            for part in parts
        ]
        gain, aod, aoa = (np.concatenate(arrays, axis=2) for arrays in zip(*padded, strict=True))
        return cls(gain, aod, aoa)

    def __getitem__(self, links: Ints | slice) -> "Paths":
        if self.combined is not None:
            return Paths.behind(self.combined.beam[links], self.combined.channel[links])
        return Paths(self.gain[links], self.aod[links], self.aoa[links])

    @property
    def nbytes(self) -> int:
        """The size of all its arrays."""
        if self.combined is not None:
            return self.combined.channel.nbytes + self.combined.beam.nbytes
        return self.gain.nbytes + self.aod.nbytes + self.aoa.nbytes

    def fits(self, links: int, antennas: int, intervals: int) -> bool:
        """Say whether the arrays' shapes agree with each other and with these counts."""
        shape, combined = self.gain.shape, self.combined
        if len(shape) != 3 or shape[::2] != (links, intervals):
            return False
        if combined is None:
            return shape[1] > 0 and self.aod.shape == self.aoa.shape in (shape, (*shape[:2], 1))
        whole = combined.channel.shape == (links, antennas, intervals)
        return whole and combined.beam.shape == (links, intervals)
