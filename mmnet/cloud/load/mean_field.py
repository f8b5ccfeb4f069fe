"""The compiled fixed point of `LoadedRates`, whose docstring has the equations.

Cells and UEs take turns. A cell whose UEs have become more or less busy works out again what it
sends. Each UE that hears it then works out its rate, and from that how busy it is. Only what has
changed by more than a tolerance is passed on, so a move costs little in a large network.
"""

import math
from typing import Any

from mmnet.cloud.load.mean_field_arrays import (
    BUSY_RATIO,
    DIRECT,
    GRANTED,
    LOG_SCALE,
    LOG_SIGNAL,
    LOSS,
    LOWEST_LOG,
    NULLED,
    NULLED_SHARE,
    RATE,
    RESULT,
    ROWS_PER_NEPER,
    SHARE,
    WAITING,
)
from mmnet.cloud.load.queueing import queue_response
from mmnet.cloud.problem import SERVED
from mmnet.compiled import helper, kernel
from mmnet.compiled.lanes import LANES, broadcast, load, store
from mmnet.ndarrays import Bools, Floats, Ints

_FAINT_ACTIVITY = 0.05  # changes of a smaller probability are held against this

_NETWORK = "UniTuple(i8[::1], 8), UniTuple(f4[:, ::1], 6), f8[::1], f8[::1]"
_SOLUTION = "Tuple((i1[::1], i8[::1], f8[:, ::1], f8[:, ::1], f4[:, ::1]))"
_SCRATCH = "Tuple((b1[::1], b1[::1], b1[::1], i8[::1], f8[:, ::1], f4[::1]))"


@helper
def _row(table: Floats, log_value: float) -> Any:
    """Interpolate between two rows of a table."""
    place = min(max((log_value - LOWEST_LOG) * ROWS_PER_NEPER, 0.0), len(table) - 1.001)
    lower = load(table, int(place) * LANES)
    return lower + (load(table, (int(place) + 1) * LANES) - lower) * broadcast(place - int(place))


@helper
def _count_distribution(chances: Floats, count: int, mass: Floats) -> None:
    """Fill `mass` with the law of how many of `count` independent events happen."""
    mass[0] = 1.0
    for event in range(count):
        mass[event + 1] = 0.0
        for n in range(event + 1, 0, -1):
            mass[n] += (mass[n - 1] - mass[n]) * chances[event]
        mass[0] *= 1 - chances[event]


@helper
def _without(mass: Floats, count: int, chance: float, others: Floats) -> None:
    """Take one event out of `_count_distribution`, from the end at which errors shrink."""
    last = 0.0
    for step in range(count):
        if chance <= 0.5:
            last = others[step] = (mass[step] - chance * last) / (1 - chance)
        else:
            last = others[count - 1 - step] = (mass[count - step] - (1 - chance) * last) / chance


@helper
def _differs(new: float, old: float, tolerance: float) -> bool:
    return abs(new - old) > tolerance * (old + _FAINT_ACTIVITY)


@helper
def _null_chance(layout: Any, tables: Any, solution: Any, link: int) -> float:
    """Return how often a link that does not serve carries CSI, while both its ends are active."""
    _, link_ue, _, _, _, _, choice, _ = layout
    own, admitted = solution[1][link_ue[link]], tables[4]
    return 0.0 if own < 0 or own == link else 1.0 * admitted[link, choice[own]]


@helper
def _notify(layout: Any, tables: Any, solution: Any, ue: int, pending: Bools) -> None:
    """Mark the cells that may have the UE's CSI without serving it."""
    _, _, link_bs, by_ue, first_of_ue, _, _, _ = layout
    for at in range(first_of_ue[ue], first_of_ue[ue + 1]):
        if _null_chance(layout, tables, solution, by_ue[at]):
            pending[link_bs[by_ue[at]]] = True


@helper
def _served(first: Ints, roles: Ints, bs: int, members: Ints) -> int:
    """Write the BS's serving links to `members`, and return how many they are."""
    count = 0
    for link in range(first[bs], first[bs + 1]):
        if roles[link] == SERVED:
            members[count] = link
            count += 1
    return count


@helper
def _schedule(
    layout: Any,
    tables: Any,
    constants: Floats,
    solution: Any,
    scratch: Any,
    bs: int,
    served: int,
    tolerance: float,
) -> None:
    """Work out how often a BS grants each of its UEs, their signals, and what its cell leaks."""
    first, link_ue, _, _, _, first_variant, choice, first_pair = layout
    couplings, by_streams, transform, _, _, _ = tables
    _, server, by_ue, by_cell, factors = solution
    pending, _, _, members, work, _ = scratch
    tail, most_rows, streams = constants[0], constants[1], by_streams.shape[1] - 1
    chances, mass, others, company = work[0], work[1], work[2], work[3]
    for at in range(served):
        chances[at] = by_ue[WAITING, link_ue[members[at]]]
    _count_distribution(chances, served, mass)
    busy, crowding, granted_sum = 1 - mass[0], 0.0, 0.0
    for n in range(1, served + 1):
        crowding += mass[n] * by_streams[1, min(n, streams)]

    for at in range(served):
        ue, share, log_power, company[at] = link_ue[members[at]], 0.0, 0.0, 0.0
        _without(mass, served, chances[at], others)
        for n in range(1, served + 1):
            chance = others[n - 1] * min(1.0, streams / n)
            share += chance
            log_power += chance * by_streams[0, min(n, streams)]
            company[at] += chance * (min(n, streams) - 1)
        company[at] /= share
        by_ue[SHARE, ue], by_ue[LOG_SIGNAL, ue] = share, log_power / share
        chances[at] *= share
        granted_sum += chances[at]
        if _differs(chances[at], by_ue[GRANTED, ue], tolerance):
            _notify(layout, tables, solution, ue, pending)
        by_ue[GRANTED, ue] = chances[at]

    # Interference treats grants as independent. Two corrections give it the true chance of
    # silence, and the true mean of its logarithm.
    if served > streams:
        _count_distribution(chances, served, mass)
    log_count = 0.0
    for n in range(2, served + 1):
        log_count += mass[n] * math.log(n)
    busy, independent = max(busy, 1e-12), max(1 - mass[0], 1e-12)
    by_cell[bs, LOG_SCALE] = crowding / busy - log_count / independent
    by_cell[bs, BUSY_RATIO] = busy / independent

    known, rows = served, granted_sum / busy
    for link in range(first[bs], first[bs + 1] if served else 0):
        reporting = _null_chance(layout, tables, solution, link) * by_ue[GRANTED, link_ue[link]]
        if reporting > 0:
            members[known], chances[known] = link, reporting
            known, rows = known + 1, rows + reporting
    by_cell[bs, NULLED_SHARE] = 1 - math.sqrt(max(1 - most_rows / max(rows, 1.0), 0.0))

    for at in range(served):
        link = members[at]
        ue, variant = link_ue[link], first_variant[link] + choice[link]
        together = company[at] / max(granted_sum - chances[at], 1e-12)
        log_signal = by_ue[LOG_SIGNAL, ue] + couplings[first_pair[link] + variant, DIRECT]
        leak = math.exp(couplings[first_pair[link] + variant, NULLED] / tail)
        for other in range(known):
            theirs = members[other]
            if other == at:
                continue
            chance = chances[other]
            if other < served:
                chance *= together
                leak += chance * math.exp(couplings[first_pair[theirs] + variant, NULLED] / tail)
            pair = first_pair[link] + first_variant[theirs] + choice[server[link_ue[theirs]]]
            log_signal -= chance * couplings[pair, LOSS]
        by_ue[LOG_SIGNAL, ue] = log_signal
        store(factors, link * LANES, _row(transform, tail * math.log(leak / (1 + company[at]))))


@helper
def _interfere(
    layout: Any, tables: Any, solution: Any, members: Ints, served: int, start: int, stop: int
) -> None:
    """Work out the interference on some links of one BS, whose serving links are `members`."""
    _, link_ue, link_bs, _, _, first_variant, choice, first_pair = layout
    couplings, _, transform, _, _, _ = tables
    roles, server, by_ue, by_cell, factors = solution
    one = broadcast(1.0)
    for link in range(start, stop):
        bs, own = link_bs[link], server[link_ue[link]]
        if roles[link] == SERVED or own < 0:
            continue
        admitted, product = _null_chance(layout, tables, solution, link), broadcast(0.0)
        for depth, chance in ((0.0, 1 - admitted), (by_cell[bs, NULLED_SHARE], admitted)):
            term = broadcast(chance)
            for at in range(served if chance else 0):
                pair = first_pair[members[at]] + first_variant[link] + choice[own]
                log_power = couplings[pair, DIRECT] + by_cell[bs, LOG_SCALE]
                log_power += depth * (couplings[pair, NULLED] - couplings[pair, DIRECT])
                granted = broadcast(by_ue[GRANTED, link_ue[members[at]]])
                term = term * (one - granted * (one - _row(transform, log_power)))
            product = product + term
        store(factors, link * LANES, one - broadcast(by_cell[bs, BUSY_RATIO]) * (one - product))


@helper
def _receive(
    layout: Any, weights: Floats, solution: Any, ue: int, terms: Floats, geometric: bool
) -> float:
    """Return a UE's mean rate in Gbit/s over the time in which it has data."""
    links_by_ue, first_of_ue, by_ue, factors = layout[3], layout[4], solution[2], solution[4]
    product = _row(weights, by_ue[LOG_SIGNAL, ue])
    for at in range(first_of_ue[ue], first_of_ue[ue + 1]):
        product = product * load(factors, links_by_ue[at] * LANES)
    store(terms, 0, product)
    total = 0.0
    for lane in range(LANES):
        total += terms[lane]
    return (math.exp(total) if geometric else max(total, 0.0)) * by_ue[SHARE, ue]


@helper
def _apply(layout: Any, tables: Any, solution: Any, scratch: Any, links: Ints, new: Ints) -> None:
    """Give some links new roles, and mark the cells that must be worked out again."""
    first, link_ue, link_bs, links_by_ue, first_of_ue, _, _, _ = layout
    roles, server, by_ue, _, _ = solution
    pending, touched, _, members, _, _ = scratch
    for edit in range(len(links)):
        link = links[edit]
        if link >= 0:
            _notify(layout, tables, solution, link_ue[link], pending)
            roles[link], pending[link_bs[link]] = new[edit], True
            if new[edit] == SERVED:
                server[link_ue[link]] = link
            elif server[link_ue[link]] == link:
                server[link_ue[link]], by_ue[RESULT, link_ue[link]] = -1, 0.0
    for edit in range(len(links)):
        if links[edit] >= 0 and new[edit] == SERVED:
            ue = link_ue[links[edit]]  # it turns its combiner, which changes all its links
            _notify(layout, tables, solution, ue, pending)
            for at in range(first_of_ue[ue], first_of_ue[ue + 1]):
                link = links_by_ue[at]
                if not pending[link_bs[link]]:
                    touched[link_bs[link]] = True
                    served = _served(first, roles, link_bs[link], members)
                    _interfere(layout, tables, solution, members, served, link, link + 1)


@helper
def _restore(first: Ints, base: Any, solution: Any, pending: Bools, touched: Bools) -> None:
    """Undo a move. The loops compile much sooner than assignments to slices."""
    roles, server, by_ue, by_cell, factors = solution
    for bs in range(len(touched)):
        if touched[bs]:
            for column in range(by_cell.shape[1]):
                by_cell[bs, column] = base[3][bs, column]
            for link in range(first[bs], first[bs + 1]):
                roles[link] = base[0][link]
                store(factors, link * LANES, load(base[4], link * LANES))
        pending[bs] = touched[bs] = False
    for ue in range(len(server)):
        server[ue] = base[1][ue]
    for row in range(len(by_ue)):
        for ue in range(len(server)):
            by_ue[row, ue] = base[2][row, ue]


@kernel(
    f"void({_NETWORK}, {_SOLUTION}, {_SOLUTION}, {_SCRATCH}, "
    "i8[:, ::1], i1[:, ::1], i8[::1], f8, i8, f4[:, ::1])",
    reorder=True,
)
def solve(
    layout: Any,
    tables: Any,
    constants: Floats,
    load_gbps: Floats,
    base: Any,
    solution: Any,
    scratch: Any,
    move_links: Ints,
    move_roles: Ints,
    scored: Ints,
    tolerance: float,
    rounds: int,
    results: Floats,
) -> None:
    """Find the fixed point after each move, and fill `results` (moves, scored) with its RESULT.

    The tuples are those of `mean_field_arrays`. `solution` begins as a copy of `base`, and ends as
    the last move's fixed point. The moves are shaped (moves, edits), and padded with the link -1.

    Args:
        constants: the exponent p, the most CSI rows that a BS can null, and any `FileQueue`.
        load_gbps: each UE's load; empty if every UE always has data.
        tolerance: the relative change in a UE's activity below which no cell hears of it.
        rounds: the most turns that cells and UEs take.
    """
    first, link_ue, link_bs, _, _, _, _, _ = layout
    roles, server, by_ue, _, _ = solution
    pending, touched, stale, members, _, terms = scratch
    files, queued = len(load_gbps) > 0, len(constants) > 2
    weights, correction = tables[3], tables[5]
    for move in range(len(move_links)):
        if move:
            _restore(first, base, solution, pending, touched)
        _apply(layout, tables, solution, scratch, move_links[move], move_roles[move])
        for _ in range(rounds):
            settled = True
            for bs in range(len(pending)):
                if pending[bs]:
                    pending[bs], touched[bs], settled = False, True, False
                    served = _served(first, roles, bs, members)
                    _schedule(layout, tables, constants, solution, scratch, bs, served, tolerance)
                    _interfere(layout, tables, solution, members, served, first[bs], first[bs + 1])
                    for link in range(first[bs], first[bs + 1]):
                        stale[link_ue[link]] = server[link_ue[link]] >= 0
            if settled:
                break
            for ue in range(len(stale)):
                if not stale[ue]:
                    continue
                stale[ue] = False
                rate = correction[ue, 0] * _receive(layout, weights, solution, ue, terms, queued)
                by_ue[RATE, ue] = by_ue[RESULT, ue] = rate
                if files:
                    by_ue[RESULT, ue], waiting = queue_response(
                        rate, load_gbps[ue], constants[2], constants[3], constants[4], constants[5]
                    )
                    if _differs(waiting, by_ue[WAITING, ue], tolerance):
                        by_ue[WAITING, ue], pending[link_bs[server[ue]]] = waiting, True
        for at in range(len(scored)):
            results[move, at] = by_ue[RESULT, scored[at]]
