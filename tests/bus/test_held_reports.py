import numpy as np
import pytest

from mmnet.bus import messages as m
from mmnet.mac.plan import Plan
from mmnet.reference.downlink import Downlink
from tests.bus.runs import BS1, CLOSEST, DOPPLER, UE3, UE6, fault, finished, unserved


def stale(*faults, period=1, delay=0, hold=0, intervals=60, **settings):
    timing = {
        "radio__csi_period_intervals": period,
        "radio__csi_delay_intervals": delay,
        "radio__csi_hold_intervals": hold,
    }
    return finished(*faults, intervals=intervals, **DOPPLER | timing | settings)


@pytest.mark.parametrize("block", [1, 12, 500])
def test_a_ue_reports_once_a_period_and_the_price_is_spread_over_it(block):
    plan = Plan.of(CLOSEST.serving, [(BS1, UE6)])
    run = stale(period=4, delay=2, plans=[plan], run__block=block)
    assert run.totals.tally.csi == {"sent": 11 * 15, "delivered": 11 * 15}
    assert (run.cost == [5 / 4, 105 / 4]).all()
    expected = Downlink(run.topology).block(plan, 0, 60).rate_gbps
    np.testing.assert_allclose(run.rate_gbps, expected.T, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize(("hold", "gap"), [(0, range(20, 40)), (7, range(27, 40)), (20, ())])
def test_a_bs_uses_the_last_report_for_as_long_as_it_may_hold_it(hold, gap):
    lost = fault("drop", "csi", node="ue3", from_interval=18, until_interval=38)
    run = stale(lost, period=5, hold=hold, frame=11)
    assert unserved(run, UE3) == list(gap)
    assert run.totals.tally.csi["lost"] == run.totals.tally.faults["csi.drop"] == 4
    assert run.counts[:, UE3].sum() == 60 - len(gap)


def vectors(run):
    """Return bs1's precoders, as the air gets them."""
    own = [k for k in run.delivered if isinstance(k, m.Precoders) and k.bs == BS1]
    return np.concatenate([precoders.vectors for precoders in own], axis=2)


def test_held_reports_give_the_precoders_of_the_moment_at_which_they_were_measured():
    held = vectors(stale(fault("drop", "csi", from_interval=48), hold=5))
    fresh = vectors(stale())
    np.testing.assert_allclose(held[..., 48:53], fresh[..., [47] * 5], atol=1e-5)
    assert not held[..., 53:].any()


def test_a_late_report_is_used_when_it_comes_but_only_if_reports_are_held():
    late = fault("delay", "csi", delay_intervals=3)
    run = stale(late, period=5, hold=1, frame=11)
    np.testing.assert_allclose(vectors(run)[..., 3:], vectors(stale(period=5))[..., :-3], atol=1e-5)
    assert unserved(run, UE3) == [0, 1, 2]
    assert not run.totals.tally.csi["lost"]
    assert not stale(late, period=5).rate_gbps.any()


def test_a_late_report_does_not_replace_a_newer_one():
    one_late = fault("delay", "csi", delay_intervals=4, from_interval=10, until_interval=11)
    run = stale(one_late, fault("drop", "csi", from_interval=12), hold=9)
    np.testing.assert_allclose(vectors(run)[..., 15], vectors(stale())[..., 11], atol=1e-5)


def test_a_bs_that_crashes_forgets_what_it_held():
    lost = fault("drop", "csi", node="ue3", from_interval=10)
    run = stale(lost, fault("crash", node="bs2", from_interval=15, until_interval=17), hold=30)
    assert unserved(run, UE3) == list(range(15, 60))


def test_successive_reports_are_less_alike_at_speed():
    def correlation(speed_kmh):
        run = stale(period=2, frame=60, mobility__speed_kmh=speed_kmh, radio__combiner="beam")
        links = run.records[0].measurements.csi
        assert {(link.count, link.pairs) for link in links} == {(30, 29)}
        return np.mean([link.correlation_sum / link.pairs for link in links])

    assert correlation(0) == pytest.approx(1, abs=1e-4)
    assert correlation(30) < correlation(1) - 0.05
