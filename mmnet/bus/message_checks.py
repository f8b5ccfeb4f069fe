"""Whether a message that decodes also fits the network, so that no role chokes on it."""

import numpy as np

from mmnet.bus.messages import (
    BsReport,
    BsSchedule,
    Combiner,
    CsiReport,
    Message,
    Pilots,
    Precoders,
    Received,
    Throughput,
)
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.frames import Frame
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.schema import MAX_PATHS_PER_LINK

_MAX_MAGNITUDE = 1e15  # its square still fits single precision


def fits_block(message: Message, intervals: int, segment: Segment, antennas: int) -> bool:
    """Check a message that the open block awaits, or a CSI report."""
    if type(message) is CsiReport:
        return message.channel.shape == (antennas, intervals) and message.heard is None
    if type(message) is Combiner:
        return message.beam.shape == (intervals,)
    if type(message) is Throughput:
        serving = segment.ue[message.ue].told[0]
        whole = message.rate_gbps.shape == (intervals,) and message.heard is None
        return whole and message.bs == serving
    if type(message) is Received:
        return message.powers.shape == (2, intervals)
    if type(message) is Precoders:
        return message.vectors.shape == (segment.bs[message.bs].streams, antennas, intervals)
    if type(message) is Pilots:
        paths = message.paths
        shape = paths.gain.shape
        return (
            len(shape) == 3
            and shape[::2] == (len(segment.ue[message.ue].told), intervals)
            and paths.aod.shape == paths.aoa.shape in (shape, (*shape[:2], 1))
        )
    return False


def fits_schedule(report: BsReport, schedule: BsSchedule, antennas: int) -> bool:
    intervals = schedule.stop - schedule.start
    sums = report.count, report.rate_sum_gbps, report.rate_square_sum
    return (
        all(values.shape == (schedule.streams,) for values in sums)
        and bool(((report.count >= 0) & (report.count <= intervals)).all())
        and len({link.ue for link in report.csi}) == len(report.csi)
        and all(
            link.bs == report.bs
            and link.ue in schedule.told
            and 0 < link.count <= intervals
            and (link.covariance_sum is None or link.covariance_sum.shape == (antennas, antennas))
            for link in report.csi
        )
    )


def is_sane(message: Message) -> bool:
    """Check the numbers in a node's message. It takes a pass over them, so only TCP pays for it."""
    values: list[object]
    match message:
        case CsiReport():
            values = [message.channel]
        case Combiner():
            values = [message.beam]
        case Precoders():
            values = [message.vectors]
        case Throughput():
            return bool(((message.rate_gbps >= 0) & (message.rate_gbps < _MAX_MAGNITUDE)).all())
        case BsReport():
            values = [message.rate_sum_gbps, message.rate_square_sum]
            values += [link.log_power_sum for link in message.csi]
            values += [s.covariance_sum for s in message.csi if s.covariance_sum is not None]
            return all(np.isfinite(np.asarray(value)).all() for value in values)
        case _:
            return False
    return all((np.abs(np.asarray(value)) < _MAX_MAGNITUDE).all() for value in values)


def frame_problem(frame: Frame, start: int, topology: Topology) -> str | None:
    """Say why this cannot be the frame that begins at `start`."""
    end = topology.run.intervals
    if frame.start != start or not start < frame.stop <= end:
        return (
            f"it runs from {frame.start} to {frame.stop}, but must start at {start} "
            f"and end after that, by {end}"
        )
    predicted = frame.predicted_gbps
    if predicted is not None and predicted.shape != (len(topology.roster.ue),):
        return "it does not predict one rate for each UE"
    return plan_problem(frame.plan, topology.roster)


def plan_problem(plan: Plan, roster: Roster) -> str | None:
    serving, links = plan.serving, plan.coordinate
    if serving.shape != (len(roster.ue),) or links.shape[1:] != (2,):
        return f"its plan is not for {len(roster.ue)} UEs"
    in_roster = (serving >= UNSERVED) & (serving < len(roster.bs))
    if not in_roster.all() or not ((links >= 0) & (links < (len(roster.bs), len(roster.ue)))).all():
        return "its plan names a node that does not exist"
    return (
        None
        if plan == Plan.of(serving, links, plan.spectrum)
        else "its plan was not built with Plan.of"
    )


def largest_message_bytes(topology: Topology) -> int:
    """Return a size that no true message of this network exceeds."""
    bss, ues, antennas = (
        len(topology.roster.bs),
        len(topology.roster.ue),
        topology.radio.bs_antennas,
    )
    block = min(topology.run.block, topology.run.intervals)
    pilots = bss * MAX_PATHS_PER_LINK * block
    precoders, covariances, plans = ues * antennas * block, ues * antennas**2, bss * ues
    return 2**20 + 16 * max(pilots, precoders, covariances, plans)
