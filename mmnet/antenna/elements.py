"""The radiation patterns of single antenna elements."""

from typing import NamedTuple

import numpy as np

from mmnet.ndarrays import Floats


class ElementPattern(NamedTuple):
    """A main lobe that is parabolic in dB, above a floor.

    Attributes:
        peak_dbi: the gain straight ahead.
        beamwidth_deg: the full width at which the gain has fallen by 3 dB, in both planes.
        front_to_back_db: how far the floor lies below the peak.
    """

    peak_dbi: float
    beamwidth_deg: float
    front_to_back_db: float

    def gain_dbi(self, zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
        """Return G - min(12 ((θ - 90°) / W)² + 12 (φ / W)², F), after TR 38.901, table 7.3-1.

        The standard also caps each plane's term at F, which the cap on their sum implies.

        Args:
            zenith_deg: θ in the panel's frame, in any shape.
            azimuth_deg: φ in the panel's frame, between -180° and 180°.
        """
        off_axis_deg2 = (zenith_deg - 90) ** 2 + azimuth_deg**2
        drop_db = 12 / self.beamwidth_deg**2 * off_axis_deg2
        return self.peak_dbi - np.minimum(drop_db, self.front_to_back_db)


# An `isotropic` element has no pattern.
ELEMENT_PATTERNS = {
    "sector": ElementPattern(8.0, 65.0, 30.0),  # TR 38.901, table 7.3-1
    "handset": ElementPattern(5.0, 90.0, 25.0),  # TR 38.802, table A.2.1-8
}
