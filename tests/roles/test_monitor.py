import pytest

from mmnet.bus.transport.tap import Tap, read_notice
from mmnet_roles.monitor import Monitor
from tests.runtime.harness import Harness, toy


@pytest.fixture(scope="module")
def notices():
    run, found = Harness(toy(50, [{"kind": "drop", "message": "csi", "node": "ue1"}])), []
    tap = Tap(run.topology, lambda parts: found.append(read_notice(parts)))
    run.bus.observe(tap.message)
    tap.frame(run.run().records[0], watched=True)
    return found


def shown(monitor, notices):
    return [line for notice in notices for line in monitor.handle(notice)]


def test_a_notice_gives_interval_kind_ends_and_price(notices):
    (notice,) = shown(Monitor(kinds=["csi"], nodes=["ue1"]), notices)  # and not ue10
    assert notice == {
        "version": 1,
        "sequence": notice["sequence"],
        "kind": "csi",
        "interval": 0,
        "intervals": 50,
        "sender": "ue1",
        "receiver": "bs1",
        "operators": ["blue"],
        "price": 1.0,
        "lost": 50,
        "refused": 0,
        "bytes": 3200,
    }


def test_the_operator_filter_takes_either_end(notices):
    lines = shown(Monitor(kinds=["precoders", "pilots"], operators=["red"]), notices)
    ends = {line[end] for line in lines for end in ("sender", "receiver")}
    assert ends == {"air", "bs3", "bs4", "ue6", "ue7", "ue8", "ue9", "ue10"}


def test_gaps_are_counted_from_the_first_notice_seen_to_the_last_published(notices):
    monitor = Monitor()
    lines = shown(monitor, [*notices[10:12], notices[20]]) + monitor.catch_up(25)
    assert [line["messages"] for line in lines if line["kind"] == "missed"] == [8, 4]
    assert (monitor.seen, monitor.missed) == (3, 12)


def test_it_keeps_the_last_frame_and_the_losses(notices):
    monitor = Monitor(kinds=["tick"])
    shown(monitor, notices)
    assert monitor.csi == {"sent": 500, "delivered": 450, "lost": 50, "refused": 0}
    assert monitor.frame["operators"]["blue"]["weakest_rate_gbps"] == 0
    assert monitor.frame["operators"]["red"]["cost"] == 5
