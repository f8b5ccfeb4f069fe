"""How a UE with panels chooses its analog beam, and what that beam does to each ray.

A beam goes by a number, which is all that `Combiner.beam` carries: twice its index, plus its panel.
Under `combiner = "beam"` the index is into the codebook, and under "path" it is the serving link's
ray that the beam points at.
"""

import numpy as np

from mmnet.antenna.codebook import nearest_in_codebook, planar_codebook
from mmnet.antenna.linear_array import beam_pattern
from mmnet.antenna.panel import dft_beams
from mmnet.channel.fading import PanelRays
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.schema import RadioSettings


class Combiners:
    """The beams of one kind of UE.

    Attributes:
        sweeps: whether the UE holds the best beam of a codebook, and does not point at a ray.
    """

    def __init__(self, radio: RadioSettings) -> None:
        self._panel, self._bits = radio.ue_panel, radio.codebook_bits
        self.sweeps = radio.combiner == "beam"
        panel, bits = self._panel, self._bits
        self._codebook = np.stack(
            dft_beams(panel) if bits is None else planar_codebook(panel, bits)
        )

    def held(self, serving: PanelRays) -> Floats:
        """Return the beam with the most mean power from each serving link, shaped (links,)."""
        power = serving.amplitude**2
        if not self.sweeps:
            return strongest(power)
        across, column = np.unique(self._codebook[0], return_inverse=True)
        up, row = np.unique(self._codebook[1], return_inverse=True)
        horizontal, vertical = serving.arrival[:, 0, :, None], serving.arrival[:, 1, None]
        by_row = beam_pattern(up[:, None], vertical, self._panel.rows) ** 2
        by_beam = [
            (by_row * power[:, panel, None])
            @ beam_pattern(across, side * horizontal, self._panel.columns) ** 2
            for panel, side in enumerate((1, -1)[: self._panel.panels])
        ]
        return strongest(np.stack(by_beam, axis=1)[..., row, column])

    def pointing(self, beams: Floats, arrival: Floats, serving: Ints) -> Floats:
        """Return each beam's panel, and its two direction cosines in that panel's frame.

        Args:
            beams: their numbers, shaped (links, intervals).
            arrival: a table of `PanelRays.arrival`.
            serving: each link's row of it that holds its UE's serving link, shaped (links,).

        Returns:
            Shaped (3, links, intervals).
        """
        choices = self._codebook.shape[1] if self.sweeps else arrival.shape[2]
        index, panel = np.divmod(np.clip(beams, 0, 2 * choices - 1).astype(int), 2)
        panel = np.minimum(panel, self._panel.panels - 1)
        if self.sweeps:
            horizontal, vertical = self._codebook[:, index]
        else:
            horizontal = arrival[serving[:, None], 0, index] * (1 - 2 * panel)
            vertical = arrival[serving[:, None], 1, index]
            if self._bits is not None:
                horizontal, vertical = nearest_in_codebook(
                    self._panel, self._bits, horizontal, vertical
                )
        return np.array([panel, horizontal, vertical], np.float32)

    def amplitudes(self, rays: PanelRays, pointing: Floats) -> Floats:
        """Return each ray's amplitude behind a beam, shaped (links, rays, intervals).

        A single row of `pointing` holds for all links.
        """
        panel, horizontal, vertical = pointing[:, :, None]
        front, back = rays.amplitude[:, 0, :, None], rays.amplitude[:, -1, :, None]
        across, up = rays.arrival[:, 0, :, None] * (1 - 2 * panel), rays.arrival[:, 1, :, None]
        amplitude = np.where(panel > 0, back, front)
        amplitude *= beam_pattern(horizontal, across, self._panel.columns)
        if self._panel.rows > 1:
            amplitude *= beam_pattern(vertical, up, self._panel.rows)
        return amplitude


def strongest(power: Floats) -> Floats:
    """Return the number of each link's best beam, from powers (links, panels, indices, ...)."""
    links, panels, indices, *intervals = power.shape
    best = power.reshape(links, panels * indices, *intervals).argmax(axis=1)
    panel, index = np.divmod(best, indices)
    return (2 * index + panel).astype(np.float32)
