import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind
from mmnet.mac.plan import Plan
from mmnet.phy.precoders import mrt
from mmnet.plugins import Plugins
from mmnet.reference.baselines import closest_plan
from mmnet.reference.downlink import Downlink
from mmnet.runtime.inline import Stepper, run_inline
from mmnet.topology.reader import load_topology
from mmnet_roles.user_equipment import UserEquipment
from tests.runtime.harness import toy

CLOSEST = closest_plan(toy())
# bs2 and bs3 are silent, and bs2 is told of a UE all the same.
SPARSE = Plan.of([0] * 5 + [3] * 5, [(0, 5), (1, 0)])


@pytest.mark.parametrize("block", [1, 7, 250])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"radio__csi_error_db": -10, "radio__bs_antennas": 64, "radio__precoder": "mrt"},
        {"channel__model": "umi", "radio__spectrum": "exclusive"},
    ],
)
def test_a_fixed_plan_gives_the_downlinks_rates_at_any_block_size(block, settings):
    topology = toy(120, run__block=block, cloud__cell_radius_m=1000, **settings)
    expected = Downlink(topology).block(SPARSE, 0, 120).rate_gbps.T
    np.testing.assert_allclose(run_inline(topology, plan=SPARSE).rate_gbps, expected, 2e-3, 1e-5)


def test_a_ray_traced_network_gives_the_downlinks_rates():
    topology = load_topology("munich", {"run.intervals": 60, "cloud.policy": "closest"})
    expected = Downlink(topology).block(closest_plan(topology), 0, 60).rate_gbps.T
    np.testing.assert_allclose(run_inline(topology).rate_gbps, expected, 2e-3, 1e-5)


def test_a_precoder_object_serves_the_run_and_its_yardstick():
    summary = run_inline(toy(), plugins=Plugins(precoder=mrt)).summary
    assert summary["rate_gbps"] == pytest.approx(
        run_inline(toy(radio__precoder="mrt")).summary["rate_gbps"], rel=1e-4
    )
    assert summary["gain_over_closest"] == pytest.approx(0, abs=1e-5)


def test_the_digest_follows_seed_and_plan():
    runs = [(1, CLOSEST), (1, CLOSEST), (2, CLOSEST), (1, Plan.of(CLOSEST.serving, [(0, 5)]))]
    digests = [run_inline(toy(run__seed=seed), plan=plan).summary["digest"] for seed, plan in runs]
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3


def test_means_leave_out_who_is_out_of_coverage_and_the_time_that_a_ue_is_away():
    moves = {"operator.blue.ue.ue1.x_m": -900, "operator.red.ue.ue6.from_interval": 150}
    run = run_inline(toy(**moves))
    summary = run.summary
    assert summary["out_of_coverage"] == ["ue1"]
    assert list(summary["rate_gbps"].values()) == pytest.approx(run.rate_gbps.mean(axis=0), 1e-4)
    while_present = np.nanmean(np.where(run.rate_gbps > 0, run.rate_gbps, np.nan)[:, 1:], axis=0)
    assert summary["geometric_mean_gbps"] == pytest.approx(
        np.exp(np.log(while_present).mean()), 1e-4
    )
    assert summary["gain_over_closest"] == pytest.approx(0, abs=1e-5)
    assert summary["operators"]["blue"]["weakest_ue"] != "ue1"


def test_ues_below_the_floor_under_the_final_plan_are_named():
    below = run_inline(toy(10, cloud__min_rate_mbps=300)).summary["below_min_rate"]
    assert below == {"ue3": pytest.approx(0.251, rel=0.03)}


def test_stepping_gives_the_same_run_with_the_same_faults():
    topology = toy(faults=[{"kind": "drop", "message": "csi", "probability": 0.3}])
    whole, stepper = run_inline(topology).rate_gbps, Stepper(topology)
    while not stepper.done:
        start = stepper.interval
        measurements = stepper.step(Frame(FrameKind.TRAINING, start, 50, CLOSEST))
        np.testing.assert_allclose(stepper.last.rate_gbps, whole[start : start + 50], 2e-3, 1e-5)
        assert (measurements.count == (whole[start : start + 50] > 0).sum(axis=0)).all()
    with pytest.raises(InputError, match="ended at interval 200"):
        stepper.step(Frame(FrameKind.TRAINING, 200, 50, CLOSEST))


def test_a_refused_frame_leaves_the_stepper_usable_and_an_outage_is_skipped():
    down = {"kind": "crash", "node": "cloud", "from_interval": 10, "until_interval": 120}
    stepper = Stepper(toy(faults=[down]))
    with pytest.raises(InputError, match="must start at 0"):
        stepper.step(Frame(FrameKind.OPERATION, 5, 25, CLOSEST))
    assert (stepper.step(Frame(FrameKind.OPERATION, 0, 25, CLOSEST)).count == 25).all()
    assert stepper.interval == 120


def test_a_role_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(UserEquipment, "handle", lambda *_: [])
    with pytest.raises(RuntimeError, match="no usable answer from ue/0, ue/1"):
        run_inline(toy())
