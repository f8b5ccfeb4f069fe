"""The choice between a shared band and a slice for each operator, and what it guarantees."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import utility
from mmnet.mac.plan import Spectrum
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.schema import CloudSettings, RadioSettings

SPECTRA: tuple[Spectrum, ...] = ("shared", "exclusive")

Found = TypeVar("Found")


def first_spectrum(radio: RadioSettings, cloud: CloudSettings) -> Spectrum | None:
    """Return how an `adaptive` band is used by a plan that has not chosen; otherwise None.

    It is shared, unless no operator may be worse off: only its own slice is sure to ensure that.
    """
    if radio.spectrum != "adaptive":
        return None
    return "exclusive" if cloud.no_operator_worse_off else "shared"


def operators_ues(problem: Problem) -> Bools:
    """Mark each operator's UEs that are in coverage, shaped (operators, UEs)."""
    operators = np.arange(len(problem.roster.operators))
    return (problem.roster.ue.operator == operators[:, None]) & problem.covered


def operator_utilities(problem: Problem, rates_gbps: Floats) -> Floats:
    """Return the log of each operator's geometric mean rate; 0 if it has no UE in coverage."""
    groups = [np.flatnonzero(own) for own in operators_ues(problem)]
    return np.array(
        [
            utility(problem, rates_gbps[ues], ues) / (problem.weight[ues].sum() or 1)
            for ues in groups
        ]
    )


def no_operator_worse_off(
    problem: Problem, own_slice_gbps: Floats, search: Callable[[Floats], tuple[Found, Floats]]
) -> Found | None:
    """Look for a shared plan that gives each operator at least its geometric mean on its own slice.

    `search` takes the operators' weights, and returns the best shared plan under them with its
    UEs' rates. An operator that falls short gets more weight, as a Lagrange multiplier would give
    it. If the best weighted sum is below that of the slices, no shared plan can serve.
    """
    least, ues = operator_utilities(problem, own_slice_gbps), operators_ues(problem).sum(axis=1)
    weight, step = problem.operator_weight, 2.0
    was_short = np.zeros(len(weight), bool)
    for _ in range(tuning.FAIRNESS_SEARCHES):
        found, rates_gbps = search(weight)
        surplus = operator_utilities(problem, rates_gbps) - least
        if not (short := surplus < 0).any():
            return found
        if (weight * ues) @ surplus < 0:
            return None
        if (was_short & ~short).any():  # the last step went too far
            step = np.sqrt(step)
        weight, was_short = weight * np.where(short, step, 1), short
    return None
