import numpy as np
import pytest

from mmnet.bus import messages as m
from tests.bus.runs import CLOSEST, UE6, fault, finished, unserved

SHARED, EXCLUSIVE = CLOSEST.on_spectrum("shared"), CLOSEST.on_spectrum("exclusive")
BLUE = slice(0, 5)


def adaptive(*faults, plans=(SHARED, EXCLUSIVE)):
    return finished(*faults, plans=plans, radio__spectrum="adaptive")


@pytest.fixture(scope="module")
def changing():
    return adaptive()


def interference(run):
    """Return what each UE got in the second frame, shaped (UEs, intervals)."""
    got = {k.ue: k.powers[1] for k in run.delivered if isinstance(k, m.Received) and k.start == 50}
    return np.array([got[ue] for ue in range(10)])


def test_each_frame_gives_the_rates_of_the_spectrum_that_its_plan_names(changing):
    shared, exclusive = finished(), finished(radio__spectrum="exclusive")
    assert (changing.rate_gbps[:50] == shared.rate_gbps[:50]).all()
    np.testing.assert_allclose(changing.rate_gbps[50:], exclusive.rate_gbps[50:], rtol=2e-3)
    powers = [[k.log_power_sum for k in r.records[1].measurements.csi] for r in (changing, shared)]
    assert powers[0] == powers[1]
    assert not any(record.log.departures for record in changing.records)


def test_an_operator_that_misses_the_change_spills_half_its_power_into_the_other_slice(changing):
    run = adaptive(fault("partition", operator="red", from_interval=50))
    both_spill = adaptive(fault("drop", "schedule", node="ue1", from_interval=50))
    assert run.rate_gbps[50:].all()
    # ue1 alone stayed on the whole band, where it hears all of red and its own operator too.
    from_red = interference(both_spill)[0] - interference(changing)[0]
    spilt = interference(run)[0] - interference(changing)[0]
    assert spilt.mean() == pytest.approx(from_red.mean() / 2, rel=0.2)
    assert run.rate_gbps[50:, BLUE].mean() < changing.rate_gbps[50:, BLUE].mean()


def test_a_ue_cannot_decode_a_bs_that_uses_the_band_in_the_other_way():
    run = adaptive(fault("drop", "schedule", node="ue6", from_interval=50))
    assert unserved(run, UE6) == list(range(50, 100))
    assert not unserved(run, UE6 + 1)
