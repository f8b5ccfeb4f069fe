"""Checks on what comes from outside the bus: the cloud's frames, and other hosts' numbers."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from mmnet.bus.messages import BsReport, Message, Throughput
from mmnet.mac.frames import BATCHES, Frame
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Ints
from mmnet.reference.feasibility import link_across_pools
from mmnet.topology.network import Topology
from mmnet.topology.schema import MAX_PATHS_PER_LINK

_MAX_MAGNITUDE = 1e15  # its square still fits single precision
_MAX_RATE_GBPS = 1e6  # beyond any link of the widest band, and far from overflowing a queue


def is_sane(message: Message) -> bool:
    """Check the numbers in a node's message. It takes a pass over them, so only TCP pays for it."""
    if isinstance(message, Throughput):
        return bool(((message.rate_gbps >= 0) & (message.rate_gbps < _MAX_RATE_GBPS)).all())
    limit = np.inf if isinstance(message, BsReport) else _MAX_MAGNITUDE  # sums of squares are large
    return all((np.abs(values) < limit).all() for values in _numbers(message))


def _numbers(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray | float):
        yield np.asarray(value)
    elif isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _numbers(getattr(value, field.name))


def frame_problem(frame: Frame, left: range, topology: Topology) -> str | None:
    """Say why this cannot be the next frame of a run that has the intervals `left`."""
    roster, csi_period = topology.roster, topology.radio.csi_period_intervals
    if frame.start != left.start or not left.start < frame.stop <= left.stop:
        return (
            f"it runs from {frame.start} to {frame.stop}, but must start at {left.start} "
            f"and end after that, by {left.stop}"
        )
    predicted = frame.predicted_gbps
    if predicted is not None and predicted.shape != (len(roster.ue),):
        return "it does not predict one rate for each UE"
    edges = [frame.start, *(edge for gap in frame.gaps for edge in gap[:2]), frame.stop]
    if edges != sorted(edges) or any(edge % csi_period for edge in edges[1:-1]):
        return "its gaps must follow each other within it, and cover whole CSI periods"
    problems = (_soundings_problem(gap.soundings, topology) for gap in frame.gaps)
    return next(filter(None, problems), None) or plan_problem(frame.plan, topology)


def _soundings_problem(soundings: Ints, topology: Topology) -> str | None:
    counts = len(topology.roster.bs), len(topology.roster.ue), len(topology.roster.bs)
    if soundings.shape[1:] != (3,) or not ((soundings >= 0) & (soundings < counts)).all():
        return "a sounding must name a BS, a UE and a server that exist"
    links, pointings = (
        {*map(tuple, pairs.tolist())} for pairs in (soundings[:, :2], soundings[:, 1:])
    )
    if len(links) < len(soundings) or len(pointings) > len({ue for ue, _ in pointings}):
        return "in one gap a UE points at one server, and sounds a link once"
    measured = np.concatenate([soundings[:, :2], soundings[:, [2, 1]]])
    return link_across_pools(measured, topology.across_pools, topology.roster)


def plan_problem(plan: Plan, topology: Topology) -> str | None:
    """Say why the bus cannot run this plan."""
    roster, serving, lists = topology.roster, plan.serving, (plan.coordinate, plan.on_demand)
    if serving.shape != (len(roster.ue),) or any(links.shape[1:] != (2,) for links in lists):
        return f"its plan is not for {len(roster.ue)} UEs"
    links = np.concatenate(lists)
    in_roster = (serving >= UNSERVED) & (serving < len(roster.bs))
    if not in_roster.all() or not ((links >= 0) & (links < (len(roster.bs), len(roster.ue)))).all():
        return "its plan names a node that does not exist"
    if plan != Plan.of(serving, plan.coordinate, plan.spectrum, plan.on_demand):
        return "its plan was not built with Plan.of"
    named = np.concatenate([plan.csi_links, plan.on_demand])
    return link_across_pools(named, topology.across_pools, roster)


def largest_message_bytes(topology: Topology) -> int:
    """Return a size that no true message of this network exceeds."""
    bss, ues, radio = len(topology.roster.bs), len(topology.roster.ue), topology.radio
    run, antennas, entries = topology.run, radio.bs_antennas, radio.csi_entries
    block = min(max(run.block, radio.csi_period_intervals), run.intervals)
    periods = run.intervals // topology.scheduler.period_intervals if topology.scheduler else 0
    pilots, precoders = bss * max(MAX_PATHS_PER_LINK, entries) * block, ues * entries * block
    measurements = ues * (bss * antennas**2 + BATCHES + periods)
    return 2**20 + 16 * max(pilots, precoders, measurements, bss * ues)
