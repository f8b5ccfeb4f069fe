import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmnet.bus.transport.bundles import Bundler, unbundled
from mmnet.bus.transport.codec import WireError, decode


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.sampled_from([0, 10, 70_000, 140_000]), max_size=50))
def test_messages_arrive_whole_and_in_order(sizes):
    messages = [[b"ue/1/", b"%d" % number, bytes(size)] for number, size in enumerate(sizes)]
    sent = []
    bundler = Bundler(sent.append)
    for message in messages:
        bundler.add(message)
    bundler.flush()
    assert [message for parts in sent for message in unbundled(parts)] == messages
    assert {parts[0] for parts in sent} <= {b"ue/1/"}


def test_small_messages_travel_together_and_a_large_one_is_not_copied():
    sent, small, large = [], [b"air/", b"header"], [b"air/", b"header", bytes(10**6)]
    bundler = Bundler(sent.append)
    for message in (small, small, small, large, small):
        bundler.add(message)
    bundler.flush()
    assert [len(unbundled(parts)) for parts in sent] == [3, 1, 1]
    assert sent[1] is large


def test_a_long_run_of_small_messages_is_cut_into_bundles_that_a_receiver_accepts():
    sent = []
    bundler = Bundler(sent.append)
    for _ in range(130):
        bundler.add([b"air/", b"header"])
    bundler.flush()
    assert [len(unbundled(parts)) for parts in sent] == [64, 64, 2]


NO_BUNDLES = 5, [], [[1]], [b"ab"], [[]], [[b"air/", b"header"]] * 65


@pytest.mark.parametrize("body", [b"\xc1", *map(msgpack.packb, NO_BUNDLES)])
def test_what_only_looks_like_a_bundle_is_malformed(body):
    (parts,) = unbundled([b"air/", b"", body])
    with pytest.raises(WireError):
        decode(parts)
