"""Student's t law. Importing `scipy.special` for it would add a third of a second to each run."""

import math

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def upper_tail(t: float, degrees: float) -> float:
    """Return the chance that a t variable with those degrees of freedom, 1 or more, exceeds `t`.

    With x = sqrt(degrees) cot(a) the density becomes proportional to sin(a)^(degrees - 1), which
    Gauss-Legendre quadrature integrates from 0 to the angle of |t|.
    """
    half_angle = math.atan2(math.sqrt(degrees), abs(t)) / 2
    integral = half_angle * _WEIGHTS @ np.sin(half_angle * (_NODES + 1)) ** (degrees - 1)
    scale = math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)) / math.sqrt(math.pi)
    return float(scale * integral if t >= 0 else 1 - scale * integral)
