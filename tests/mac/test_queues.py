from collections import deque
from itertools import pairwise

import numpy as np
import pytest

import mmnet
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues, capacity_bits

PERIOD = 10


def arrivals(load_mbps, file_mb, **traffic):
    traffic |= {"model": "files", "load_mbps": load_mbps, "file_mb": file_mb}
    return FileArrivals.of(
        mmnet.load_topology("toy", settings={f"traffic.{k}": v for k, v in traffic.items()})
    )


def rates_gbps(intervals):
    rng = np.random.default_rng(0)
    return rng.exponential(0.4, (10, intervals)) * (rng.random((10, intervals)) < 0.7)


def file_by_file(files, capacity, size):
    """Serve one UE as the definition reads; return its bits by interval, and its files' rates."""
    queue, sent, gbps = deque(), [], []
    for now, (new, room) in enumerate(zip(files.tolist(), capacity.tolist(), strict=True)):
        queue.extend([now, size] for _ in range(new))
        left = room
        while queue and left:
            bits = min(left, queue[0][1])
            left, queue[0][1] = left - bits, queue[0][1] - bits
            if not queue[0][1]:
                gbps.append(size / (now + 1 - queue.popleft()[0]) / 1e6)
        sent.append(room - left)
    return sent, gbps, [(size - rest) / (len(files) - came) / 1e6 for came, rest in queue]


@pytest.mark.parametrize(("load_mbps", "file_mb"), [(100, 1), (250, 0.01), (2000, 0.5), (2, 1)])
def test_queues_follow_the_definition_however_the_blocks_are_cut(load_mbps, file_mb):
    source, rates = arrivals(load_mbps, file_mb), rates_gbps(3000)
    whole = Queues(source, PERIOD)
    sent = whole.serve(rates)
    state = None
    for start, stop in pairwise([0, *range(1, 60), *range(70, 3000, 131), 3000]):
        restored = Queues(source, PERIOD, state)
        assert (restored.serve(rates[:, start:stop]) == sent[:, start:stop]).all()
        state = restored.state
    assert all(np.array_equal(a, b) for a, b in zip(state, whole.state, strict=True))
    assert (whole.offered_bits == sent.sum(axis=1) + whole.waiting_bits).all()
    for ue, files in enumerate(source.files(0, 3000)):
        bits, done, unfinished = file_by_file(
            files, capacity_bits(rates[ue], 1e-3), source.file_bits
        )
        assert sent[ue].tolist() == bits
        expected = np.mean(done + unfinished) if files.any() else np.nan
        assert whole.user_throughput_gbps()[ue] == pytest.approx(expected, nan_ok=True)
        assert state.quick_files[ue] == sum(g > source.file_bits / PERIOD / 1e6 for g in done)


@pytest.mark.parametrize(("load_mbps", "file_mb"), [(100, 1), (300, 0.01), (100_000, 0.15)])
def test_arrivals_are_poisson(load_mbps, file_mb):
    files = arrivals(load_mbps, file_mb).files(0, 20_000)
    mean = load_mbps / 8000 / file_mb
    assert files.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / files.size))
    assert files.var() / files.mean() == pytest.approx(1, abs=0.02)


def test_a_change_of_load_touches_only_its_ue_and_its_time():
    change = {"ue": "ue3", "load_mbps": 0, "from_interval": 100, "until_interval": 300}
    steady, changed = arrivals(300, 0.01).files(50, 400), arrivals(300, 0.01, change=[change])
    steady[2, 50:250] = 0
    assert (changed.files(50, 400) == steady).all()
