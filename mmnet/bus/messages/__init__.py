"""What the roles and the bus say to each other.

Nodes are roster indices. A message that has a `start` covers the block of intervals that begins
there, and time is the last axis of its arrays. That axis has an entry for each interval, or, where
a docstring says "reports", one for each CSI period that the block touches.

A further message is a dataclass that extends `Message`, and may stand in the file of the role that
sends it. The codec and the counts find it by themselves, and the bus passes it on if `fits` accepts
it and the block at its `start` is open.
"""

from mmnet.bus.messages.addresses import AIR, BUS, CLOUD, bs_address, directory, ue_address
from mmnet.bus.messages.block_messages import (
    Combiner,
    CsiMissing,
    CsiReport,
    Pilots,
    Precoders,
    Received,
    Throughput,
    Tick,
)
from mmnet.bus.messages.frame_messages import (
    BsReport,
    BsSchedule,
    FrameEnd,
    Outcome,
    Prompt,
    Schedule,
    UeAllocation,
    UeSchedule,
)
from mmnet.bus.messages.grant_messages import Activity, Backlog, BsAllocation, Grant, GrantList
from mmnet.bus.messages.message import MESSAGE_TYPES, BsLinks, Expected, Message, Role
from mmnet.bus.messages.power_messages import MeasurePower, PowerReport, ReferencePower
from mmnet.channel.paths import Paths
from mmnet.mac.frames import CsiStatistics, Frame, Gap, Measurements
from mmnet.mac.held_reports import HeldCsi
from mmnet.mac.plan import Plan
from mmnet.topology.roster import Roster

KINDS = tuple(dict.fromkeys(message.kind for message in MESSAGE_TYPES.values()))

__all__ = [
    "AIR",
    "BUS",
    "CLOUD",
    "KINDS",
    "MESSAGE_TYPES",
    "Activity",
    "Backlog",
    "BsAllocation",
    "BsLinks",
    "BsReport",
    "BsSchedule",
    "Combiner",
    "CsiMissing",
    "CsiReport",
    "CsiStatistics",
    "Expected",
    "Frame",
    "FrameEnd",
    "Gap",
    "Grant",
    "GrantList",
    "HeldCsi",
    "MeasurePower",
    "Measurements",
    "Message",
    "Outcome",
    "Paths",
    "Pilots",
    "Plan",
    "PowerReport",
    "Precoders",
    "Prompt",
    "Received",
    "ReferencePower",
    "Role",
    "Roster",
    "Schedule",
    "Throughput",
    "Tick",
    "UeAllocation",
    "UeSchedule",
    "bs_address",
    "directory",
    "ue_address",
]
