"""Munich under closest BS, against the figures of an independent implementation."""

import pytest

from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.reader import load_topology


def geometric_mean_gbps(settings):
    return evaluate_plan(load_topology("munich", settings), samples=8000).geometric_mean_gbps


def test_the_3gpp_rate_map():
    assert geometric_mean_gbps({"radio.rate": "3gpp"}) == pytest.approx(0.390, rel=0.02)


def test_tilted_sector_panels_that_all_face_north():
    settings = {"radio.bs_array": {"rows": 4, "columns": 8, "element": "sector"}}
    for operator in load_topology("munich").operators:
        for bs in operator.bs:
            key = f"operator.{operator.name}.bs.{bs.id}"
            settings |= {f"{key}.boresight_deg": 90, f"{key}.downtilt_deg": 10}
    assert geometric_mean_gbps(settings) == pytest.approx(0.163, rel=0.02)


@pytest.mark.parametrize(
    ("speed_kmh", "key", "intervals", "expected_gbps"),
    [(3, "delay", 1, 0.569), (3, "period", 5, 0.489), (30, "delay", 1, 0.336)],
)
def test_stale_csi(speed_kmh, key, intervals, expected_gbps):
    settings = {"channel.fading": "doppler", "mobility.speed_kmh": speed_kmh}
    settings[f"radio.csi_{key}_intervals"] = intervals
    assert geometric_mean_gbps(settings) == pytest.approx(expected_gbps, rel=0.03)
