from dataclasses import make_dataclass

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmnet.bus.messages import CsiReport, Message, Outcome, Tick, ue_address
from mmnet.bus.transport.codec import VERSION, WireError, decode, encode, topic
from mmnet.mac.frames import CsiStatistics, Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan

REPORT = CsiReport(3, 1, 250, True, np.arange(12).reshape(3, 4).T.astype(np.complex64) * 1j)


def test_a_report_is_a_topic_a_header_and_a_raw_buffer():
    address, header, buffer = encode(REPORT, epoch=2)
    assert address == b"bs/1/"
    released = [3, 1, 250, True, ["<c8", [4, 3]], None]
    assert msgpack.unpackb(header) == [1, "CsiReport", 2, [*released, 0, None, -1]]
    shorter, _ = decode([b"bs/1/", msgpack.packb([1, "CsiReport", 2, released]), bytes(96)])
    assert shorter.span == range(250, 253)
    assert (np.frombuffer(buffer, "<c8").reshape(4, 3) == REPORT.channel).all()


def test_nested_messages_survive_the_wire():
    frame = Frame(FrameKind.TRAINING, np.int64(5), 25, Plan.of([0, 1], [(1, 0)]), True, np.True_)
    links = CsiStatistics(0, 0, 3, 1.5, np.eye(2, dtype=np.complex64)), CsiStatistics(1, 0, 2, -0.1)
    sent = Outcome(frame, Measurements(np.array([3, 0]), np.ones(2) / 3, np.ones(2), links))
    got, epoch = decode(encode(sent, epoch=7))
    assert (epoch, got.frame.plan, got.frame.start, got.frame.promoted) == (7, frame.plan, 5, True)
    assert got.frame.kind is FrameKind.TRAINING
    assert got.measurements.rate_sum_gbps.tolist() == [1 / 3, 1 / 3]
    assert got.measurements.csi[0].covariance_sum.tolist() == [[1, 0], [0, 1]]
    assert got.measurements.csi[1].covariance_sum is None


def test_no_topic_is_a_prefix_of_another():
    assert not topic(ue_address(10)).startswith(topic(ue_address(1)))


def wire(header, *buffers):
    return [b"air/", msgpack.packb(header), *buffers]


@pytest.mark.parametrize(
    "parts",
    [
        [b"air/"],
        [b"air/", b"\xc1"],
        wire({"version": 1}),
        wire("text"),
        wire([VERSION, "Nothing", 0, []]),
        wire([VERSION, "Tick", 0, [0]]),
        wire([VERSION, "Tick", 0, [0, 1.5]]),
        wire([VERSION, "Tick", 0, [None, 1]]),
        wire([VERSION, "Combiner", 0, [0, 0, None]]),
        wire([VERSION, "GrantList", 0, [0, 0, [1, True]]]),
        wire([VERSION, "Tick", None, [0, 1]]),
        [*encode(Tick(0, 1)), b"more"],
        encode(REPORT)[:2],
        [*encode(REPORT)[:2], b"short"],
        wire([VERSION, "Combiner", 0, [0, 0, ["|O", [1]]]], bytes(8)),
        wire([VERSION, "Combiner", 0, [0, 0, ["<f4", [2**62, 2**62]]]], bytes(8)),
    ],
)
def test_what_is_not_a_message_is_malformed(parts):
    with pytest.raises(WireError) as caught:
        decode(parts)
    assert caught.value.reason == "malformed"


def test_another_version_is_named():
    with pytest.raises(WireError, match="version 2, not 1") as caught:
        decode(wire([2, {"any": "layout"}]))
    assert caught.value.reason == "wrong_version"


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(encode(REPORT)[1]) - 1), st.binary(max_size=3))
def test_a_damaged_header_gives_a_report_or_a_wire_error(at, patch):
    address, header, buffer = encode(REPORT)
    try:
        message, _ = decode([address, header[:at] + patch + header[at + 1 :], buffer])
    except WireError:
        return
    assert isinstance(message, CsiReport)
    assert message.channel.nbytes == len(buffer)


@pytest.mark.parametrize(
    ("name", "hint", "cause"),
    [
        ("Tick", int, "already has a message called Tick"),
        ("WithPair", tuple[int, float], "cannot carry"),
        ("WithEither", int | float, "cannot carry"),
        ("WithTable", dict[str, int], "cannot carry"),
    ],
)
def test_a_users_message_that_would_arrive_changed_is_refused(name, hint, cause):
    own = make_dataclass(name, [("value", hint)], bases=(Message,))
    with pytest.raises(TypeError, match=cause):
        encode(own(1), to="air")
