"""The `link-gain` rate formula: one gain a link, and a few constants that all links share.

For a UE whose serving link has gain g, in a cell that serves n UEs and knows m UEs' CSI:

    S = g * N_BS * N_UE * n^(load - 1) * exp(signal) * exp(-null_cost * (m - 1) / N_BS)
    I_b = g_b * exp(interference) * spread(n_b)^crowding      for each other BS that transmits
    D = (noise^p + I_own^p + sum of I_b^p)^(1/p)
    rate = bandwidth * log2(1 + (S / D)^k) / k

A BS that gets the UE's CSI has its I_b cut by exp(leak), and I_own is what the UE's own cell
leaks. spread(n) rises like n and levels off near sqrt(N_BS), once the BS's beams between them
cover all directions. `tail` is ln p: narrow beams hit seldom but hard, which costs less than their
mean power says, and p < 1 models that. `knee` is ln k, which fading rounds off. The rate map adds
its attenuation and its highest SINR.

What a link adds depends on the plan only through its *code*: its role, and its BS's n and m. So
the formula is two table look-ups a link.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, LinkTable
from mmnet.cloud.search.moves import Moves, Neighbourhood
from mmnet.compiled import helper, kernel
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.rate_map import RateMap


class Constant(IntEnum):
    """The places of the constants that all links share; the module's docstring has their roles."""

    SIGNAL = 0
    NULL_COST = 1
    LOAD = 2
    INTERFERENCE = 3
    CROWDING = 4
    LEAK = 5
    OWN_LEAK = 6
    TAIL = 7
    KNEE = 8
    LEVEL = 9  # added to every link's log gain: how far off the briefing is as a whole
    SERVING_CSI = 10  # mean log power of a CSI report, over its link's log gain and ln N_BS
    OTHER_CSI = 11


class Codes:
    """Numbers each (role, n, m), and holds the terms of ln S and ln I that the number fixes."""

    def __init__(self, briefing: Briefing) -> None:
        problem, radio = briefing.problem, briefing.radio
        self.problem = problem
        self.links = LinkTable(problem, problem.exists)
        most_links = int(np.bincount(problem.bs[problem.exists], minlength=1).max())
        loads = min(most_links, problem.streams) + 1
        self.loads = loads
        m, n, role = np.indices((most_links + 1, loads, 3)).reshape(3, -1)
        self.serves, self.transmits = (role == SERVED) & (n > 0), n > 0
        m, n = np.maximum(m, 1), np.maximum(n, 1)
        array_gain = radio.bs_antennas * radio.ue_antennas
        nulls = (m - 1) / radio.streams
        nulls = np.where(nulls > 1, 1 + np.log(nulls.clip(1)) / 2, nulls)  # it stops trying
        spread = n / (1 + (n - 1) / (0.8 * np.sqrt(radio.bs_antennas) + 0.2))
        unnulled = np.clip(1 - radio.streams / m, 0, 1)  # more rows than the BS can null
        nulled = np.where(role == COORDINATED, 1 - np.sqrt(unnulled), 0)

        # ln S and ln I are linear in the constants: base + slopes @ constants + ln g.
        self.signal_base = np.log(array_gain / n)
        self.signal_slopes = np.zeros((len(n), len(Constant)))
        self.signal_slopes[:, Constant.SIGNAL] = 1
        self.signal_slopes[:, Constant.NULL_COST] = -nulls
        self.signal_slopes[:, Constant.LOAD] = np.log(n)
        own_share = np.log((m - 1 + 0.1) / radio.streams)
        self.interference_base = np.where(self.serves, self.signal_base + own_share, 0)
        self.interference_slopes = np.zeros_like(self.signal_slopes)
        self.interference_slopes[:, Constant.INTERFERENCE] = ~self.serves
        self.interference_slopes[:, Constant.CROWDING] = ~self.serves * np.log(spread)
        self.interference_slopes[:, Constant.LEAK] = nulled
        self.interference_slopes[:, Constant.OWN_LEAK] = self.serves

    def of(self, state: Ints, ues: Ints | slice = slice(None)) -> Ints:
        """Return the codes of those UEs' links, shaped (ues, slots)."""
        problem = self.problem
        members = np.bincount(problem.bs[state != IDLE], minlength=problem.bs_count + 1)
        return cell_code(members, problem.load(state), self.loads)[problem.bs[ues]] + state[ues]

    def log_signal(self, constants: Floats) -> Floats:
        """Return ln(S / g) for each code."""
        return self.signal_base + self.signal_slopes @ constants

    def log_interference(self, constants: Floats) -> Floats:
        """Return ln(I / g) for each code."""
        return self.interference_base + self.interference_slopes @ constants


@dataclass(frozen=True, eq=False)
class Formula:
    """The formula with values for all its unknowns: a rate model."""

    codes: Codes
    strength: Floats  # each link's ln g, as an SNR with single antennas
    log_noise: Floats  # by UE: noise and any interference from outside the problem
    constants: Floats
    rate_map: RateMap
    local = True
    work_per_rate = 1

    @cached_property
    def _tables(self) -> tuple[Floats, ...]:
        """The factors of S^k and I^p: by code, by link in the order of `Codes.links`, and by UE."""
        codes, constants = self.codes, self.constants
        p, k = np.exp(constants[[Constant.TAIL, Constant.KNEE]])
        strength = self.strength.take(codes.links.index)
        return (
            np.exp(k * codes.log_signal(constants)) * codes.serves,
            np.exp(p * codes.log_interference(constants)) * codes.transmits,
            np.exp(k * strength),
            np.exp(p * strength),
            np.exp(p * self.log_noise),
        )

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        codes = self.codes
        numerator, denominator = sum_terms(
            codes.links.arrays,
            codes.loads,
            self._tables,
            codes.links.roles(state),
            codes.links.number.take(moves.link),
            moves.role,
            area.scored,
        )
        p, k = np.exp(self.constants[[Constant.TAIL, Constant.KNEE]]).tolist()
        return self.rate_of(numerator * np.exp(np.log(denominator) * (-k / p)))

    def rate_of(self, sinr_to_the_k: Floats) -> Floats:
        """Return the rate in Gbit/s at each value of (S / D)^k."""
        k = float(np.exp(self.constants[Constant.KNEE]))
        rate_map = self.rate_map
        return rate_map.floored(rate_map.rounded_nats(sinr_to_the_k, k) * rate_map.gbps_per_nat)


@helper
def cell_code(members: Any, served: Any, loads: int) -> Any:
    """Return a BS's part of its links' codes, from the UEs whose CSI it has and those it serves.

    UEs beyond the `loads - 1` that it can serve at once wait for a grant, and do not count.
    The counts are integers, or arrays by BS.
    """
    waiting = np.maximum(served - (loads - 1), 0)
    return 3 * ((members - waiting) * loads + served - waiting)


@kernel(
    "UniTuple(f4[:, ::1], 2)(UniTuple(i8[::1], 3), i8, UniTuple(f8[::1], 5), "
    "i1[::1], i8[:, ::1], i1[:, ::1], i8[::1])"
)
def sum_terms(
    links: tuple[Ints, Ints, Ints],
    loads: int,
    tables: tuple[Floats, ...],
    roles: Ints,
    move_links: Ints,
    move_roles: Ints,
    scored: Ints,
) -> tuple[Floats, Floats]:
    """Return S^k and D^p, each shaped (moves, scored), adding up only the BSs that a move changes.

    `links` is `LinkTable.arrays`, and `tables` is `Formula._tables`. The moves edit the links'
    `roles`; they are shaped (moves, edits), and padded with the link -1.
    """
    first, link_ue, link_bs = links
    signal, interference, signal_gain, interference_gain, noise = tables
    place = np.full(len(noise), len(scored))  # the other UEs share a spare last place
    base = np.zeros((2, len(scored) + 1))
    for at in range(len(scored)):
        place[scored[at]], base[1, at] = at, noise[scored[at]]
    cell = np.empty(len(first) - 1, np.int64)
    for bs in range(len(cell)):
        cell[bs] = _code_of(roles, first[bs], first[bs + 1], loads)
    for link in range(len(roles)):
        at, code = place[link_ue[link]], cell[link_bs[link]] + roles[link]
        base[0, at] += signal_gain[link] * signal[code]
        base[1, at] += interference_gain[link] * interference[code]

    numerator = np.empty((len(move_links), len(scored)), np.float32)
    denominator = np.empty_like(numerator)
    new_roles, sums = roles.copy(), base.copy()
    summed_for = np.full(len(cell), -1)
    for move in range(len(move_links)):
        for edit in range(move_links.shape[1]):
            link = move_links[move, edit]
            if link >= 0:
                new_roles[link] = move_roles[move, edit]
        for edit in range(move_links.shape[1]):
            if move_links[move, edit] < 0:
                continue
            bs = link_bs[move_links[move, edit]]
            if summed_for[bs] != move:
                summed_for[bs], new_cell = (
                    move,
                    _code_of(new_roles, first[bs], first[bs + 1], loads),
                )
                for link in range(first[bs], first[bs + 1]):
                    at, old = place[link_ue[link]], cell[bs] + roles[link]
                    new = new_cell + new_roles[link]
                    sums[0, at] += signal_gain[link] * (signal[new] - signal[old])
                    sums[1, at] += interference_gain[link] * (interference[new] - interference[old])
        for at in range(len(scored)):
            numerator[move, at], denominator[move, at] = max(sums[0, at], 0.0), sums[1, at]
            sums[0, at], sums[1, at] = base[0, at], base[1, at]
        for edit in range(move_links.shape[1]):
            link = move_links[move, edit]
            if link >= 0:
                new_roles[link] = roles[link]
    return numerator, denominator


@helper
def _code_of(roles: Ints, first: int, stop: int, loads: int) -> Any:
    members = served = np.int64(0)
    for link in range(first, stop):
        members += roles[link] != IDLE
        served += roles[link] == SERVED
    return cell_code(members, served, loads)
