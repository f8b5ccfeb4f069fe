from itertools import pairwise

import numpy as np
import pytest

from mmnet.bus.messages import BsSchedule, CsiMissing, CsiReport, FrameEnd, Throughput
from mmnet.bus.node_settings import NodeSettings
from mmnet.mac.frames import CsiStatistics
from mmnet.phy.transmitter import Transmitter
from mmnet_roles.base_station import BaseStation
from tests.runtime.harness import toy

CSI = np.random.default_rng(0).normal(size=(3, 8, 8)).astype(np.float32).view(np.complex64)


@pytest.fixture
def station():
    topology = toy()
    station = BaseStation(1, NodeSettings.of(topology), Transmitter(topology.radio))
    assert station.handle(BsSchedule(1, 100, 108, (7, 2, 4), streams=2, spatial=True)) == []
    return station


def test_it_precodes_once_every_ue_is_accounted_for_in_the_order_of_its_schedule(station):
    assert station.handle(CsiReport(4, 1, 100, True, CSI[2])) == []
    assert station.handle(CsiReport(2, 1, 100, True, CSI[1])) == []
    (precoders,) = station.handle(CsiReport(7, 1, 100, True, CSI[0]))
    assert (precoders.vectors == Transmitter(toy().radio).precode(CSI, 2)).all()
    assert station.handle(CsiReport(7, 1, 100, True, CSI[0])) == []


def test_a_missing_ue_is_not_served_and_the_other_gets_all_the_power(station):
    station.handle(CsiMissing(7, 1, 100, 4))
    station.handle(CsiReport(2, 1, 100, True, CSI[1]))
    (precoders,) = station.handle(CsiMissing(4, 1, 100, 4))
    np.testing.assert_allclose((abs(precoders.vectors) ** 2).sum(axis=1), [[0] * 4, [1] * 4], 1e-5)


def test_it_measures_only_what_arrived_under_the_frames_plan(station):
    heard = np.array([True, False, True, True])
    for start in (100, 104, 108):  # the last block lies beyond the schedule's frame
        station.handle(CsiReport(7, 1, start, True, CSI[0] * heard, heard))
        station.handle(CsiReport(2, 1, start, False, CSI[1]))
        station.handle(CsiMissing(4, 1, start, 4))
        station.handle(Throughput(7, 1, start, np.float32([1, 0, 3, 0]), np.arange(4) < 3))
        station.handle(Throughput(2, 1, start, np.ones(4, np.float32)))
    (report,) = station.handle(FrameEnd(1, 100))
    assert report.count.tolist() == [4, 0]
    assert (report.rate_sum_gbps.tolist(), report.rate_square_sum.tolist()) == ([8, 0], [20, 0])
    (link,), once = report.csi, CsiStatistics.of(1, 7, CSI[0][:, heard], spatial=True)
    assert (link.ue, link.count) == (7, 6)
    assert link.log_power_sum == pytest.approx(2 * once.log_power_sum)
    np.testing.assert_allclose(link.covariance_sum, 2 * once.covariance_sum, atol=1e-4)


def test_blocks_with_a_gap_between_them_are_all_measured(station):
    for start in (100, 106):
        for row, ue in enumerate((7, 2, 4)):
            station.handle(CsiReport(ue, 1, start, True, CSI[row, :, :2]))
    link = station.handle(FrameEnd(1, 100))[0].csi[-1]
    once = CsiStatistics.of(1, 7, CSI[0, :, :2], spatial=False)
    assert (link.count, link.log_power_sum) == (4, pytest.approx(2 * once.log_power_sum))


@pytest.mark.parametrize("antennas", [3, 16, 20])
def test_the_statistics_are_those_of_numpy_however_the_frame_is_cut(antennas):
    topology = toy(**{"radio.bs_antennas": antennas, "radio.csi_delay_intervals": 1})
    rng = np.random.default_rng(1)
    heard = rng.random(40) < 0.7
    csi = rng.standard_normal((antennas, 80), np.float32).view(np.complex64) * heard

    def measured(*edges):
        station = BaseStation(0, NodeSettings.of(topology), Transmitter(topology.radio))
        station.handle(BsSchedule(0, 0, 40, (5,), streams=1, spatial=True))
        for start, stop in pairwise(edges):
            station.handle(CsiReport(5, 0, start, True, csi[:, start:stop], heard[start:stop]))
        return station.handle(FrameEnd(0, 0))[0].csi[0]

    whole, cut = measured(0, 40), measured(0, 1, 18, 40)
    plain = CsiStatistics.of(0, 5, csi[:, heard], spatial=True)
    pairs = np.flatnonzero(heard[:-1] & heard[1:])
    h, g = (part / np.linalg.norm(part, axis=0) for part in (csi[:, pairs], csi[:, pairs + 1]))
    assert (whole.count, whole.pairs) == (plain.count, len(pairs))
    assert whole.log_power_sum == pytest.approx(plain.log_power_sum)
    assert whole.correlation_sum == pytest.approx(
        (abs((h.conj() * g).sum(axis=0)) ** 2).sum(), 1e-5
    )
    np.testing.assert_allclose(whole.covariance_sum, plain.covariance_sum, atol=1e-4)
    assert (cut.log_power_sum, cut.correlation_sum) == (whole.log_power_sum, whole.correlation_sum)
    assert np.array_equal(cut.covariance_sum, whole.covariance_sum)
